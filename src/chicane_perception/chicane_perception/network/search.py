"""From proposals to verdicts: a glance at each, and a closer look at those that pass."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from chicane_common.geometry import Array
from chicane_perception.boxes import Box, iou, longer_side, square
from chicane_perception.network.judge import Judge, Verdict

_WORTH_EXAMINING = 0.04  # probability at a glance
_WORTH_REPEATING = 0.2  # probability at a closer look
_SAME_IOU = 0.5
_SETTLED_IOU = 0.85  # of a box with its correction
_MAX_LOOKS = 3
_DOUBTFUL = (0.3, 0.85)  # probability
_ZOOMS = (0.9, 1.12)


def verify(judge: Judge, bgr: Array, proposals: Sequence[Box], labels: Sequence[str]) -> list[Verdict]:
    """Verdicts on the proposals that may be one of `labels`, the likeliest first."""
    boxes: list[Box] = []
    for verdict in sorted(judge.glance(bgr, proposals), key=lambda each: -each.probability(labels)):
        is_new = all(iou(verdict.box, box) < _SAME_IOU for box in boxes)
        if is_new and verdict.probability(labels) > _WORTH_EXAMINING:
            boxes.append(verdict.box)
    verdicts = []
    # A loose box gets a doubtful verdict, so the judge follows its own corrections until they settle.
    for look in range(1, _MAX_LOOKS + 1):
        examined, boxes = zip(boxes, judge.examine(bgr, boxes), strict=True), []
        for box, verdict in examined:
            is_loose = iou(box, verdict.box) < _SETTLED_IOU
            if look < _MAX_LOOKS and is_loose and verdict.probability(labels) > _WORTH_REPEATING:
                boxes.append(verdict.box)
            else:
                verdicts.append(verdict)
    low, high = _DOUBTFUL
    verdicts = [_averaged(judge, bgr, v) if low < v.probability(labels) < high else v for v in verdicts]
    return sorted(verdicts, key=lambda each: -each.probability(labels))


def _averaged(judge: Judge, bgr: Array, verdict: Verdict) -> Verdict:
    """With a closer and a wider look, as a doubtful verdict swings with the framing."""
    x0, y0, x1, y1 = verdict.box
    boxes = [square((x0 + x1) / 2, (y0 + y1) / 2, zoom * longer_side(verdict.box)) for zoom in _ZOOMS]
    looks = [verdict, *judge.examine(bgr, boxes)]
    return verdict._replace(probabilities=np.mean([look.probabilities for look in looks], axis=0))
