"""The lane detector, as `chicane detect lanes` runs it."""

from __future__ import annotations

from typing import Any

from chicane_common.errors import InputError
from chicane_common.geometry import Array
from chicane_common.sensing.camera import Camera
from chicane_perception.lanes.detector import LaneDetector
from chicane_perception.lanes.settings import LaneSettings


class LaneReader:
    def __init__(self, detector: LaneDetector) -> None:
        self._detector = detector

    def reset(self) -> None:
        self._detector.reset()

    def detect(self, bgr: Array, time: float) -> dict[str, Any]:
        lane = self._detector.detect(bgr, time)
        return {
            "left": _listed(self._detector.pixels(lane.left), 1),
            "right": _listed(self._detector.pixels(lane.right), 1),
            "left_m": _listed(lane.left, 3),
            "right_m": _listed(lane.right, 3),
            "centre_m": _listed(lane.centre, 3),
            "width_m": None if lane.centre is None else round(lane.width, 3),
            "confidence": round(lane.confidence, 3),
        }

    def draw(self, bgr: Array) -> Array:
        return self._detector.draw(bgr)


def make(settings: dict[str, Any], camera: Camera) -> LaneReader:
    chosen = LaneSettings.from_values(settings)
    if chosen.ground == "depth":
        raise InputError("lanes.ground=depth needs a depth camera, and image files have no depth")
    detector = LaneDetector(chosen, camera)
    detector.warm_up()
    return LaneReader(detector)


def _listed(points: Array | None, digits: int) -> list[list[float]] | None:
    return None if points is None else [*points.round(digits).tolist()]
