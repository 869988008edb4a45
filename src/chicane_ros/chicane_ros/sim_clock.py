"""Notices that /clock has stopped, which would freeze every timer that follows it."""

from __future__ import annotations

from collections import defaultdict, deque

MAX_SILENCE = 1.0  # s of wall time; a slow simulator's tick is shorter
#: The world is moving on without the clock if one sensor sends this many samples that span MAX_STAMP_SPAN.
MAX_SAMPLES = 4
MAX_STAMP_SPAN = 0.07  # s
MAX_KEPT = 1000  # stamps


class SimClockWatchdog:
    """If the sensors go on without the clock, time carries on at the pace of the wall clock.

    If they have fallen silent too, it stands: a paused car must be where we left it when the pause ends.
    """

    def __init__(self) -> None:
        self.is_lost = False
        self._sim_time = self._changed_at = 0.0
        self._overtaken_at: float | None = None
        self._stamps: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=MAX_KEPT))
        self._usual_tick = 0.0

    def on_sample(self, sensor: str, stamp: float) -> None:
        if self._sim_time:
            self._stamps[sensor].append(stamp)

    def now(self, sim_time: float, wall_time: float) -> float:
        if sim_time != self._sim_time:
            if not self.is_lost:
                self._usual_tick = abs(sim_time - self._sim_time) if self._sim_time else 0.0
            self._sim_time, self._changed_at, self._overtaken_at = sim_time, wall_time, None
            self._stamps.clear()
        elif self._overtaken_at is None:
            span = max(MAX_STAMP_SPAN, 2 * self._usual_tick)
            if any(len(s) >= MAX_SAMPLES and s[-1] - s[0] > span for s in self._stamps.values()):
                self._overtaken_at = wall_time
        if self._overtaken_at is not None:
            self.is_lost = True
            return sim_time + wall_time - self._overtaken_at
        self.is_lost = bool(sim_time) and wall_time - self._changed_at > MAX_SILENCE
        return sim_time
