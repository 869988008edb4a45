"""`detect stop-signs`."""

from __future__ import annotations

import math
from typing import Any

from chicane_common.geometry import Array
from chicane_common.messages.detections import Detection
from chicane_common.sensing.camera import Camera
from chicane_common.vehicle import Vehicle
from chicane_perception.signs.detector import SignDetector, draw_signs
from chicane_perception.signs.settings import SignSettings
from chicane_perception.signs.tracker import SignTracker

_ROAD_CAMERA_HEIGHT = 0.8  # m; with no vehicle to scale a sign from, a camera this high is on a road
_ROAD_SIGN_SIZE = 0.75  # m


class _Signs:
    """An image that follows no earlier one is reported as read, so a still is not tracked and a video is."""

    def __init__(self, detector: SignDetector) -> None:
        self._detector = detector
        self.reset()

    def reset(self) -> None:
        self._tracker, self._time = SignTracker(self._detector.settings), math.inf
        self._signs: list[Detection] = []

    def detect(self, bgr: Array, time: float) -> dict[str, Any]:
        found = self._detector.detect(bgr)
        confirmed = self._tracker.update(found, time, bgr.shape[1])
        self._signs, self._time = confirmed if time > self._time else found, time
        distances = (math.hypot(*sign.position) for sign in self._signs)
        return {
            "boxes": [[round(edge, 1) for edge in sign.box] for sign in self._signs],
            "scores": [round(sign.score, 2) for sign in self._signs],
            "distances_m": [round(each, 2) if math.isfinite(each) else None for each in distances],
        }

    def draw(self, bgr: Array) -> Array:
        return draw_signs(bgr, self._signs)


def make(settings: dict[str, Any], camera: Camera) -> _Signs:
    chosen = SignSettings.from_values(settings)
    if not chosen.size and camera.z >= _ROAD_CAMERA_HEIGHT:
        chosen.size = _ROAD_SIGN_SIZE
    return _Signs(SignDetector(chosen, camera, Vehicle()))
