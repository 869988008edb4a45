"""Notices that /clock has stopped, which would freeze every timer that follows it."""

from __future__ import annotations

from collections import defaultdict

MAX_SILENCE = 1.0  # s of wall time; a slow simulator's tick is shorter
#: The world is moving on without the clock if one sensor sends this many samples that span MAX_STAMP_SPAN.
MAX_SAMPLES = 4
MAX_STAMP_SPAN = 0.07  # s


class SimClockWatchdog:
    """While simulated time is lost, it carries on from the last value at the pace of the wall clock."""

    def __init__(self) -> None:
        self.is_lost = False
        self._sim_time = self._changed_at = self._lost_at = 0.0
        self._stamps: dict[str, list[float]] = defaultdict(list)
        self._usual_tick = 0.0

    def on_sample(self, sensor: str, stamp: float) -> None:
        if self._sim_time and not self.is_lost:
            self._stamps[sensor].append(stamp)

    def now(self, sim_time: float, wall_time: float) -> float:
        if sim_time != self._sim_time:
            if not self.is_lost:
                self._usual_tick = abs(sim_time - self._sim_time) if self._sim_time else 0.0
            self._sim_time, self._changed_at, self.is_lost = sim_time, wall_time, False
            self._stamps.clear()
        elif sim_time and not self.is_lost:
            span = max(MAX_STAMP_SPAN, 2 * self._usual_tick)
            overtaken = any(len(s) >= MAX_SAMPLES and s[-1] - s[0] > span for s in self._stamps.values())
            self.is_lost, self._lost_at = overtaken or wall_time - self._changed_at > MAX_SILENCE, wall_time
        return sim_time + (wall_time - self._lost_at) * self.is_lost
