"""Back away from what blocks the nose, while still turning toward the way on."""

from __future__ import annotations

import math

from chicane_common.vehicle import Vehicle

#: Seconds at rest before backing, and the longest that one leg may take.
WAIT, LONGEST_LEG = 0.4, 4.0
#: Legs allowed without getting anywhere. After that the car stays put, so it can never shuffle for ever.
MOST_LEGS = 6


class BackUp:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._waited = self._leg_time = self._to_go = self._gained = self._side = 0.0
        self._legs = 0

    @property
    def active(self) -> bool:
        return self._to_go > 0

    @property
    def gave_up(self) -> bool:
        return self._legs >= MOST_LEGS and self._to_go <= 0

    def update(self, stuck: bool, turn: float, speed: float, dt: float) -> tuple[float, float] | None:
        """(wheel angle, speed) while backing, else None. `turn` > 0 if the way on is to the left."""
        vehicle = self._vehicle
        self._gained += speed * dt
        if self._gained > 4 * vehicle.length:
            self._legs, self._gained = 0, 0.0
        if self._to_go > 0:
            self._leg_time += dt
            self._to_go = self._to_go + min(speed, 0.0) * dt if self._leg_time < LONGEST_LEG else 0.0
            return vehicle.clamp_steering(-self._side), -vehicle.max_reverse_speed / 2
        self._waited = self._waited + dt if stuck and abs(speed) < vehicle.length / 4 else 0.0
        if self._waited > WAIT and not self.gave_up and vehicle.max_reverse_speed > 0:
            self._legs += 1
            self._waited = self._leg_time = self._gained = 0.0
            self._to_go, self._side = 0.6 * vehicle.length, math.copysign(math.pi / 2, turn)
        return None
