"""The engine and brakes of a car with an automatic gearbox."""

from __future__ import annotations

import math

from chicane_common.messages.pedals import Pedals
from chicane_common.vehicle import Vehicle


class Powertrain:
    """Both lag behind `pedals`, which hold until they are replaced. The idling engine makes the car creep."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self.pedals = Pedals(0.0, 0.0, 0.0, 0.0)
        self._engine = self._braking = 0.0

    def step(self, speed: float, dt: float) -> tuple[float, float]:
        """The engine's signed acceleration and the brakes' limit in m/s², each with a first-order lag."""
        vehicle, pedals = self._vehicle, self.pedals
        gear, top = (-1.0, vehicle.max_reverse_speed) if pedals.reverse else (1.0, vehicle.max_speed)
        throttle = min(max(pedals.throttle, 0.0), 1.0) if gear * speed < top else 0.0
        drive_accel = gear * (throttle * vehicle.full_throttle(speed) + vehicle.creep_at(speed))
        torque = max(pedals.brake_torque, 0.0)
        braking = min(torque / (vehicle.mass * vehicle.wheel_radius), vehicle.max_brake)
        self._engine += (drive_accel - self._engine) * -math.expm1(-dt / vehicle.engine_lag)
        self._braking += (braking - self._braking) * -math.expm1(-dt / vehicle.brake_lag)
        return self._engine, self._braking
