"""The track in a map: its centre line, its widths and a place to start."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from chicane_common.errors import InputError
from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.corridor import middle_of_corridor

#: The centre line's spacing in half widths of the car: 0.1 m at 1:10.
_SPACING = 0.1 / 0.155
#: At an opening, a side counts as this many times as far away as the walls are from the middle.
_OPENING = 1.5
#: Smoothing passes over the whole line, and at most this many more over its sharp corners.
_EVEN_PASSES, _CORNER_PASSES = 6, 14


class NoLoopError(InputError):
    """The map has no closed corridor that the car fits through."""


@dataclass(frozen=True, eq=False)
class Track:
    """`left` and `right` are the free metres along the normal at each point of `centre`, which is closed."""

    centre: Polyline
    left: Array
    right: Array
    #: The first point of `centre`, facing along it.
    start: Pose


@lru_cache(maxsize=8)
def find_track(grid: OccupancyMap, half_width: float = 0.155, start: Pose | None = None) -> Track:
    """The map's loop, anticlockwise from a straight; or the loop that `start` reaches, the way it faces."""
    if start is not None:
        _check_start(grid, start)
    rough = middle_of_corridor(grid, half_width, None if start is None else np.array(start[:2]))
    if rough is None:
        where = "in the map" if start is None else f"within reach of the start ({start.x:g}, {start.y:g})"
        raise NoLoopError(
            f"there is no loop {where}: no closed corridor that a car {2 * half_width:g} m wide fits "
            "through. Look for a blocked passage, unknown cells across the way or a wrong resolution, "
            "or give waypoints for an open route"
        )
    spacing = _SPACING * half_width
    line = _smooth(grid, Polyline(rough, closed=True).resampled(spacing / 2), half_width)
    if start is None:
        line = line if np.sum(line.curvatures * np.diff(line.along)) > 0 else line.reversed()
        begin = _standing_start(grid, line)
    else:
        heading = float(line.heading_at(line.project(start.x, start.y)[0]))
        line = line if math.cos(heading - start.yaw) >= 0 else line.reversed()
        begin = line.project(start.x, start.y)[0]
    centre = Polyline(line.point_at(begin + line.even_distances(spacing)), closed=True)
    return Track(centre, _free_width(grid, centre, 1), _free_width(grid, centre, -1), centre.pose_at(0.0))


def _check_start(grid: OccupancyMap, start: Pose) -> None:
    column, row = grid.to_grid(np.array(start[:2]))
    height, width = grid.cells.shape
    if not (0 <= column < width and 0 <= row < height):
        raise InputError(f"the start ({start.x:g}, {start.y:g}) is off the map")
    if not grid.free[int(row), int(column)]:
        raise InputError(f"the start ({start.x:g}, {start.y:g}) is in a wall or in unknown space")


def _smooth(grid: OccupancyMap, rough: Polyline, half_width: float) -> Polyline:
    """Many light blurs, held back near walls. One heavy blur would pinch a hairpin instead of rounding it."""
    step = rough.length / len(rough)
    room = grid.clearance_at(rough.points)
    needed = np.minimum(room - grid.resolution, np.maximum(0.5 * room, 2 * half_width))
    sigma = 0.45 * float(np.percentile(room, 25)) / step
    line = Polyline(_blur(rough.points, 2 * max(grid.resolution, step) / step), closed=True)
    for count in range(_EVEN_PASSES + _CORNER_PASSES):
        distances = line.even_distances(step)
        line, needed = Polyline(line.point_at(distances), closed=True), line.interpolate(needed, distances)
        blurred = _blur(line.points, sigma)
        blurred += _blur(line.points - blurred, sigma)  # Tukey's "twicing" undoes the shrinking of bends.
        move = blurred - line.points
        if count >= _EVEN_PASSES:
            # The middle of a corridor has a kink at a sharp corner, tighter than the wall is near.
            kinked = np.abs(line.curvatures) * grid.clearance_at(line.points) > 1
            if not kinked.any():
                break
            move *= _around(kinked, 2 * sigma)
        move *= 1 - _around(grid.clearance_at(line.points + move) < needed, sigma)
        line = Polyline(line.points + move, closed=True)
    return line.resampled(step)


def _around(marked: Array, sigma: float) -> Array:
    """A column of weights: nearly 1 at the marked points, fading smoothly to 0 away from them."""
    widened = maximum_filter1d(marked.astype(float), 2 * math.ceil(2 * sigma) + 1, mode="wrap")
    return _blur(widened, sigma)[:, None]


def _blur(values: Array, sigma: float) -> Array:
    return np.asarray(gaussian_filter1d(values, sigma, axis=0, mode="wrap"))


def _standing_start(grid: OccupancyMap, line: Polyline) -> float:
    """How far along `line` there is room to stand, with the straightest road ahead."""
    room = grid.clearance_at(line.points)
    usual = float(np.median(room))
    reach = usual * len(line) / line.length  # Half the corridor's width, in points.
    trouble = np.abs(line.curvatures) * usual + np.abs(room / usual - 1) / 2
    ahead = np.roll(_blur(trouble, 4 * reach), -round(4 * reach))
    return float(line.along[np.argmin(_blur(trouble, reach) + 2 * ahead)])


def _free_width(grid: OccupancyMap, centre: Polyline, side: int) -> Array:
    """The distance to the wall on the left (1) or right (-1)."""
    cell = grid.resolution
    room = grid.clearance_at(centre.points).astype(float)
    # Smoothing leaves the line a little off the middle, where there is most room.
    across = np.linspace(-0.5, 0.5, 7)[:, None, None] * room[:, None] * centre.normals
    room = grid.clearance_at(centre.points + across).max(axis=0).astype(float)
    # Stop at openings and before neighbouring normals cross.
    turn_radius = 1 / np.maximum(side * centre.curvatures, 1e-9)
    cap = np.minimum(0.98 * turn_radius, _OPENING * room)
    width = np.zeros(len(centre))
    going = np.arange(len(centre))
    while len(going):
        free = grid.clearance_at(centre.points[going] + side * centre.normals[going] * width[going, None])
        # Stopping beside a wall cell, not in it, catches specks and walls one cell thin.
        onward = (free > 1.1 * cell) & (width[going] < cap[going])
        going = going[onward]
        width[going] += np.maximum(free[onward] - 2.5 * cell, cell / 4)
    width = np.minimum(width + 0.7 * cell, cap)
    # Edges open at 45 degrees at most, so that a doorway is no sudden step.
    along = np.concatenate([centre.along[:-1] + lap * centre.length for lap in (-1, 0, 1)])
    laps = np.tile(width, 3)
    forward = np.minimum.accumulate(laps - along) + along
    backward = np.minimum.accumulate((laps + along)[::-1])[::-1] - along
    return np.asarray(np.minimum(forward, backward)[len(width) : 2 * len(width)])
