"""Getting back to the line from where no controller can: facing the wrong way, or nose to a wall."""

from __future__ import annotations

import math

from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.backup import BackUp
from chicane_control.interface import Situation

TURN_FROM = 1.3  # rad of heading error, at which a U-turn begins
TURN_UNTIL = 0.6  # rad, at which it ends


class Recovery:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._backup = BackUp(vehicle)
        self._turning = 0.0

    def update(
        self, situation: Situation, speed: float, blocked: bool, dt: float
    ) -> tuple[float, float] | None:
        """(wheel angle, speed) while it is active. `speed` is signed."""
        vehicle = self._vehicle
        crawl_speed = math.sqrt(vehicle.length)
        error = abs(situation.heading_error)
        if error < TURN_UNTIL:
            self._turning = 0.0
        elif not self._turning and error > TURN_FROM and speed < 2 * crawl_speed:
            # The side is kept until the turn is done, or each leg could undo the one before.
            self._turning = math.copysign(1.0, -situation.heading_error)
        wants_to_go = situation.target_speed > 0
        if not (blocked or self._turning or self._backup.active):
            self._backup.update(False, 0.0, speed, dt)
            return None
        target = situation.reference.line.point_at(situation.along + 2 * vehicle.length)
        turn = self._turning or float(situation.pose.to_local(target)[1])
        if backing := self._backup.update(blocked and wants_to_go, turn, speed, dt):
            return backing
        if self._turning:
            return vehicle.clamp_steering(self._turning * math.pi / 2), crawl_speed * wants_to_go
        return None
