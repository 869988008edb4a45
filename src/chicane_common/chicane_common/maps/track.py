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
from chicane_common.maps.corridor import corridor_centre_line

_SPACING = 0.1 / 0.155  # half car widths between centre line points: 0.1 m at 1:10
_MAX_WIDTH_RATIO = 1.5  # free width / clearance, which caps the width at an opening
_EVEN_PASSES = 6  # smoothing passes over the whole line
_CORNER_PASSES = 14  # the most further passes over its sharp corners


class NoLoopError(InputError):
    """The map has no closed corridor that the car fits through."""


@dataclass(frozen=True, eq=False)
class Track:
    """`left` and `right` are the free metres along the normal at each point of `centre`, which is closed."""

    centre: Polyline
    left: Array
    right: Array
    start: Pose  # the first point of `centre`, facing along it


@lru_cache(maxsize=8)
def find_track(grid: OccupancyMap, half_width: float = 0.155, start: Pose | None = None) -> Track:
    """The map's loop, anticlockwise from a straight; or the loop that `start` reaches, the way it faces."""
    if start is not None:
        _check_start(grid, start)
    rough = corridor_centre_line(grid, half_width, None if start is None else np.array(start[:2]))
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
    clearance = grid.clearance_at(rough.points)
    needed = np.minimum(clearance - grid.resolution, np.maximum(0.5 * clearance, 2 * half_width))
    sigma = 0.45 * float(np.percentile(clearance, 25)) / step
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
    """How far along `line` the track is of median width, with the straightest road ahead."""
    clearance = grid.clearance_at(line.points)
    median = float(np.median(clearance))
    reach = median * len(line) / line.length  # Half the corridor's width, in points.
    cost = np.abs(line.curvatures) * median + np.abs(clearance / median - 1) / 2
    ahead = np.roll(_blur(cost, 4 * reach), -round(4 * reach))
    return float(line.along[np.argmin(_blur(cost, reach) + 2 * ahead)])


def _free_width(grid: OccupancyMap, centre: Polyline, side: int) -> Array:
    """The distance to the wall on the left (1) or right (-1)."""
    cell = grid.resolution
    clearance = grid.clearance_at(centre.points).astype(float)
    # Smoothing leaves the line a little off the middle, where the clearance is greatest.
    across = np.linspace(-0.5, 0.5, 7)[:, None, None] * clearance[:, None] * centre.normals
    clearance = grid.clearance_at(centre.points + across).max(axis=0).astype(float)
    # Stop at openings and before neighbouring normals cross.
    turn_radius = 1 / np.maximum(side * centre.curvatures, 1e-9)
    cap = np.minimum(0.98 * turn_radius, _MAX_WIDTH_RATIO * clearance)
    width = np.zeros(len(centre))
    active = np.arange(len(centre))
    while len(active):
        free = grid.clearance_at(centre.points[active] + side * centre.normals[active] * width[active, None])
        # Stopping beside a wall cell, not in it, catches specks and walls one cell thin.
        onward = (free > 1.1 * cell) & (width[active] < cap[active])
        active = active[onward]
        width[active] += np.maximum(free[onward] - 2.5 * cell, cell / 4)
    width = np.minimum(width + 0.7 * cell, cap)
    # Edges open at 45 degrees at most, so that a doorway is no sudden step.
    along = np.concatenate([centre.along[:-1] + lap * centre.length for lap in (-1, 0, 1)])
    laps = np.tile(width, 3)
    forward = np.minimum.accumulate(laps - along) + along
    backward = np.minimum.accumulate((laps + along)[::-1])[::-1] - along
    return np.asarray(np.minimum(forward, backward)[len(width) : 2 * len(width)])
