"""Put a recording on one clock that only runs forward."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

from chicane_common.runtime.topics import Topic

Record = tuple[Topic[Any], Any, float]

#: A longer silence is the clock being set. It is cut to a pause that still trips every watchdog.
LONGEST_GAP, PAUSE = 10.0, 1.0
#: Time going back by less than this is disorder between two files of a bag.
DISORDER = 0.1
#: A stamp further than this from its arrival is on another clock.
LONGEST_LAG = 1.0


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
        if not -DISORDER <= step <= LONGEST_GAP:
            self.jumps += 1
            self._shift = before + (PAUSE if step > 0 else DISORDER) - time
            self._stamp_shifts.clear()
        self._now = max(before, time + self._shift)
        return self._now

    def _stamp(self, name: str, stamp: float, now: float) -> float:
        if not stamp:
            return now
        # Sensors that share a clock keep sharing a shift, and so their timing against each other.
        known = self._stamp_shifts.get(name, self._shift), self._shift, *self._stamp_shifts.values()
        shift = next((shift for shift in known if abs(stamp + shift - now) <= LONGEST_LAG), now - stamp)
        self._stamp_shifts[name] = shift
        return stamp + shift
