"""Stop signs with their positions, from our own finder, a YOLO model or boxes from elsewhere."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages.detections import Detection
from chicane_common.messages.sensors import CameraInfo
from chicane_common.sensing.camera import Camera
from chicane_common.vehicle import Vehicle
from chicane_perception.boxes import clipped, distinct
from chicane_perception.signs.colour import ColourFinder
from chicane_perception.signs.learned import NetworkFinder
from chicane_perception.signs.ranging import place_by_depth, place_by_size
from chicane_perception.signs.settings import LABEL, SignSettings
from chicane_perception.yolo import YoloModel

_FINDERS: dict[str, type[NetworkFinder | ColourFinder]] = {"network": NetworkFinder, "colour": ColourFinder}
_INK = (0, 255, 255)


class SignDetector:
    def __init__(self, settings: SignSettings, camera: Camera, vehicle: Vehicle) -> None:
        self.settings, self.camera, self.vehicle = settings, camera, vehicle
        self._model = YoloModel(settings.model) if settings.model else None
        self._finder = _FINDERS[settings.method](settings)
        self._finder.find(np.zeros((camera.height, camera.width, 3), np.uint8))  # Warms it up.

    def find(self, bgr: Array) -> list[Detection]:
        """The model adds to what the finder sees; where both have a sign, the finder's box stands."""
        found = self._finder.find(bgr)
        if self._model:
            found += self.accept(bgr, self._model.detect(bgr, self.settings.model_score))
        return distinct(found)

    def accept(self, bgr: Array, boxes: Iterable[Detection]) -> list[Detection]:
        """The stop signs among a model's boxes. COCO has no other signs, so models take them for this one."""
        signs = []
        for sign in boxes:
            x0, y0, x1, y1 = box = clipped(sign.box, bgr.shape[1], len(bgr))
            is_claimed = sign.label == LABEL and sign.score >= self.settings.model_score
            if is_claimed and x1 > x0 and y1 > y0 and not self._finder.is_look_alike(bgr, box):
                signs.append(sign)
        return signs

    def place(
        self,
        bgr: Array,
        signs: Iterable[Detection],
        depth: Array | None = None,
        info: CameraInfo | None = None,
    ) -> list[Detection]:
        """The signs with their positions, nearest first: by depth where that is known, or else by size."""
        shape, size = (bgr.shape[1], bgr.shape[0]), self.settings.size_for(self.vehicle)
        placed = []
        for sign in signs:
            position = None if depth is None else place_by_depth(sign.box, depth, info, self.camera, shape)
            placed.append(
                replace(sign, position=position or place_by_size(sign.box, size, self.camera, shape))
            )
        return sorted(placed, key=lambda sign: math.hypot(*sign.position))

    def detect(self, bgr: Array) -> list[Detection]:
        return self.place(bgr, self.find(bgr))


def draw_signs(bgr: Array, signs: Iterable[Detection]) -> Array:
    picture = np.array(bgr, order="C")
    scale = max(1, round(picture.shape[1] / 800))
    for sign in signs:
        x0, y0, x1, y1 = (round(edge) for edge in sign.box)
        cv2.rectangle(picture, (x0 - 1, y0 - 1), (x1, y1), _INK, scale)
        text, place = f"stop {math.hypot(*sign.position):.1f} m", (x0, max(12 * scale, y0 - 5 * scale))
        cv2.putText(picture, text, place, cv2.FONT_HERSHEY_SIMPLEX, 0.4 * scale, _INK, scale)
    return picture
