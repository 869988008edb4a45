"""How far the pipeline has fallen behind the lidar, from the stamps of its requests."""

from __future__ import annotations

import math
from collections import deque

from chicane_common.vehicle import Vehicle

#: A request is on time up to this many scan periods old, or MIN_ON_TIME if that is longer.
ON_TIME_PERIODS = 1.5
MIN_ON_TIME = 0.06  # s
#: One that is older than this many times "on time" is dropped, as if it had never come.
DROP_FACTOR = 4.0
#: While requests are late, the car may travel this many of its widths in a request's age.
LATE_TRAVEL = 0.5
CRUISING_SHARE = 0.85  # of the speed limit, so that the car settles below it
#: Lateness that comes back within this long is held for as long, or the car would brake and speed up in turn.
ERRATIC_TIME = 1.0  # s
INTERVALS = 40  # between requests, of which the lower quartile is their sender's period
OTHER_CLOCK = 0.25  # s; a stamp this far ahead of a clock is not by that clock


class RequestAge:
    """A request's stamp is that of its sensor data, by the lidar's clock or by ours; zero is no stamp."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._scan_stamp, self._scan_period, self._on_time = 0.0, 0.0, MIN_ON_TIME
        self._intervals: deque[float] = deque(maxlen=INTERVALS)
        #: When the newest request was accepted.
        self.received_at = -math.inf
        self._stamp, self._late_at, self._erratic_age = 0.0, -math.inf, 0.0
        #: Of the newest accepted request when it arrived, in seconds.
        self.age = 0.0
        #: Whether any request has been dropped.
        self.refused = False

    @property
    def speed_limit(self) -> float:
        """Above this, the newest request is too old to steer by."""
        age = max(self.age, self._erratic_age)
        return LATE_TRAVEL * self._vehicle.width / age if age > self._on_time else math.inf

    @property
    def cruising_speed(self) -> float:
        return CRUISING_SHARE * self.speed_limit

    def on_scan(self, stamp: float, period: float) -> None:
        self._scan_stamp, self._scan_period = stamp, period
        self._on_time = max(MIN_ON_TIME, ON_TIME_PERIODS * period)

    def overdue(self, now: float) -> float:
        """By how long the next request is later than its sender's period."""
        if not self._intervals:
            return 0.0
        period = max(sorted(self._intervals)[len(self._intervals) // 4], self._scan_period)
        return max(now - self.received_at - period, 0.0)

    def accepts(self, stamp: float, now: float) -> bool:
        """False for a request that is far too old, or that a newer one has overtaken."""
        ages = [clock - stamp for clock in (self._scan_stamp or now, now)] if stamp else []
        age = max(min((age for age in ages if age > -OTHER_CLOCK), default=0.0), 0.0)
        overtaken = age > self.age and 0 < self._stamp - stamp < self._on_time
        # A gap leaves the car steering by an old request, as a delay does.
        held_age = self.age + self.overdue(now)
        is_gap = self.age <= self._on_time < held_age
        recently_late = abs(now - self._late_at) < ERRATIC_TIME
        if not recently_late:
            self._erratic_age = 0.0
        if age > self._on_time or is_gap:
            if recently_late and self.age <= self._on_time:
                worst = min(max(age, held_age), DROP_FACTOR * self._on_time)
                self._erratic_age = max(self._erratic_age, worst)
            self._late_at = now
        if overtaken or age > DROP_FACTOR * self._on_time:
            self.refused = True
            return False
        if self.received_at > -math.inf:
            self._intervals.append(abs(now - self.received_at))
        self.age, self._stamp, self.received_at = age, stamp, now
        return True
