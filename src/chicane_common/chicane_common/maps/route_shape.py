"""Thin a route's points, and detect whether they form a closed lap."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline

_SAME_ROAD_DISTANCE = 0.02  # share of the route's extent within which two passes are on one road
_BLEND_RATIO = 25.0  # blend length / lateral offset between the ends
_MAX_BRIDGED_GAP = 0.15  # share of the route's length
_MIN_GAP_COSINE = -0.2  # between a bridged gap and the direction at either end
_MIN_BRIDGED_COSINE = -0.9  # between the directions at the ends of a bridged gap
_MIN_NEAR_COSINE = -0.5  # the same, for ends that lie on one road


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
    """(points, closed). A route that runs on over its beginning is cut there, and blended into it.

    The result's rows match the first rows of `points`. With `bridge_gap`, ends about a step apart are joined.
    """
    extent = float(np.hypot(*np.ptp(points, axis=0)))
    if len(points) < 4 or extent < 1e-6:
        return points, False
    steps = np.hypot(*np.diff(points, axis=0).T)
    step, near = float(np.median(steps[steps > 0])), _SAME_ROAD_DISTANCE * extent
    forward, arriving = _direction(points, near), -_direction(points[::-1], near)
    overlap = _first_overlap(points, forward, near, extent)
    if overlap is not None:
        count, mismatch = overlap
        return _blend_end(points[:count], mismatch), True
    gap = points[0] - points[-1]
    distance = float(np.hypot(*gap))
    if distance < 1e-6 * extent:
        return points[:-1], True
    usual = max(step, float(steps[0]), float(steps[-1]))
    bridged = bridge_gap and distance <= min(2 * usual, _MAX_BRIDGED_GAP * steps.sum())
    if (
        bridged
        and min(gap @ forward, gap @ arriving) > _MIN_GAP_COSINE * distance
        and forward @ arriving > _MIN_BRIDGED_COSINE
    ):
        return points, True
    if distance <= near and forward @ arriving > _MIN_NEAR_COSINE:
        # On an even bend the gap lies along the mean of the two directions; the rest is a change of lane.
        mean = (forward + arriving) / np.hypot(*(forward + arriving))
        mismatch = gap - (gap @ mean) * mean
        return (_blend_end(points, mismatch) if np.hypot(*mismatch) > step else points), True
    return points, False


def _direction(points: Array, reach: float) -> Array:
    """The unit vector in which the points set off, judged over at least half of `reach`."""
    offsets = points - points[0]
    distances = np.hypot(*offsets.T)
    row = int(np.argmax(distances > reach / 2))
    return np.asarray(offsets[row] / distances[row])


def _first_overlap(points: Array, forward: Array, near: float, extent: float) -> tuple[int, Array] | None:
    """Where the route passes its start and goes on to repeat itself: (points before, offset to the start)."""
    offsets = points - points[0]
    ahead = offsets @ forward + 1e-9 * extent
    has_left = np.maximum.accumulate(np.hypot(*offsets.T)) > extent / 4
    for row in np.flatnonzero((ahead[:-1] < 0) & (ahead[1:] >= 0) & has_left[:-1])[:100].tolist():
        share = -ahead[row] / (ahead[row + 1] - ahead[row])
        mismatch = -(offsets[row] + share * (offsets[row + 1] - offsets[row]))
        if row < 2 or np.hypot(*mismatch) > near:
            continue
        lap = Polyline(points[: row + 1], closed=True)
        road = cKDTree(lap.point_at(lap.even_distances(max(near / 2, lap.length / 1e5))))
        rest = points[row + 1 :]
        if np.percentile(road.query(rest[:: len(rest) // 1000 + 1])[0], 90) <= 2 * near:
            return row + 1, mismatch
    return None


def _blend_end(points: Array, mismatch: Array) -> Array:
    """`points`, with their last stretch eased sideways by `mismatch`."""
    to_end = np.r_[np.cumsum(np.hypot(*np.diff(points, axis=0).T)[::-1])[::-1], 0.0]
    reach = min(_BLEND_RATIO * float(np.hypot(*mismatch)), to_end[0] / 4)
    if reach < 1e-6 * to_end[0]:
        return points
    share = np.clip(1 - to_end / reach, 0.0, 1.0)
    return np.asarray(points + (share * share * (3 - 2 * share))[:, None] * mismatch)
