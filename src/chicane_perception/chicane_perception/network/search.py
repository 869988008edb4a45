"""From proposals to verdicts: a glance at each, and a closer look at those that pass."""

from __future__ import annotations

from collections.abc import Sequence

from chicane_common.geometry import Array
from chicane_perception.boxes import Box, iou
from chicane_perception.network.judge import Judge, Verdict

_WORTH_EXAMINING = 0.08  # probability at a glance
_SAME_IOU = 0.5


def verify(judge: Judge, bgr: Array, proposals: Sequence[Box], labels: Sequence[str]) -> list[Verdict]:
    """Verdicts on the proposals that may be one of `labels`, the likeliest first."""
    boxes: list[Box] = []
    for verdict in sorted(judge.glance(bgr, proposals), key=lambda each: -each.probability(labels)):
        is_new = all(iou(verdict.box, box) < _SAME_IOU for box in boxes)
        if is_new and verdict.probability(labels) > _WORTH_EXAMINING:
            boxes.append(verdict.box)
    return sorted(judge.examine(bgr, boxes), key=lambda each: -each.probability(labels))
