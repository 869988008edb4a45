"""Reading a housing of known size that is too few pixels tall to have a shape."""

from __future__ import annotations

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages.detections import Detection
from chicane_perception.lights.settings import COLOURS, LABEL

#: The least colour, out of 255, that a lamp must add to its surroundings.
_FAINTEST = 22.0
_MOST_PEAKS = 3


def find_distant(bgr: Array, height: float) -> list[Detection]:
    """Specks of a lamp's colour that have a dark housing, `height` pixels tall, on the right side of them."""
    pitch = height / 3.1
    smooth = cv2.GaussianBlur(bgr.astype(np.float32), (0, 0), max(0.3, pitch / 5))
    blue, green, red = cv2.split(smooth)
    tints = (
        red - green - np.maximum(green - blue, 0),
        np.minimum(red, 1.2 * green) - blue - np.maximum(red - 1.6 * green, 0),
        green - red - 1.5 * np.maximum(blue - green, 0),
    )
    value = cv2.max(cv2.max(blue, green), red)
    reach = 2 * round(pitch) + 1
    found = []
    for slot, tint in enumerate(tints):
        # The top-hat leaves only what is no larger than a lamp: not grass, a sign or a painted line.
        colour = np.maximum(tint, 0)
        speck = colour - np.maximum(
            cv2.morphologyEx(colour, cv2.MORPH_OPEN, np.ones((1, reach), np.uint8)),
            cv2.morphologyEx(colour, cv2.MORPH_OPEN, np.ones((reach, 1), np.uint8)),
        )
        for _ in range(_MOST_PEAKS):
            _, strength, _, (u, v) = cv2.minMaxLoc(speck)
            if strength < _FAINTEST:
                break
            speck[max(0, v - reach) : v + reach, max(0, u - reach) : u + reach] = 0
            middle = v + (1 - slot) * pitch
            if _housed(value, u, v, [middle + (k - 1) * pitch for k in range(3) if k != slot], pitch):
                box = (u + 0.5 - height / 5, middle + 0.5 - height / 2)
                score = min(1.0, strength / 100)
                found.append(
                    Detection(LABEL, (*box, box[0] + 0.4 * height, box[1] + height), score, COLOURS[slot])
                )
    return found


def _housed(value: Array, u: int, v: int, unlit: list[float], pitch: float) -> bool:
    """Whether both unlit cells are darker than the lamp, and stand out from what is beside them."""

    def at(x: float, y: float) -> float:
        return float(cv2.getRectSubPix(value, (1, 1), (float(x), float(y)))[0, 0])

    cells = [at(u, y) for y in unlit]
    beside = [np.mean([at(u + side * (1 + 1.2 * pitch), y) for y in unlit]) for side in (-1, 1)]
    return bool(max(cells) < 0.85 * value[v, u] and max(abs(side - np.mean(cells)) for side in beside) > 8)
