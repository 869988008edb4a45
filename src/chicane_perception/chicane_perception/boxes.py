"""Boxes in an image, as (x0, y0, x1, y1) in pixels."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from chicane_common.messages.detections import Detection

Box = tuple[float, float, float, float]
SAME_OBJECT = 0.3  # least `overlap` of two boxes round one object


def iou(a: Box, b: Box) -> float:
    """Intersection over union."""
    shared = _intersection(a, b)
    return shared / max(1e-9, _area(a) + _area(b) - shared)


def overlap(a: Box, b: Box) -> float:
    """The share of the smaller box that is inside the other."""
    return _intersection(a, b) / max(1e-9, min(_area(a), _area(b)))


def longer_side(box: Box) -> float:
    return max(box[2] - box[0], box[3] - box[1])


def square(u: float, v: float, side: float) -> Box:
    return u - side / 2, v - side / 2, u + side / 2, v + side / 2


def clipped(box: Box, width: int, height: int) -> Box:
    x0, y0, x1, y1 = (
        float(min(max(edge, 0), end)) for edge, end in zip(box, (width, height) * 2, strict=True)
    )
    return x0, y0, x1, y1


def distinct(detections: Iterable[Detection]) -> list[Detection]:
    """Non-maximum suppression: of several detections of one object, the first stands."""
    kept: list[Detection] = []
    for detection in detections:
        if all(overlap(detection.box, other.box) < SAME_OBJECT for other in kept):
            kept.append(detection)
    return kept


def moved(detection: Detection, left: float, top: float, scale: float = 1.0) -> Detection:
    """What was found in a cut-out or a scaled copy, in the pixels of the whole image."""
    x0, y0, x1, y1 = detection.box
    return replace(detection, box=(left + x0 * scale, top + y0 * scale, left + x1 * scale, top + y1 * scale))


def _area(box: Box) -> float:
    return (box[2] - box[0]) * (box[3] - box[1])


def _intersection(a: Box, b: Box) -> float:
    return max(0.0, min(a[2], b[2]) - max(a[0], b[0])) * max(0.0, min(a[3], b[3]) - max(a[1], b[1]))
