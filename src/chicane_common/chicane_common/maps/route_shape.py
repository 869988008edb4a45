"""What a list of points says about a route: which of them matter, and whether they make a lap."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline

#: Two passes are on the same road when they lie within this share of the route's extent.
_SAME_ROAD = 0.02
#: A sideways step between the ends is spread over this many times its size.
_BLEND = 25.0


def spaced_rows(points: Array, spacing: float) -> Array:
    """The rows that lie `spacing` or more from the last one kept, which drops repeats and jitter at rest."""
    rows, last = [0], points[0].tolist()
    for row, point in enumerate(points.tolist()):
        if math.dist(point, last) >= spacing:
            rows.append(row)
            last = point
    if len(rows) > 1:
        rows.pop()
    return np.array([*rows, len(points) - 1])


def one_lap(points: Array, bridge_gap: bool = True) -> tuple[Array, bool]:
    """(points, closed). A route that runs on over its beginning is cut there, and led smoothly into it.

    The result's rows match the first rows of `points`. With `bridge_gap`, ends about a step apart are joined.
    """
    extent = float(np.hypot(*np.ptp(points, axis=0)))
    if len(points) < 4 or extent < 1e-6:
        return points, False
    steps = np.hypot(*np.diff(points, axis=0).T)
    step, near = float(np.median(steps[steps > 0])), _SAME_ROAD * extent
    forward, arriving = _direction(points, near), -_direction(points[::-1], near)
    overlap = _first_return(points, forward, near, extent)
    if overlap is not None:
        count, miss = overlap
        return _led_in(points[:count], miss), True
    gap = points[0] - points[-1]
    distance = float(np.hypot(*gap))
    if distance < 1e-6 * extent:
        return points[:-1], True
    usual = max(step, float(steps[0]), float(steps[-1]))
    bridged = bridge_gap and distance <= min(2 * usual, 0.15 * steps.sum())
    if bridged and min(gap @ forward, gap @ arriving) > -0.2 * distance and forward @ arriving > -0.9:
        return points, True
    if distance <= near and forward @ arriving > -0.5:
        # On an even bend the gap lies along the mean of the two directions; the rest is a change of lane.
        mean = (forward + arriving) / np.hypot(*(forward + arriving))
        miss = gap - (gap @ mean) * mean
        return (_led_in(points, miss) if np.hypot(*miss) > step else points), True
    return points, False


def _direction(points: Array, reach: float) -> Array:
    """The unit vector in which the points set off, judged over at least half of `reach`."""
    offsets = points - points[0]
    distances = np.hypot(*offsets.T)
    row = int(np.argmax(distances > reach / 2))
    return np.asarray(offsets[row] / distances[row])


def _first_return(points: Array, forward: Array, near: float, extent: float) -> tuple[int, Array] | None:
    """Where the route passes its start and goes on to repeat itself: (points before, way to the start)."""
    offsets = points - points[0]
    ahead = offsets @ forward + 1e-9 * extent
    has_left = np.maximum.accumulate(np.hypot(*offsets.T)) > extent / 4
    for row in np.flatnonzero((ahead[:-1] < 0) & (ahead[1:] >= 0) & has_left[:-1])[:100].tolist():
        share = -ahead[row] / (ahead[row + 1] - ahead[row])
        miss = -(offsets[row] + share * (offsets[row + 1] - offsets[row]))
        if row < 2 or np.hypot(*miss) > near:
            continue
        lap = Polyline(points[: row + 1], closed=True)
        road = cKDTree(lap.point_at(lap.even_distances(max(near / 2, lap.length / 1e5))))
        rest = points[row + 1 :]
        if np.percentile(road.query(rest[:: len(rest) // 1000 + 1])[0], 90) <= 2 * near:
            return row + 1, miss
    return None


def _led_in(points: Array, miss: Array) -> Array:
    """`points`, with their last stretch eased sideways by `miss`."""
    to_end = np.r_[np.cumsum(np.hypot(*np.diff(points, axis=0).T)[::-1])[::-1], 0.0]
    reach = min(_BLEND * float(np.hypot(*miss)), to_end[0] / 4)
    if reach < 1e-6 * to_end[0]:
        return points
    share = np.clip(1 - to_end / reach, 0.0, 1.0)
    return np.asarray(points + (share * share * (3 - 2 * share))[:, None] * miss)
