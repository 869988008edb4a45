"""Is a sensor's stream still alive, in order and on time?"""

from __future__ import annotations

import math
import statistics
from collections import deque

import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages import Odometry, Scan
from chicane_common.sensing import scans
from chicane_common.vehicle import Vehicle

#: A slow sensor may miss one message, but however slow it gets, MAX_TIMEOUT of silence is a fault.
PERIODS_ALLOWED = 2.5
MAX_TIMEOUT = 0.4  # s
#: A real sensor's noise changes every sample. After this many changes, one that repeats has frozen.
CHANGES_OF_A_NOISY_SENSOR = 10
CLOCK_STEP = 3.0  # s: stamps this far off their usual age mean that one of the two clocks was set,
CLOCK_SETTLING = 1.0  # s: once they have been so for this long
DRIFT = 0.001  # s/s: how fast the two clocks may drift apart
#: The usual age is a median over this many samples, since our own clock can lag for a moment.
AGES = 15
MAX_ODOMETRY_AGE = 0.2  # s
#: Faster than this, in m/s, two samples of a sensor cannot be the same.
MOVING_SPEED = 0.3


class Watchdog:
    """The sensor's clock need not be ours: a sample is late by how much older it is than is usual."""

    def __init__(self) -> None:
        #: When the newest sample that was new arrived, less how late it was.
        self.received_at: float | None = None
        self._stamp, self._content = 0.0, b""
        self._arrived = self._stepped_at = math.inf
        self._usual_age = 0.0
        self._ages: deque[float] = deque(maxlen=AGES)
        self._changes, self._frozen = 0, False
        self._intervals: deque[float] = deque(maxlen=31)

    def feed(self, stamp: float, data: Array, now: float, moving: bool) -> bool:
        """True if the sample is new. A stamp of zero is no stamp."""
        age, content = now - stamp, data.tobytes()
        if not math.isfinite(age):
            return False
        if self.received_at is None or self._clock_was_set(age, now):
            self._ages.clear()
            self._stepped_at = math.inf
        elif (stamp and stamp <= self._stamp) or self._is_frozen(content, moving):
            return False
        else:
            self._intervals.append(abs(now - self._arrived))
        late = self._lateness(age) if stamp else 0.0
        if late < CLOCK_STEP:
            self._stamp = stamp
        self._content, self._arrived, self.received_at = content, now, now - late
        return True

    @property
    def period(self) -> float:
        return statistics.median_low(self._intervals) if self._intervals else 0.0

    def timeout(self, shortest: float) -> float:
        return max(shortest, min(PERIODS_ALLOWED * self.period, MAX_TIMEOUT))

    def _lateness(self, age: float) -> float:
        if len(self._ages) < AGES:
            self._ages.append(age)
            self._usual_age = statistics.median_high(self._ages)
        elif abs(age - self._usual_age) < CLOCK_STEP:
            self._ages.append(age)
            self._usual_age = min(
                statistics.median(self._ages), self._usual_age + DRIFT * self._intervals[-1]
            )
        late = age - self._usual_age
        return -late if late < -CLOCK_STEP else max(late, 0.0)

    def _is_frozen(self, content: bytes, moving: bool) -> bool:
        """A simulator without noise repeats itself while the car stands, so that alone proves nothing."""
        if content != self._content:
            self._changes, self._frozen = self._changes + 1, False
        elif moving and self._changes >= CHANGES_OF_A_NOISY_SENSOR:
            self._frozen = True
        return self._frozen

    def _clock_was_set(self, age: float, now: float) -> bool:
        if abs(age - self._usual_age) < CLOCK_STEP or not self._stamp:
            self._stepped_at = math.inf
            return now < self._arrived - MAX_TIMEOUT
        self._stepped_at = min(self._stepped_at, now)
        return now - self._stepped_at > CLOCK_SETTLING


class ScanWatchdog(Watchdog):
    """On open ground every scan is the same, with nothing in it, and the lidar has not frozen."""

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__()
        self._vehicle = vehicle

    def is_new(self, scan: Scan, now: float, speed: float) -> bool:
        ranges = np.asarray(scan.ranges)
        repeats_while_moving = abs(speed) > MOVING_SPEED and ranges.tobytes() == self._content
        return self.feed(scan.stamp, ranges, now, moving=repeats_while_moving and self._sees_something(scan))

    def _sees_something(self, scan: Scan) -> bool:
        if not scans.is_usable(scan):
            return False
        kinds = scans.classify(scan, scans.beams_of(scan, self._vehicle))
        return bool(np.isin(kinds, (scans.HIT, scans.TOO_CLOSE)).any())


class OdometryWatchdog:
    """Odometry that is frozen, late or out of order misleads more than none at all."""

    def __init__(self) -> None:
        self._watchdog = Watchdog()

    def is_valid(self, odometry: Odometry, now: float) -> bool:
        watchdog, content = self._watchdog, np.array([*odometry.pose, odometry.speed, odometry.yaw_rate])
        is_new = watchdog.feed(odometry.stamp, content, now, moving=abs(odometry.speed) > MOVING_SPEED)
        return is_new and watchdog.received_at is not None and now - watchdog.received_at < MAX_ODOMETRY_AGE
