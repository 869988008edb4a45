"""The adapter's parameters."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, param


@dataclass
class SmallCarSettings(Settings):
    odometry_sign: str = param(
        "auto",
        "Flipped negates the odometry's speed and yaw rate; auto does so once the lidar shows the need",
        choices=("normal", "flipped", "auto"),
    )
    invert_yaw_rate: bool = param(False, "Negate the odometry's yaw rate alone")
    odometry_wheelbase: float = param(
        0.0,
        "The wheelbase from which the driver works out its yaw rate; 0 if it measures it",
        "m",
        (0.0, 8.0),
    )
    check_signs: bool = param(True, "Stop a car that the lidar sees moving against its odometry or commands")
    mount_from_tf: bool = param(
        True, "Take the lidar's mount from TF, where it is, in place of the vehicle's", live=False
    )
    base_offset: float = param(
        0.0, "From the rear axle forward to the car's TF frame", "m", (-5.0, 5.0), live=False
    )
    thin_to: float = param(
        0.0,
        "Pass car/scan and car/odom on at this rate at most; with 0, nodes read the lidar directly",
        "Hz",
        (0.0, 250.0),
        live=False,
    )
    imu_yaw: float = param(0.0, "Direction of the IMU's x axis on the car", "rad", (-6.3, 6.3))
