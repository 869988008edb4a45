"""Stop signs in one image, with no trained weights: a red octagon that has the lettering across it."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages.detections import Detection
from chicane_perception.signs.alignment import align, likeness
from chicane_perception.signs.patterns import BLURS, FACE_SHARE, Patterns, patterns
from chicane_perception.signs.regions import Region, red_regions

LABEL = "stop_sign"
Box = tuple[float, float, float, float]
#: Larger images are searched at this size.
_MAX_PIXELS = 2_100_000
#: Larger signs are shrunk to this radius, in pixels.
_WORKING_RADIUS = 16.0
#: Of a lens and its pixels together, in pixels.
_BLUR = 0.7
#: The less of the lettering can be read, the more is asked of everything else. At each of these radii:
_RADII = (3.0, 5.0, 8.0, 13.0)
_NEEDED = (
    (0.88, 0.82, 0.65, 0.4),  # the outline's correlation,
    (0.82, 0.79, 0.73, 0.62),  # the lettering's,
    (0.88, 0.86, 0.825, 0.73),  # the mean of the two,
    (-0.02, 0.01, 0.07, 0.14),  # the lettering's lead over every look-alike,
    (17.0, 13.0, 7.0, 2.0),  # and the colour.
)
#: The lettering's least contrast in grey levels, and its range as a share of the colour.
_FAINTEST, _CONTRAST = 3.5, (0.27, 1.8)
#: Under this radius the lettering is only a band, which would fit any streak unless held to the outline.
_LEGIBLE_RADIUS = 7.5
#: A sign narrower than this share of its height is seen from the side.
_NARROW = 0.72
#: Of a red octagon whose word is worn off or in another language. No other sign has that shape.
_SHAPE_SCORE = 0.55
_TILTS = (0.0, -0.15, 0.15, -0.3, 0.3, -0.45, 0.45)
_CORNERS = np.array([(math.cos(a), math.sin(a)) for a in np.radians(np.arange(22.5, 360, 45))])
_CORNERS /= _CORNERS.max() * FACE_SHARE


class _Evidence(NamedTuple):
    box: Box
    #: Of the face, in pixels of the working size.
    radius: float
    #: Correlations with the patterns.
    outline: float
    lettering: float
    rival: float
    #: Contrasts, in grey levels.
    colour: float
    contrast: float
    #: Both small and seen from the side, as many a streak is.
    slight: bool

    @property
    def score(self) -> float:
        """From 0 to 1 by the weakest piece of evidence, with 0.5 where that is just enough."""
        outline, lettering, both, lead, colour = _needed(round(self.radius, 1))
        margin = min(
            (self.outline - outline) / (1 - outline),
            (self.lettering - lettering) / (1 - lettering),
            ((self.outline + self.lettering) / 2 - both) / (1 - both),
            (self.lettering - self.rival - lead) / (abs(lead) + 0.05),
            self.colour / colour - 1,
            self.contrast / max(_FAINTEST, 0.55 * colour, _CONTRAST[0] * self.colour) - 1,
            1 - self.contrast / max(_CONTRAST[1] * self.colour, 1e-6) if self.radius < _RADII[2] else 1,
        )
        return max(0.0, 0.5 + margin / 2 - (0.1 if self.slight else 0.0))


@cache
def _needed(radius: float) -> tuple[float, ...]:
    return tuple(float(np.interp(radius, _RADII, row)) for row in _NEEDED)


def find_signs(bgr: Array, min_score: float, max_regions: int) -> list[Detection]:
    """Best first."""
    height, width = bgr.shape[:2]
    shrink = math.ceil(math.sqrt(height * width / _MAX_PIXELS))
    if min(height, width) < 4 * shrink:
        return []
    if shrink > 1:
        bgr = cv2.resize(bgr, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
    found: list[Detection] = []
    for region in red_regions(bgr)[:max_regions]:
        u, v, reach = *(region.placement[:2] * shrink), region.radius * shrink
        if any(overlap((u - reach, v - reach, u + reach, v + reach), sign.box) > 0.5 for sign in found):
            continue
        evidence = _examine(bgr, region)
        box, score = (evidence.box, evidence.score) if evidence else (None, 0.0)
        if region.octagonal and score < _SHAPE_SCORE:
            box, score = _box(region.placement), _SHAPE_SCORE
        if box and score >= min_score:
            x0, y0, x1, y1 = np.clip(np.multiply(box, shrink), 0, [width, height] * 2).tolist()
            found.append(Detection(LABEL, (x0, y0, x1, y1), score))
    return distinct(sorted(found, key=lambda sign: -sign.score))


def is_look_alike(bgr: Array, box: Box) -> bool:
    """Whether the box holds something that fits another sign or a lamp better than it does a stop sign."""
    x0, y0, x1, y1 = np.clip(box, 0, bgr.shape[1::-1] * 2).tolist()
    if not (x1 > x0 and y1 > y0):
        return True
    half = FACE_SHARE / 2
    placement = np.array([(x0 + x1 - 1) / 2, (y0 + y1 - 1) / 2, half * (x1 - x0), 0, 0, half * (y1 - y0)])
    view = _view(bgr, Region(placement, 0.0))
    if view is None:
        return False
    lettering, *rivals = (
        align(view.bright, *pattern, view.placement.copy(), 0.24 * view.radius, 2, 0.0)
        for pattern in (view.drawn.lettering, *view.drawn.rivals)
    )
    return max(rivals) > lettering


class _View(NamedTuple):
    """A region and its surroundings at the working size."""

    bright: Array
    red: Array
    placement: Array
    radius: float
    drawn: Patterns
    origin: tuple[int, int]
    shrink: int


def _view(bgr: Array, region: Region) -> _View | None:
    shrink = max(1, int(region.radius / _WORKING_RADIUS + 0.5))
    u, v, across, _, slant, down = region.placement.tolist()
    reach = 2 * max(across, down) + 2
    left, top = max(0, int(u - reach)), max(0, int(v - reach))
    crop = bgr[top : int(v + reach), left : int(u + reach)]
    if min(crop.shape[:2]) < 4 * shrink:
        return None
    if shrink > 1:
        crop = cv2.resize(crop, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
    middle = (shrink - 1) / 2
    placement = np.array([u - left - middle, v - top - middle, across, 0, slant, down]) / shrink
    drawn = patterns(int(np.abs(BLURS - _BLUR * shrink / down).argmin()), across < _NARROW * down)
    # Red paint is dark in green light, and white is bright.
    bright = crop[..., 1].astype(np.float32)
    return _View(bright, crop[..., 2] - bright, placement, region.radius / shrink, drawn, (left, top), shrink)


def _examine(bgr: Array, region: Region) -> _Evidence | None:
    """How well a sign fits near the region; None if plainly not at all."""
    if (view := _view(bgr, region)) is None:
        return None
    bright, red, placement, radius, drawn, origin, shrink = view
    least_outline, least_lettering, _, _, least_colour = _needed(round(radius, 1))
    if likeness(red, *drawn.outline, placement)[1] < 0.5 * least_colour:
        return None
    if radius < _LEGIBLE_RADIUS:
        if likeness(bright, *drawn.lettering, placement)[0] < 0.1:
            return None
        outline = align(red, *drawn.outline, placement, 0.3 * radius, 4, 0.7)
        if outline < least_outline - 0.1:
            return None
        # A sunlit rim is warm too, and then the outline is the rim's and not the face's.
        starts = [placement * (1, 1, share, share, share, share) for share in (1.0, 0.82)]
        fits = [align(bright, *drawn.lettering, start, 0.15 * radius, 1, 0.0) for start in starts]
        lettering, letters = max(fits), starts[fits.index(max(fits))]
    else:
        if (tilted := _tilted(bright, drawn, placement)) is None:
            return None
        letters = tilted
        lettering = align(bright, *drawn.lettering, letters, 0.21 * radius, 2, least_lettering - 0.15)
        if lettering < least_lettering - 0.1:
            return None
        placement = letters.copy()
        outline = align(red, *drawn.outline, placement, 0.3 * radius, 4, 0.3)
    rival = max(align(bright, *other, letters.copy(), 0.09 * radius, 1, 0.0) for other in drawn.rivals)
    x0, y0, x1, y1 = box = _box(placement, shrink, origin)
    colour, contrast = (
        likeness(red, *drawn.outline, placement)[1],
        likeness(bright, *drawn.lettering, letters)[1],
    )
    slight = radius < _LEGIBLE_RADIUS and x1 - x0 < 0.6 * (y1 - y0)
    return _Evidence(box, radius, outline, lettering, rival, colour, contrast, slight)


def _box(placement: Array, shrink: int = 1, origin: tuple[int, int] = (0, 0)) -> Box:
    """Round the whole sign, rim included."""
    corners = (_CORNERS @ placement[2:].reshape(2, 2).T + placement[:2] + 0.5) * shrink + origin
    (x0, y0), (x1, y1) = corners.min(axis=0), corners.max(axis=0)
    return x0, y0, x1, y1


def warm_up() -> None:
    """Draw every pattern and compile the kernels, so that the first sign costs no more than the rest."""
    for level in range(len(BLURS)):
        patterns(level, True)
        drawn = patterns(level, False)
    blank, placement = np.zeros((4, 4), np.float32), np.ones(6)
    likeness(blank, *drawn.outline, placement)
    align(blank, *drawn.outline, placement, 1.0, 1, 0.0)


def _tilted(bright: Array, drawn: Patterns, placement: Array) -> Array | None:
    """The placement turned to where the lettering fits best. A region's shape does not tell that."""
    u, v, a, b, c, d = placement.tolist()
    best, chosen = 0.12, None
    for tilt in _TILTS:
        cos, sin = math.cos(tilt), math.sin(tilt)
        turned = np.array([u, v, a * cos + b * sin, b * cos - a * sin, c * cos + d * sin, d * cos - c * sin])
        score = likeness(bright, *drawn.lettering, turned)[0] - 0.1 * abs(tilt)
        if score > best:
            best, chosen = score, turned
    return chosen


def overlap(a: Box, b: Box) -> float:
    """Intersection over union."""
    shared = max(0.0, min(a[2], b[2]) - max(a[0], b[0])) * max(0.0, min(a[3], b[3]) - max(a[1], b[1]))
    return shared / max((a[2] - a[0]) * (a[3] - a[1]) + (b[2] - b[0]) * (b[3] - b[1]) - shared, 1e-9)


def distinct(signs: list[Detection]) -> list[Detection]:
    """Without those whose middle lies in an earlier one."""
    kept: list[Detection] = []
    for sign in signs:
        u, v = (sign.box[0] + sign.box[2]) / 2, (sign.box[1] + sign.box[3]) / 2
        if not any(x0 <= u <= x1 and y0 <= v <= y1 for x0, y0, x1, y1 in (other.box for other in kept)):
            kept.append(sign)
    return kept
