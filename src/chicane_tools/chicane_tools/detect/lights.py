"""`detect lights` and `detect light-crops`."""

from __future__ import annotations

from typing import Any

from chicane_common.geometry import Array
from chicane_common.messages.detections import Detection
from chicane_common.sensing.camera import Camera
from chicane_perception.lights.debounce import Debouncer
from chicane_perception.lights.detector import LightDetector, draw_lights, overall_state
from chicane_perception.lights.settings import LABEL, LightSettings


class _FrameDetector:
    """The first image after `reset` is reported as read, so a still is not debounced and a video is."""

    def __init__(self, settings: LightSettings) -> None:
        self.settings = settings
        self._detector = LightDetector(settings)
        self.reset()

    def reset(self) -> None:
        self._debouncer, self._first = Debouncer(self.settings), True
        self._lights: list[Detection] = []

    def detect(self, bgr: Array, time: float) -> dict[str, Any]:
        found = self._find(bgr)
        debounced = self._debouncer.update(found, time)
        self._lights, self._first = found if self._first else debounced, False
        return {
            "state": overall_state(self._lights),
            "boxes": [[round(float(edge), 1) for edge in light.box] for light in self._lights],
            "states": [light.state for light in self._lights],
        }

    def draw(self, bgr: Array) -> Array:
        return draw_lights(bgr, self._lights)

    def _find(self, bgr: Array) -> list[Detection]:
        return self._detector.detect(bgr)


class _CropDetector(_FrameDetector):
    def _find(self, bgr: Array) -> list[Detection]:
        return [
            Detection(LABEL, (0, 0, bgr.shape[1], bgr.shape[0]), state=self._detector.finder.read_crop(bgr))
        ]


def make(settings: dict[str, Any], camera: Camera) -> _FrameDetector:
    return _FrameDetector(LightSettings.from_values(settings))


def make_crops(settings: dict[str, Any], camera: Camera) -> _FrameDetector:
    return _CropDetector(LightSettings.from_values(settings))
