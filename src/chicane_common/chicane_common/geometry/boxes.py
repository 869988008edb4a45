"""Rays and moving outlines against boxes, which are rows of (x, y, yaw, half length, half width)."""

from __future__ import annotations

import math

from chicane_common.geometry import Array
from chicane_common.jit import kernel


@kernel
def clip_rays(boxes: Array, x: float, y: float, yaw: float, directions: Array, ranges: Array) -> None:
    """Shorten, in place, each ray that hits a box: the slab test, in each box's own frame."""
    for box in boxes:
        cos, sin = math.cos(box[2]), math.sin(box[2])
        ahead, beside = (x - box[0]) * cos + (y - box[1]) * sin, (y - box[1]) * cos - (x - box[0]) * sin
        nearest = math.hypot(ahead, beside) - math.hypot(box[3], box[4])
        cos, sin = math.cos(yaw - box[2]), math.sin(yaw - box[2])
        for beam in range(len(ranges)):
            if ranges[beam] <= nearest:
                continue
            dx = cos * directions[0, beam] - sin * directions[1, beam]
            dy = sin * directions[0, beam] + cos * directions[1, beam]
            from_x, from_y = (ahead if dx < 0 else -ahead), (beside if dy < 0 else -beside)
            per_x, per_y = 1 / max(abs(dx), 1e-12), 1 / max(abs(dy), 1e-12)
            enter = max((from_x - box[3]) * per_x, (from_y - box[4]) * per_y, 0.0)
            if enter <= min((from_x + box[3]) * per_x, (from_y + box[4]) * per_y, ranges[beam]):
                ranges[beam] = enter


@kernel
def overlaps(ours: Array, theirs: Array) -> tuple[int, int, int, int, int]:
    """Of two sequences of boxes, which rows touch any of the other, by separating axes; -1 for none.

    Returns our first and last row, their first and last, and our first row that touches their row 0.
    """
    first = last = their_first = their_last = at_start = -1
    for i in range(len(ours)):
        x, y, yaw, length, width = ours[i]
        cos, sin = math.cos(yaw), math.sin(yaw)
        for j in range(len(theirs)):
            dx, dy, their_length, their_width = theirs[j, 0] - x, theirs[j, 1] - y, theirs[j, 3], theirs[j, 4]
            if max(abs(dx), abs(dy)) > length + width + their_length + their_width:
                continue
            their_cos, their_sin = math.cos(theirs[j, 2]), math.sin(theirs[j, 2])
            along, across = abs(cos * their_cos + sin * their_sin), abs(sin * their_cos - cos * their_sin)
            if (
                abs(dx * cos + dy * sin) < length + their_length * along + their_width * across
                and abs(dy * cos - dx * sin) < width + their_length * across + their_width * along
                and abs(dx * their_cos + dy * their_sin) < their_length + length * along + width * across
                and abs(dy * their_cos - dx * their_sin) < their_width + length * across + width * along
            ):
                first, last = i if first < 0 else first, i
                their_first, their_last = j if their_first < 0 else min(their_first, j), max(their_last, j)
                at_start = i if j == 0 and at_start < 0 else at_start
    return first, last, their_first, their_last, at_start
