"""Stop lines from CARLA's trigger boxes, which say neither which lane they govern nor which way it runs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.town import TownLight

_SEARCH_STEP = 0.2  # m along the route
_MAX_POLE_BEHIND = 8.0  # m behind its stop line
_MAX_BOX_BEFORE = 20.0  # m before a map's stop line
_MAX_BOX_BEYOND = 3.0  # m past it
_MAX_POLE_ERROR = 3.0  # m from where the map has the signal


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


def mapped_stop_lines(
    boxes: Sequence[TriggerBox], lights: Iterable[TownLight]
) -> Iterator[tuple[TriggerBox, Pose]]:
    """Each stop line of a map, with the box that its lane drives through last, or else the nearest pole's."""
    for light in lights if boxes else ():
        line = light.stop_line
        approach = Polyline(
            np.array([line.ahead(-_MAX_BOX_BEFORE)[:2], line.ahead(_MAX_BOX_BEYOND)[:2]]), False
        )
        near = [box for box in boxes if box.middle.distance_to(line) < 2 * _MAX_BOX_BEFORE]
        crossed = sorted(stop_lines(near, approach), key=lambda found: found[1].distance_to(line))
        nearest = min(boxes, key=lambda box: box.pole.distance_to(light.light.pose))
        if crossed:
            yield crossed[0][0], line
        elif nearest.pole.distance_to(light.light.pose) < _MAX_POLE_ERROR:
            yield nearest, line


def facing(box: TriggerBox, line: Pose) -> Pose:
    """The light's pole, turned toward the cars that stop at `line`."""
    return Pose(box.pole.x, box.pole.y, math.remainder(line.yaw + math.pi, math.tau))
