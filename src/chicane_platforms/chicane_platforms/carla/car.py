"""CARLA's ego vehicle: its vehicle_info, and its controls from our pedals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from chicane_common.messages import Odometry
from chicane_common.messages.pedals import Pedals
from chicane_common.vehicle import Vehicle
from chicane_platforms.covariance import transformed

_WHEELBASE_TOLERANCE = 0.1  # share of the vehicle file's wheelbase


class Wheel(NamedTuple):
    x: float  # ahead of the car's origin, which is near its middle
    radius: float
    max_steer: float
    max_brake_torque: float


@dataclass(frozen=True)
class Control:
    """`steer` is -1 to 1, and positive to the right."""

    stamp: float
    throttle: float = 0.0
    steer: float = 0.0
    brake: float = 1.0
    reverse: bool = False
    hand_brake: bool = False


@dataclass(frozen=True)
class EgoCar:
    id: int
    mass: float
    wheels: tuple[Wheel, ...]

    @property
    def max_steer(self) -> float:
        return max((wheel.max_steer for wheel in self.wheels), default=0.0)

    @property
    def wheelbase(self) -> float:
        places = [wheel.x for wheel in self.wheels] or [0.0]
        return max(places) - min(places)

    def mismatch(self, vehicle: Vehicle) -> str:
        """How the car differs from `vehicle`, in words; empty if it does not."""
        if abs(self.wheelbase / vehicle.wheelbase - 1) <= _WHEELBASE_TOLERANCE:
            return ""
        return f"CARLA's wheelbase is {self.wheelbase:.2f} m, and vehicle.wheelbase {vehicle.wheelbase:.2f} m"

    def at_rear_axle(self, odometry: Odometry, vehicle: Vehicle) -> Odometry:
        # Older bridges leave the wheels' positions at zero.
        back = -min(wheel.x for wheel in self.wheels) if self.wheelbase else vehicle.wheelbase / 2
        sideways = odometry.lateral_speed - back * odometry.yaw_rate if odometry.lateral_speed else 0.0
        pose, origin = odometry.pose.ahead(-back), odometry.pose
        of_pose, of_twist = np.eye(3), np.eye(3)  # Jacobians
        of_pose[:2, 2], of_twist[1, 2] = (origin.y - pose.y, pose.x - origin.x), -back
        state = replace(odometry, pose=pose, lateral_speed=sideways, frame="map")
        state = replace(state, covariance=transformed(odometry.covariance, of_pose))
        return replace(state, twist_covariance=transformed(odometry.twist_covariance, of_twist))

    def control(self, pedals: Pedals, vehicle: Vehicle, steer_gain: float = 1.0) -> Control:
        """The torque is for `vehicle`, so it is converted: deceleration = torque / (mass * radius)."""
        deceleration = pedals.brake_torque / (vehicle.mass * vehicle.wheel_radius)
        steer = -pedals.steering_wheel_angle / vehicle.steering_ratio / (self.max_steer * steer_gain)
        return Control(
            pedals.stamp,
            min(max(pedals.throttle, 0.0), 1.0),
            min(max(steer, -1.0), 1.0),
            min(max(deceleration / self._full_braking(vehicle), 0.0), 1.0),
            pedals.reverse,
        )

    def _full_braking(self, vehicle: Vehicle) -> float:
        force = sum(wheel.max_brake_torque / wheel.radius for wheel in self.wheels if wheel.radius > 0)
        return min(force / self.mass, vehicle.max_brake) if force > 0 and self.mass > 0 else vehicle.max_brake
