"""What drive-by-wire is asked for, and what it asks of a full-size car."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Twist:
    speed: float
    yaw_rate: float


@dataclass(frozen=True)
class Pedals:
    """`throttle` is 0 to 1, `brake_torque` is in N m over all wheels, and a positive angle turns left."""

    stamp: float
    throttle: float
    brake_torque: float
    steering_wheel_angle: float
    reverse: bool = False
