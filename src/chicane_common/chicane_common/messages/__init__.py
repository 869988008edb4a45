"""What stages tell each other: plain records with no ROS in them. `stamp` is in seconds."""

from chicane_common.messages.driving import (
    Command,
    Imu,
    Marker,
    Motion,
    Obstacle,
    Obstacles,
    Odometry,
    SafetyStatus,
    Scan,
    Score,
    SettingChanges,
    Status,
    Trajectory,
    Transform,
    VehicleModel,
)

__all__ = [
    "Command",
    "Imu",
    "Marker",
    "Motion",
    "Obstacle",
    "Obstacles",
    "Odometry",
    "SafetyStatus",
    "Scan",
    "Score",
    "SettingChanges",
    "Status",
    "Trajectory",
    "Transform",
    "VehicleModel",
]
