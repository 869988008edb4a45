"""Back away from what blocks the nose, while still turning toward the way on."""

from __future__ import annotations

import math

from chicane_common.vehicle import Vehicle

WAIT = 0.4  # s at rest before backing
MAX_LEG_TIME = 4.0  # s
LEG_LENGTH = 0.6  # car lengths
#: A leg that has not moved for this long is held by the gate: it goes on with straight wheels, or ends.
STALL_TIME = 0.6  # s
STALL_SPEED = 0.05  # m/s
#: Legs allowed without getting anywhere. After that the car stays put, so it can never shuffle for ever.
MAX_LEGS = 6
PROGRESS = 4.0  # car lengths that count as getting somewhere


class BackUp:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._waited = self._leg_time = self._stalled = self._to_go = self._gained = self._side = 0.0
        self._legs = 0

    @property
    def active(self) -> bool:
        return self._to_go > 0

    @property
    def gave_up(self) -> bool:
        return self._legs >= MAX_LEGS and self._to_go <= 0

    def update(self, stuck: bool, turn: float, speed: float, dt: float) -> tuple[float, float] | None:
        """(wheel angle, speed) while backing, else None. `turn` > 0 if the way on is to the left."""
        vehicle = self._vehicle
        self._gained += speed * dt
        if self._gained > PROGRESS * vehicle.length:
            self._legs, self._gained = 0, 0.0
        if self._to_go > 0:
            self._leg_time += dt
            self._stalled = self._stalled + dt if speed > -STALL_SPEED else 0.0
            if self._stalled > STALL_TIME and self._side:
                self._side = self._stalled = 0.0
            over = self._leg_time > MAX_LEG_TIME or self._stalled > STALL_TIME
            self._to_go = 0.0 if over else self._to_go + min(speed, 0.0) * dt
            return vehicle.clamp_steering(-self._side), -vehicle.max_reverse_speed / 2
        self._waited = self._waited + dt if stuck and abs(speed) < vehicle.length / 4 else 0.0
        if self._waited > WAIT and not self.gave_up and vehicle.max_reverse_speed > 0:
            self._legs += 1
            self._waited = self._leg_time = self._stalled = self._gained = 0.0
            self._to_go, self._side = LEG_LENGTH * vehicle.length, math.copysign(math.pi / 2, turn)
        return None
