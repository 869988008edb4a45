"""From a speed command to a throttle that neither spins nor locks the wheels.

The throttle is a torque, but the wheels are so damped that it sets their speed almost at once. Asking for the
commanded speed outright would slide all four tyres, so the wheels are kept within their peak slip.
"""

from __future__ import annotations

import math

from chicane_common.messages import Command
from chicane_common.vehicle import Vehicle
from chicane_platforms.autodrive.odometry import SLIP_PER_ACCEL

SMALLEST = 0.001  # the bridge rounds to three decimals, and 0 is the full brake
STOP_SPEED = 0.25  # m/s, below which the brake is let lock the wheels
LEAD = 0.04  # s from a measurement to the middle of its answer
ERROR_GAIN = 0.01  # s/m; a team found 0.04 stable and 0.10 not
TRIM_RATE = 0.8  # 1/s
MAX_TRIM = 0.3  # share of the throttle
MIN_TRIM_SPEED = 0.5  # m/s


class ThrottleLoop:
    """The car then follows a command as `Vehicle`'s speed loop says that it does."""

    def __init__(self, vehicle: Vehicle, speed_per_throttle: float) -> None:
        self._vehicle, self._speed_per_throttle = vehicle, speed_per_throttle
        self._reference = self._trim = 0.0

    def restart(self, speed: float) -> None:
        self._reference = speed

    def throttle(self, command: Command, speed: float, dt: float) -> float:
        if abs(speed) < STOP_SPEED and (command.speed == 0 or command.speed * speed < -1e-2):
            self._reference = 0.0
            return 0.0
        accel, error = self._acceleration(command), self._reference - speed
        # The reference waits for a car that cannot follow, or the slip would grow past the peak.
        leash = 0.1 + 0.05 * abs(speed)
        self._reference = min(max(self._reference + accel * dt, speed - leash), speed + leash)
        if abs(speed) > MIN_TRIM_SPEED:
            change = TRIM_RATE * dt * min(max(error, -leash), leash) / speed
            self._trim = min(max(self._trim + change, -MAX_TRIM), MAX_TRIM)
        wheels = self._reference + accel * (LEAD - dt + SLIP_PER_ACCEL * abs(speed))
        throttle = (1 + self._trim) * wheels / self._speed_per_throttle + ERROR_GAIN * error
        direction = math.copysign(1.0, speed if abs(speed) >= STOP_SPEED else command.speed)
        return direction * min(max(direction * throttle, SMALLEST), 1.0)

    def _acceleration(self, command: Command) -> float:
        vehicle, missing = self._vehicle, command.speed - self._reference
        if missing * self._reference >= 0:
            return math.copysign(min(vehicle.throttle_gain * abs(missing), vehicle.max_accel), missing)
        hardest = min(command.deceleration or math.inf, vehicle.max_brake)
        return math.copysign(min(vehicle.brake_gain * abs(missing), hardest), missing)
