"""The textbook method: a lamp is a round blob of a signal's hue, above or below a dark housing."""

from __future__ import annotations

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages.detections import Detection
from chicane_perception.boxes import clipped, distinct
from chicane_perception.lights.settings import COLOURS, LABEL, UNKNOWN, LightSettings

_HUES = ((-30, 20), (20, 70), (100, 195))  # degrees, for each of COLOURS
_MIN_SATURATION = 90  # out of 255
_MIN_VALUE = 150  # out of 255
_MIN_DIAMETER = 2  # px
_MIN_ROUNDNESS = 0.55  # a blob's area over that of the square round it; a disc has 0.79
_PITCH = 1.25  # lamp diameters, from one lamp to the next
_HOUSING_WIDTH = 1.5  # lamp diameters
_BRIGHTEST_SHARE = 0.05  # of a crop's third, which stands for its lamp


class ColourFinder:
    def __init__(self, settings: LightSettings) -> None:
        self._settings = settings

    def find(self, bgr: Array, mapped: bool = False) -> list[Detection]:
        """Upright housings. The score is how much darker the two other lamps are than the lit one."""
        hue, saturation, value = cv2.split(cv2.cvtColor(bgr, cv2.COLOR_BGR2HSV))
        bright = (saturation >= _MIN_SATURATION) & (value >= _MIN_VALUE)
        lights = []
        for slot, state in enumerate(COLOURS):
            mask = (bright & _has_hue(hue, slot)).astype(np.uint8)
            for outline in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]:
                left, top, width, height = cv2.boundingRect(outline)
                diameter = max(width, height)
                area = cv2.contourArea(outline) + len(outline) / 2 + 1  # Pick's theorem
                if diameter < _MIN_DIAMETER or area < _MIN_ROUNDNESS * diameter**2:
                    continue
                u, pitch, half = left + width / 2, _PITCH * diameter, _HOUSING_WIDTH * diameter / 2
                rows = top + height / 2 + (np.arange(3) - slot) * pitch
                lamps = value[np.clip(rows.astype(int), 0, len(bgr) - 1), int(u)].astype(float)
                score = 1 - float(np.delete(lamps, slot).max() / max(lamps[slot], 1))
                if score >= self._settings.min_score:
                    box = (u - half, rows[0] - pitch / 2, u + half, rows[2] + pitch / 2)
                    lights.append(Detection(LABEL, clipped(box, bgr.shape[1], len(bgr)), score, state))
        return distinct(sorted(lights, key=lambda light: -light.score))

    def read_crop(self, bgr: Array, may_be_unlit: bool = False) -> str:
        """The state of the upright housing that fills most of `bgr`: each hue counts in its own third."""
        if len(bgr) < len(COLOURS) or not bgr.size:
            return UNKNOWN
        hue, chroma = cv2.cvtColor(bgr, cv2.COLOR_BGR2HSV)[..., 0], np.ptp(bgr, axis=2)
        strengths = [
            float(np.quantile(np.array_split(chroma * _has_hue(hue, slot), 3)[slot], 1 - _BRIGHTEST_SHARE))
            for slot in range(len(COLOURS))
        ]
        least = self._settings.min_box_colour if may_be_unlit else self._settings.min_colour
        return self._settings.state_of(strengths) if max(strengths) > least else UNKNOWN


def _has_hue(hue: Array, slot: int) -> Array:
    """OpenCV gives hue in steps of two degrees."""
    low, high = _HUES[slot]
    return np.asarray((2 * hue.astype(np.int16) - low) % 360 < high - low)
