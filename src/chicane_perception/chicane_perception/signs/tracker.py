"""Tracks signs from image to image, so that a false alarm in one image is never reported."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from chicane_common.messages.detections import Detection
from chicane_perception.boxes import Box, longer_side
from chicane_perception.signs.settings import SignSettings

_MAX_MISSES = 2  # images in a row without the sign, which a track outlives
_MAX_GAP = 1.5  # s between images, beyond which every track is dropped
_MAX_GROWTH = 1.6  # ratio of a sign's sizes in successive images
_MAX_SHIFT = 1.5  # of its size, by which a sign moves as the car drives
_MAX_PAN = 0.08  # of the image's width, by which it moves besides as the car turns


@dataclass(eq=False)
class _Track:
    box: Box
    hits: int = 0
    misses: int = 0


class SignTracker:
    def __init__(self, settings: SignSettings) -> None:
        self._settings = settings
        self._tracks: list[_Track] = []
        self._time = -math.inf

    def update(self, signs: Sequence[Detection], time: float, image_width: int) -> list[Detection]:
        """Those of `signs` that have been seen in `confirm_frames` images."""
        # Time runs backwards when a recording starts again, and stands still for a repeated image.
        unmatched = list(self._tracks) if 0 <= time - self._time <= _MAX_GAP else []
        is_new, self._time = time != self._time, time
        pairs = [
            (_cost(sign.box, old.box, image_width), i, old)
            for i, sign in enumerate(signs)
            for old in unmatched
        ]
        matched: dict[int, _Track] = {}
        for cost, i, old in sorted(pairs, key=lambda pair: pair[0]):
            if cost <= 1 and i not in matched and old in unmatched:
                matched[i] = old
                unmatched.remove(old)
        seen = [
            _Track(sign.box, matched[i].hits + is_new if i in matched else 1) for i, sign in enumerate(signs)
        ]
        for track in unmatched:
            track.misses += is_new
        self._tracks = seen + [track for track in unmatched if track.misses <= _MAX_MISSES]
        needed = self._settings.confirm_frames
        return [sign for sign, track in zip(signs, seen, strict=True) if track.hits >= needed]


def _cost(a: Box, b: Box, image_width: int) -> float:
    """At most 1 if both can be the same sign."""
    small, large = sorted((longer_side(a), longer_side(b)))
    if large > _MAX_GROWTH * small:
        return math.inf
    shift = math.hypot(a[0] + a[2] - b[0] - b[2], a[1] + a[3] - b[1] - b[3]) / 2
    return shift / (_MAX_SHIFT * large + _MAX_PAN * image_width)
