"""Finding lights with no model: a round coloured glow counts only where a housing fits round it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_common.messages.detections import Detection
from chicane_perception.lights.housing import LAMP, MIDDLE_X, MIDDLE_Y, fit_housing
from chicane_perception.lights.settings import COLOURS, LABEL

Box = tuple[float, float, float, float]

_MOST_LAMPS = 12
#: No real housing fits perfectly, so a lamp is worth trying only at this many times the least score.
_LEAST_LAMP = 1.4
#: Pixels across per pixel down. Only a near housing is sharp enough for its lean to matter.
_LEANS = (0.0, -0.07, 0.07)


class _Lamp(NamedTuple):
    likeness: float
    x: float
    y: float
    diameter: float
    width: float
    hue: float
    vivid: bool
    slots: tuple[int, ...]


def find_lights(bgr: Array, min_score: float) -> list[Detection]:
    """Every lit upright three-lamp housing, the likeliest first."""
    bgr = np.ascontiguousarray(bgr)
    lamps = sorted(_lamps(bgr, min_score), reverse=True)[:_MOST_LAMPS]
    trials = [(lamp, lean) for lamp in lamps for lean in (_LEANS if lamp.diameter > 18 else _LEANS[:1])]
    fitted = sorted(
        (_fit(bgr, lamp, lean, min_score) for lamp, lean in trials), key=lambda light: -light.score
    )
    found: list[Detection] = []
    for light in fitted:
        if light.score > min_score and all(overlap(light.box, other.box) < 0.3 for other in found):
            found.append(light)
    return found


def warm_up() -> None:
    """Compile the kernels, so that the first light does not wait for that."""
    picture = np.zeros((24, 24, 3), np.uint8)
    cv2.circle(picture, (12, 12), 5, (0, 0, 255), -1)
    find_lights(picture, 0.1)


def overlap(a: Box, b: Box) -> float:
    """The share of the smaller box that is inside the other."""
    shared = max(0.0, min(a[2], b[2]) - max(a[0], b[0])) * max(0.0, min(a[3], b[3]) - max(a[1], b[1]))
    return shared / max(1e-9, min((a[2] - a[0]) * (a[3] - a[1]), (b[2] - b[0]) * (b[3] - b[1])))


def _lamps(bgr: Array, least: float) -> Iterator[_Lamp]:
    blue, green, red = cv2.split(bgr)
    value = cv2.max(cv2.max(blue, green), red)
    chroma = cv2.subtract(value, cv2.min(cv2.min(blue, green), red))
    peak = max(float(value.max()), 120.0)
    # One of these outlines parts a lamp from what is round it: green where it washes out on a sunlit
    # housing, and chroma where it touches a white wall or the sky.
    for channel, level in ((value, 0.6), (value, 0.85), (green, 0.76), (green, 0.9), (chroma, 0.5)):
        mask = cv2.threshold(channel, level * peak, 1, cv2.THRESH_BINARY)[1]
        for outline in cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]:
            lamp = _as_lamp(bgr, channel, outline, peak, least) if len(outline) >= 8 else None
            if lamp and (lamp.vivid or channel is not chroma):
                yield lamp


def _as_lamp(bgr: Array, channel: Array, outline: Array, peak: float, least: float) -> _Lamp | None:
    left, top, width, height = cv2.boundingRect(outline)
    if height < 3 or not 0.6 <= width / height <= 4:
        return None
    # The outline runs through the middles of the outermost pixels.
    area = cv2.contourArea(outline) + len(outline) / 2 + 1
    if area < 0.55 * width * height:
        return None
    x, y = left + width / 2, top + height / 2
    glow, blue, green, red = _glow(bgr, channel, x, y, width / 2, height / 2)
    if glow <= least:
        return None
    hue = math.degrees(math.atan2(math.sqrt(3) * (green - blue), 2 * red - green - blue))
    slots = _slots(hue, pale=blue > 0.4 * red)
    bright = max(blue, green, red)
    tint = bright - min(blue, green, red)
    diameter = min(math.sqrt(area * 4 / math.pi), 1.1 * height)
    likeness = glow * min(1.0, tint / (28 if slots == (2,) else 100)) * min(1.0, diameter / 7)
    likeness *= min(1.0, bright / (0.85 * peak)) ** 2
    # Motion smears a lamp sideways and its hood cuts it. Only a vivid one is forgiven that.
    vivid = tint > 0.65 * bright
    likeness *= min(1.0, (3.0 if vivid else 1.3) * height / width)
    if not slots or likeness <= _LEAST_LAMP * least:
        return None
    if slots == (0,) and _lettered(bgr[int(y), left : left + width, 1]):
        return None
    likeness *= _roundness(outline, x, y, width / 2, height / 2, 0.16 if vivid else 0.1)
    return _Lamp(likeness, x, y, diameter, width, hue, vivid, slots)


@kernel
def _glow(
    bgr: Array, channel: Array, x: float, y: float, rx: float, ry: float
) -> tuple[float, float, float, float]:
    """How far an ellipse outshines what is round it in `channel`, from 0 to 1, and its colour."""
    rows, columns = bgr.shape[:2]
    blue = green = red = total = inside = ring = excess = brightest = second = 0.0
    for k in range(16):
        dx, dy = rx * math.cos(k * math.pi / 8), ry * math.sin(k * math.pi / 8)
        for share in (0.2, 0.5, 0.75, 0.95, 1.6):
            u, v = min(max(int(x + share * dx), 0), columns - 1), min(max(int(y + share * dy), 0), rows - 1)
            b, g, r = float(bgr[v, u, 0]), float(bgr[v, u, 1]), float(bgr[v, u, 2])
            value = max(b, g, r)
            shine = float(channel[v, u])
            if share > 1:
                ring += shine / 16
                excess -= value / 16
                brightest, second = max(brightest, shine), max(second, min(brightest, shine))
                continue
            if share < 0.9:
                inside += shine / 48
                excess += value / 48
            # A washed-out lamp keeps its colour only at the rim.
            weight = (value - min(b, g, r) + 5) * value**4 + 1
            blue, green, red, total = blue + weight * b, green + weight * g, red + weight * r, total + weight
    return (
        min(1.0, (inside - second) / 25, (inside - ring) / 70, excess / 40),
        blue / total,
        green / total,
        red / total,
    )


def _roundness(outline: Array, x: float, y: float, rx: float, ry: float, tolerance: float) -> float:
    """1 for an ellipse, and less for a cone or a ragged patch of sun."""
    radii = np.hypot((outline[:, 0, 0] + 0.5 - x) / rx, (outline[:, 0, 1] + 0.5 - y) / ry)
    ragged = max(0.0, float(radii.std()) - 0.05 - 0.2 / ry)
    return 1 / (1 + (ragged / tolerance) ** 2)


def _lettered(row: Array) -> bool:
    """Whether white strokes cross a red patch, as on a stop sign. A lamp has one pale core at most."""
    low, high = int(row.min()), int(row.max())
    return high - low > 60 and int(np.count_nonzero(np.diff(row > (low + high) / 2))) >= 6


def _slots(hue: float, pale: bool) -> tuple[int, ...]:
    """The places in a housing, from the top, where a lamp of this colour may be."""
    if -40 <= hue < 22:
        return (0,)
    if 22 <= hue < 70:
        # Red turns orange, and then pale yellow, as it over-exposes.
        return (0, 1) if hue < 30 or pale else (1,)
    return (2,) if hue > 105 or hue < -165 else ()


def _fit(bgr: Array, lamp: _Lamp, lean: float, least: float) -> Detection:
    across, down = max(lamp.diameter, 0.8 * lamp.width) / LAMP, lamp.diameter / LAMP
    left, top = lamp.x - MIDDLE_X * across, lamp.y - MIDDLE_Y * down
    shear = lean * down
    patch = cv2.warpAffine(
        bgr,
        np.array(
            [[across, shear, left + (across - 1) / 2 - shear * MIDDLE_Y], [0, down, top + (down - 1) / 2]]
        ),
        (2 * MIDDLE_X, 2 * MIDDLE_Y),
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    sums = cv2.integral(patch)
    # The yellower the lamp, the more it takes to call it an over-exposed red one.
    trust = (lamp.likeness * min(1.0, max(0.65, 1 - (lamp.hue - 45) / 50)), lamp.likeness, lamp.likeness)
    fits = {slot: fit_housing(sums, slot, lamp.vivid, least / trust[slot]) for slot in lamp.slots}
    slot = max(fits, key=lambda slot: fits[slot][0] * trust[slot])
    score, x0, y0, x1, y1 = fits[slot]
    left += shear * ((y0 + y1) / 2 - MIDDLE_Y)
    box = (left + x0 * across, top + y0 * down, left + x1 * across, top + y1 * down)
    # Beyond the frame the patch is only a smear of its edge.
    score *= overlap(box, (-math.inf, 0, math.inf, bgr.shape[0])) ** 2
    return Detection(LABEL, box, min(1.0, score * trust[slot]), COLOURS[slot])
