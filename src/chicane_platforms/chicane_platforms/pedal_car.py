"""What the adapters of cars with pedals share."""

from __future__ import annotations

import importlib.util
import math
from dataclasses import replace

from chicane_common.errors import InputError
from chicane_common.messages.pedals import Pedals
from chicane_common.vehicle import Vehicle

REST_SPEED = 0.05  # m/s


def require_messages(package: str, remedy: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise InputError(f"this platform needs the ROS package {package}: {remedy}")


class PedalWatchdog:
    """Passes on the latest pedals while they are fresh, and brakes after a timeout."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._torque = vehicle.emergency_brake * vehicle.mass * vehicle.wheel_radius
        self.newest, self._received_at = Pedals(-math.inf, 0.0, 0.0, 0.0), -math.inf

    def update(self, pedals: Pedals, now: float) -> None:
        if math.isfinite(pedals.throttle + pedals.brake_torque + pedals.steering_wheel_angle):
            self.newest, self._received_at = pedals, now
        else:
            self._received_at = -math.inf

    def is_fresh(self, now: float, timeout: float) -> bool:
        return abs(now - self._received_at) <= timeout

    def pedals(self, now: float, timeout: float) -> Pedals:
        return replace(self.newest, stamp=now) if self.is_fresh(now, timeout) else self.brake(now)

    def brake(self, now: float) -> Pedals:
        """The wheel stays where it is: straightening it in a bend would leave the road."""
        return replace(self.newest, stamp=now, throttle=0.0, brake_torque=self._torque)
