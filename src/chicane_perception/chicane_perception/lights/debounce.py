"""Debouncing: a light's state is accepted only once it has lasted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from chicane_common.messages.detections import Detection
from chicane_perception.lights.settings import UNKNOWN, LightSettings

_ROUNDING = 1e-6  # s
_MATCH_GATE = 1.5  # housing heights moved between images


@dataclass(eq=False)
class _Track:
    light: Detection
    seen: float
    state: str = UNKNOWN
    confirmed_at: float = -math.inf
    #: The last colour read, and when that run of readings began and was last added to.
    reading: str = UNKNOWN
    since: float = -math.inf
    read_at: float = -math.inf

    def observe(self, state: str, time: float, settings: LightSettings) -> None:
        if state != UNKNOWN:
            if state != self.reading:
                self.reading, self.since = state, time
            self.read_at = time
            delay = settings.green_delay if state == "green" else settings.stop_delay
            if state == self.state or time - self.since >= delay - _ROUNDING:
                self.state, self.confirmed_at = state, time
            elif self.state == "green":
                self.state = UNKNOWN
        elif time - self.read_at > settings.green_delay / 2:
            self.reading = UNKNOWN
        if time - self.confirmed_at > (settings.green_hold if self.state == "green" else settings.stop_hold):
            self.state = UNKNOWN


class Debouncer:
    """Mapped lights are told apart by their id, and the others by where they are in the image."""

    def __init__(self, settings: LightSettings) -> None:
        self.settings = settings
        self._tracks: list[_Track] = []
        self._time = -math.inf

    def update(self, lights: Sequence[Detection], time: float) -> list[Detection]:
        """`lights` with their debounced states, and those just lost from sight whose state still holds."""
        memory = max(self.settings.stop_hold, self.settings.green_hold, self.settings.green_delay)
        # Time runs backwards when a recording starts again.
        lost = [track for track in self._tracks if time >= self._time and time - track.seen <= memory]
        self._time = time
        matched: dict[int, _Track] = {}
        pairs = [(_gap(light, old.light), i, old) for i, light in enumerate(lights) for old in lost]
        for gap, i, old in sorted(pairs, key=lambda pair: pair[0]):
            if gap < _MATCH_GATE and i not in matched and old in lost:
                matched[i] = old
                lost.remove(old)
        seen = [matched.get(i) or _Track(light, time) for i, light in enumerate(lights)]
        for track, light in zip(seen, lights, strict=True):
            track.light, track.seen = light, time
            track.observe(light.state, time, self.settings)
        for track in lost:
            track.observe(UNKNOWN, time, self.settings)
        self._tracks = seen + lost
        held = [track for track in lost if track.state != UNKNOWN and track.light.light_id < 0]
        return [replace(track.light, state=track.state) for track in seen + held]


def _gap(a: Detection, b: Detection) -> float:
    """How far a light has moved in the image, in its own heights."""
    if a.light_id >= 0 or b.light_id >= 0:
        return 0.0 if a.light_id == b.light_id else math.inf
    height = max(min(a.box[3] - a.box[1], b.box[3] - b.box[1]), 8.0)
    return max(abs(p - q) for p, q in zip(a.box, b.box, strict=True)) / height
