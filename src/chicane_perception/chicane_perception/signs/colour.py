"""The textbook method: a stop sign is a red region whose outline is an octagon."""

from __future__ import annotations

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages.detections import Detection
from chicane_perception.boxes import Box, clipped, distinct
from chicane_perception.signs.settings import LABEL, SignSettings

#: In OpenCV's HSV. Red lies at both ends of the hues.
_REDS = (((0, 80, 40), (10, 255, 255)), ((165, 80, 40), (180, 255, 255)))
_MIN_SIZE = 16  # px
_CORNERS = 8
_TOLERANCE = 0.02  # of the perimeter, for the Douglas-Peucker polygon
_FACE_SHARE = 0.94  # of a sign's size, inside its white rim
_MIN_FIT = 0.95  # the polygon's area over the outline's; eight corners cover 0.9 of a disc


class ColourFinder:
    def __init__(self, settings: SignSettings) -> None:
        self._settings = settings

    def find(self, bgr: Array) -> list[Detection]:
        """The largest first. The score is the share of the octagon that is red."""
        hsv = cv2.cvtColor(bgr, cv2.COLOR_BGR2HSV)
        mask = cv2.bitwise_or(*(cv2.inRange(hsv, low, high) for low, high in _REDS))
        outlines = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        signs = []
        for outline in sorted(outlines, key=cv2.contourArea, reverse=True)[: self._settings.max_regions]:
            left, top, width, height = cv2.boundingRect(outline)
            hull = cv2.convexHull(outline)
            polygon = cv2.approxPolyDP(hull, _TOLERANCE * cv2.arcLength(hull, True), True)
            area = cv2.contourArea(hull)
            if height < _MIN_SIZE or len(polygon) != _CORNERS or cv2.contourArea(polygon) < _MIN_FIT * area:
                continue
            score = min(1.0, np.count_nonzero(mask[top : top + height, left : left + width]) / area)
            if score >= self._settings.min_score:
                du, dv = ((1 / _FACE_SHARE - 1) * side / 2 for side in (width, height))
                box = (left - du, top - dv, left + width + du, top + height + dv)
                signs.append(Detection(LABEL, clipped(box, bgr.shape[1], len(bgr)), score))
        return distinct(signs)

    def is_look_alike(self, bgr: Array, box: Box) -> bool:
        """Colour cannot tell one red sign from another."""
        return False
