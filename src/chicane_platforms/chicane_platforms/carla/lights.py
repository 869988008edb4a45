"""Stop lines from CARLA's trigger boxes, which say neither which lane they govern nor which way it runs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline

_SEARCH_STEP = 0.2  # m along the route
_MAX_POLE_BEHIND = 8.0  # m behind its stop line


class TriggerBox(NamedTuple):
    light_id: int
    pole: Pose
    middle: Pose
    length: float
    width: float


def stop_lines(boxes: Iterable[TriggerBox], route: Polyline) -> Iterator[tuple[TriggerBox, Pose]]:
    """Each place where the route enters a box, with the route's heading there."""
    along = np.arange(0.0, route.length, _SEARCH_STEP)
    points = route.point_at(along)
    for box in boxes:
        half = np.maximum((box.length / 2, box.width / 2), _SEARCH_STEP)
        inside = (np.abs(box.middle.to_local(points)) <= half).all(axis=1)
        entering = inside & ~np.roll(inside, 1)
        for row in np.flatnonzero(entering):
            line = route.pose_at(float(along[row]))
            if box.pole.relative_to(line).x > -_MAX_POLE_BEHIND:
                yield box, line


def facing(box: TriggerBox, line: Pose) -> Pose:
    """The light's pole, turned toward the cars that stop at `line`."""
    return Pose(box.pole.x, box.pole.y, math.remainder(line.yaw + math.pi, math.tau))
