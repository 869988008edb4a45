"""Put a recording on one clock that only runs forward."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

from chicane_common.runtime.topics import Topic

Record = tuple[Topic[Any], Any, float]

MAX_GAP = 10.0  # s; a longer silence is a clock jump
PAUSE = 1.0  # s left of such a gap, which still trips every watchdog
MAX_REORDERING = 0.1  # s; a smaller step back is overlap between two files of a bag
MAX_LATENCY = 1.0  # s; a stamp further from its arrival is on another clock


class Timeline:
    """Times and stamps stay as recorded until the clock jumps; from there on they are shifted."""

    def __init__(self) -> None:
        self.jumps = 0
        self._now: float | None = None
        self._shift = 0.0
        self._stamp_shifts: dict[str, float] = {}

    def follow(self, records: Iterable[Record]) -> Iterator[Record]:
        for topic, value, time in records:
            now = self._advance(time)
            if hasattr(value, "stamp"):
                stamp = self._stamp(topic.name, value.stamp, now)
                value = value if stamp == value.stamp else dataclasses.replace(value, stamp=stamp)
            yield topic, value, now

    def _advance(self, time: float) -> float:
        before = time if self._now is None else self._now
        step = time + self._shift - before
        if not -MAX_REORDERING <= step <= MAX_GAP:
            self.jumps += 1
            self._shift = before + (PAUSE if step > 0 else MAX_REORDERING) - time
            self._stamp_shifts.clear()
        self._now = max(before, time + self._shift)
        return self._now

    def _stamp(self, name: str, stamp: float, now: float) -> float:
        if not stamp:
            return now
        # Sensors that share a clock keep sharing a shift, and so their timing against each other.
        known = self._stamp_shifts.get(name, self._shift), self._shift, *self._stamp_shifts.values()
        shift = next((shift for shift in known if abs(stamp + shift - now) <= MAX_LATENCY), now - stamp)
        self._stamp_shifts[name] = shift
        return stamp + shift
