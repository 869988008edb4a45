"""What happened in a run, in bounded memory. Totals use every message; only the samples are thinned."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from chicane_common.geometry import Array, wrap
from chicane_common.messages import Command, Odometry, SafetyStatus, Status

COLUMNS = ("time", "x", "y", "yaw", "speed", "commanded", "steering", "planned", "error", "gate")
CAPACITY = 20000  # samples
#: The "gate" column: the strongest intervention since the sample before.
GATE_LEVELS = {"limiting": 1, "stopped": 2}
EVENTS_PER_STATE = 200
EVENTS_PER_NODE = 500
MOVING_SPEED = 0.1  # m/s; below it the course is undefined
LATERAL_BINS_PER_UNIT = 100  # bins per m/s²
MAX_LATERAL_ACCEL = 200.0  # m/s²


class MotionLog:
    def __init__(self, cg_to_rear: float, capacity: int = CAPACITY) -> None:
        self._cg_to_rear = cg_to_rear
        self._rows = np.empty((capacity + capacity % 2, len(COLUMNS)))
        self._count, self._stride, self._seen, self._gate = 0, 1, 0, 0
        self._newest_row: tuple[float, ...] = ()
        self._lateral: Counter[int] = Counter()
        self.first: Odometry | None = None
        self.last: Odometry | None = None
        self.top_speed = self.distance = 0.0

    def add(
        self, state: Odometry, command: Command, gate: int, planned: float = math.nan, error: float = math.nan
    ) -> None:
        """States that are not finite, or not newer than the last, are dropped."""
        numbers = (state.stamp, *state.pose, state.speed, state.lateral_speed, state.yaw_rate)
        if not all(map(math.isfinite, numbers)) or (self.last and state.stamp <= self.last.stamp):
            return
        if self.last:
            self.distance += state.pose.distance_to(self.last.pose)
            self._count_lateral(self.last, state)
        self.first, self.last = self.first or state, state
        self.top_speed = max(self.top_speed, abs(state.speed))
        self._gate = max(self._gate, gate)
        self._newest_row = (
            state.stamp,
            *state.pose,
            state.speed,
            command.speed,
            command.steering,
            planned,
            error,
            self._gate,
        )
        if self._seen % self._stride == 0:
            self._keep_newest()
        self._seen += 1

    def samples(self) -> Array:
        """Rows of `COLUMNS`, ending with the newest state."""
        rows = self._rows[: self._count]
        if self._count and rows[-1, 0] < self._newest_row[0]:
            return np.vstack([rows, self._newest_row])
        return rows.copy()

    @property
    def lateral_p99(self) -> float:
        """Of the centre of gravity's acceleration across its course while the car moves, to 0.01 m/s²."""
        remaining = 0.01 * sum(self._lateral.values())
        for level in sorted(self._lateral, reverse=True):
            remaining -= self._lateral[level]
            if remaining < 0:
                return level / LATERAL_BINS_PER_UNIT
        return 0.0

    def _keep_newest(self) -> None:
        rows = self._rows
        if self._count == len(rows):
            self._gate = max(self._gate, int(rows[-1, -1]))
            rows[2::2, -1] = np.maximum(rows[2::2, -1], rows[1:-1:2, -1])
            self._count //= 2
            self._stride *= 2
            rows[: self._count] = rows[::2].copy()
        rows[self._count] = (*self._newest_row[:-1], self._gate)
        self._count += 1
        self._gate = 0

    def _count_lateral(self, before: Odometry, after: Odometry) -> None:
        (speed_before, course_before), (speed, course) = self._velocity(before), self._velocity(after)
        if min(speed_before, speed) > MOVING_SPEED and before.speed * after.speed > 0:
            turn = abs(wrap(course - course_before))
            lateral = (speed_before + speed) / 2 * turn / (after.stamp - before.stamp)
            self._lateral[round(min(lateral, MAX_LATERAL_ACCEL) * LATERAL_BINS_PER_UNIT)] += 1

    def _velocity(self, state: Odometry) -> tuple[float, float]:
        sideways = state.lateral_speed + self._cg_to_rear * state.yaw_rate
        return math.hypot(state.speed, sideways), state.pose.yaw + math.atan2(sideways, state.speed)


class StatusLog:
    """Each change of a node's status. Each node has its own cap, so one cannot hide another."""

    def __init__(self) -> None:
        self.events: list[Status] = []
        self.omitted = 0
        self._newest: dict[str, tuple[str, str]] = {}
        self._listed: Counter[str] = Counter()

    def add(self, status: Status) -> None:
        if not math.isfinite(status.stamp) or self._newest.get(status.node) == (status.state, status.detail):
            return
        self._newest[status.node] = status.state, status.detail
        if self._listed[status.node] < EVENTS_PER_NODE:
            self._listed[status.node] += 1
            self.events.append(status)
        else:
            self.omitted += 1


class SafetyLog:
    """Changes of the gate's state or reason. Each state has its own cap, so limiting cannot hide a stop."""

    def __init__(self) -> None:
        self.events: list[SafetyStatus] = []
        self.newest: SafetyStatus | None = None
        self.stops = self.omitted = 0
        self._state = self._reason = ""
        self._strongest = 0
        self._listed: Counter[str] = Counter()

    def add(self, status: SafetyStatus) -> None:
        self.newest = status
        if status.reason == "shutdown" or (status.state, status.reason) == (self._state, self._reason):
            return
        self.stops += status.state == "stopped" and self._state != "stopped"
        self._state, self._reason = status.state, status.reason
        self._strongest = max(self._strongest, GATE_LEVELS.get(status.state, 0))
        if self._listed[status.state] < EVENTS_PER_STATE:
            self._listed[status.state] += 1
            self.events.append(status)
        else:
            self.omitted += 1

    def take_level(self) -> int:
        """The strongest intervention since the last call, however brief it was."""
        level, self._strongest = self._strongest, GATE_LEVELS.get(self._state, 0)
        return level
