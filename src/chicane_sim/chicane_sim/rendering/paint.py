"""The polygons of painted lines and lettering."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline

#: One pen stroke a character, as "xy" points on a grid 4 wide and 8 high.
_STROKES = {
    "0": "10 30 41 47 38 18 07 01 10",
    "1": "16 28 20",
    "2": "07 18 38 47 45 01 00 40",
    "3": "07 18 38 47 45 34 14 34 43 41 30 10 01",
    "4": "30 38 02 42",
    "5": "48 08 05 35 44 41 30 10 01",
    "6": "47 38 18 07 01 10 30 41 44 35 15 04",
    "7": "08 48 10",
    "8": "14 05 07 18 38 47 45 34 14 03 01 10 30 41 43 34",
    "9": "01 10 30 41 47 38 18 07 04 13 33 44",
    "S": "47 38 18 07 05 14 34 43 41 30 10 01",
    "T": "08 48 28 20",
    "O": "10 30 41 47 38 18 07 01 10",
    "P": "00 08 38 47 44 33 03",
}
_PEN, _ADVANCE, _GRID_HEIGHT = 1.3, 6.2, 8.0


def stripe(
    line: Polyline, width: float, offset: float = 0.0, dash: float = 0.0, gap: float = 0.0
) -> list[Array]:
    """A band `offset` to the left of `line`. With a `gap` it is dashed, and a whole number of dashes fit."""
    marks = line.along
    painted = np.ones(len(marks) - 1, bool)
    if gap > 0:
        count = max(round(line.length / (dash + gap)), 1)
        period, share = line.length / count, dash / (dash + gap)
        marks = np.unique(np.r_[marks, np.arange(count) * period, (np.arange(count) + share) * period])
        painted = (marks[1:] + marks[:-1]) / 2 % period < share * period
    # Lengthened at a corner, so that the band keeps its width on both sides of it.
    steps = np.diff(line.vertices, axis=0)
    headings = np.arctan2(steps[:, 1], steps[:, 0])
    turns = line.headings - np.r_[headings, headings[-1]][: len(line)]
    mitres = line.normals / np.maximum(np.cos(turns), 0.5)[:, None]
    across = np.column_stack([line.interpolate(mitres[:, axis], marks) for axis in (0, 1)])
    left, right = (line.point_at(marks) + across * (offset + side * width / 2) for side in (1, -1))
    return list(np.stack([right[:-1], right[1:], left[1:], left[:-1]], axis=1)[painted])


def lettering(text: str, pose: Pose, height: float) -> list[Array]:
    """Digits and the letters of STOP, centred on `pose` and upright for someone who faces along it."""
    if unknown := set(text) - set(_STROKES):
        raise InputError(f"only {''.join(_STROKES)} can be painted, not '{min(unknown)}'")
    polygons = []
    for index, character in enumerate(text):
        corner = np.array([(index - (len(text) - 1) / 2) * _ADVANCE - 2, -_GRID_HEIGHT / 2])
        points = corner + [(int(x), int(y)) for x, y in map(tuple, _STROKES[character].split())]
        for start, end in pairwise(points):
            along = (end - start) / math.dist(start, end) * _PEN / 2
            across, first, last = np.array([-along[1], along[0]]), start - along / 2, end + along / 2
            polygons.append(np.array([first - across, last - across, last + across, first + across]))
    page = pose.compose(Pose(yaw=-math.pi / 2))
    return [page.to_parent(polygon * height / (_GRID_HEIGHT + _PEN)) for polygon in polygons]
