"""The lights in one image, from our own finder, a YOLO model or boxes that somebody else found."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages.detections import Detection
from chicane_perception.boxes import distinct
from chicane_perception.lights.colour import ColourFinder
from chicane_perception.lights.learned import NetworkFinder
from chicane_perception.lights.settings import COLOURS, LABEL, UNKNOWN, LightSettings
from chicane_perception.yolo import YoloModel

Finder = NetworkFinder | ColourFinder
_FINDERS: dict[str, type[Finder]] = {"network": NetworkFinder, "colour": ColourFinder}
_NEARLY = 0.9  # of the best score in a frame, for a light to count in its state
_INKS = {"red": (0, 0, 255), "yellow": (0, 220, 255), "green": (0, 220, 0), UNKNOWN: (200, 200, 200)}


class LightDetector:
    def __init__(self, settings: LightSettings) -> None:
        self.settings = settings
        self.finder = _FINDERS[settings.method](settings)
        self.model = YoloModel(settings.model) if settings.model else None

    def detect(self, bgr: Array) -> list[Detection]:
        """The model's boxes add to what our finder sees; where both have a light, the finder's stands."""
        boxed = self.read(bgr, self.model.detect(bgr)) if self.model else []
        return distinct([*self.finder.find(bgr), *boxed])

    def read(self, bgr: Array, boxes: Iterable[Detection]) -> list[Detection]:
        """Those of `boxes` that are lights, each with its state."""
        lights = []
        for light in boxes:
            if light.label == LABEL and all(map(math.isfinite, light.box)):
                x0, y0, x1, y1 = (max(0, round(edge)) for edge in light.box)
                state = self.finder.read_crop(bgr[y0:y1, x0:x1], may_be_unlit=True)
                lights.append(replace(light, state=state))
        return lights


def overall_state(lights: Sequence[Detection]) -> str:
    """One state for a frame: the most restrictive among the lights nearly as likely as the likeliest."""
    lit = [light for light in lights if light.state in COLOURS]
    best = max((light.score for light in lit), default=0.0)
    return min(
        (light.state for light in lit if light.score >= _NEARLY * best), key=COLOURS.index, default=UNKNOWN
    )


def draw_lights(bgr: Array, lights: Iterable[Detection]) -> Array:
    picture = np.array(bgr, order="C")
    for light in lights:
        x0, y0, x1, y1 = (round(edge) for edge in light.box)
        name = light.state if light.light_id < 0 else f"{light.light_id} {light.state}"
        ink = _INKS[light.state]
        cv2.rectangle(picture, (x0 - 2, y0 - 2), (x1 + 1, y1 + 1), ink)
        cv2.putText(picture, name, (x0 - 2, max(10, y0 - 6)), cv2.FONT_HERSHEY_SIMPLEX, 0.4, ink)
    return picture
