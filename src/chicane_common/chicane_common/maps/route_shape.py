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
_MAX_SPARSE_DISTANCE = 0.05  # share of the extent to which sparse points widen _SAME_ROAD_DISTANCE
_MAX_SHORTFALL_SHARE = 0.06  # of the route's length, by which a lap may stop short of its start
_MAX_SHORTFALL = 10.0  # m, likewise
_MIN_AIMED_COSINE = 0.8  # between that gap and the direction at either end, and between two passes
_MIN_REPEAT = 0.05  # share of a lap that must be driven again after a lead-in
_SURE_REPEAT = 0.5  # share of a lap that, driven again, makes it one whatever follows
_MAX_SEARCH = 20.0  # extents of the route that are searched for the end of a lead-in
_REST_SPEED = 0.05  # m/s
_MIN_REST_ROWS = 3  # fewer at rest are a planned stop, not a logger that kept writing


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
    sparse = min(step / 2, _MAX_SPARSE_DISTANCE * extent) if bridge_gap else 0.0
    overlap = _first_overlap(points, forward, max(near, sparse), extent)
    if overlap is not None:
        count, mismatch = overlap
        return (_blend_end(points[:count], mismatch) if sparse < near else points[:count]), True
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
    if (
        bridge_gap
        and distance <= min(_MAX_SHORTFALL_SHARE * steps.sum(), _MAX_SHORTFALL)
        and min(gap @ forward, gap @ arriving) > _MIN_AIMED_COSINE * distance
    ):
        return points, True
    if (distance <= near or bridged) and forward @ arriving > _MIN_NEAR_COSINE:
        # On an even bend the gap lies along the mean of the two directions; the rest is a change of lane.
        mean = (forward + arriving) / np.hypot(*(forward + arriving))
        while len(points) > 3 and (points[-1] - points[0]) @ mean > 0:  # past the start
            points = points[:-1]
        gap = points[0] - points[-1]
        mismatch = gap - (gap @ mean) * mean
        return (_blend_end(points, mismatch) if np.hypot(*mismatch) > step else points), True
    return points, False


def lead_in(points: Array, bridge_gap: bool = True) -> int:
    """The row at which a log joins a lap that it then repeats. 0 if it begins on the lap, or has none."""
    extent = float(np.hypot(*np.ptp(points, axis=0)))
    if len(points) < 4 or extent < 1e-6 or one_lap(points, bridge_gap)[1]:
        return 0
    near = _SAME_ROAD_DISTANCE * extent
    rows = spaced_rows(points, near / 2)
    steps = np.hypot(*np.diff(points[rows], axis=0).T)
    line, along = Polyline(points[rows], closed=False), np.r_[0.0, np.cumsum(steps)]
    probes = np.arange(0.0, min(line.length, _MAX_SEARCH * extent), near / 4)
    places, headings = line.point_at(probes), line.heading_at(probes)
    early, late = cKDTree(places).query_pairs(near, output_type="ndarray").T
    again = (probes[late] - probes[early] > extent) & (
        np.cos(headings[late] - headings[early]) > _MIN_AIMED_COSINE
    )
    if not again.any():
        return 0
    # Where the passes first come close, so that little has to be blended.
    distances = np.hypot(*(places[late] - places[early]).T)[again]
    joint = probes[early[again][distances <= distances.min() + near / 8].min()]
    row = int(rows[np.searchsorted(along, joint).clip(0, len(rows) - 1)])
    lap, closed = one_lap(points[row:], bridge_gap=False)
    ends = np.interp([row, row + len(lap)], rows, along)
    length = ends[1] - ends[0]
    return row if closed and joint < length and line.length - ends[1] >= _MIN_REPEAT * length else 0


def moving_rows(points: Array, speeds: Array) -> Array:
    """The rows without those that a logger wrote while the car stood."""
    near = _SAME_ROAD_DISTANCE * float(np.hypot(*np.ptp(points, axis=0)))
    keep = np.ones(len(points), bool)
    for begin, end in np.flatnonzero(np.diff(np.r_[False, speeds < _REST_SPEED, False])).reshape(-1, 2):
        keep[begin:end] = end - begin < _MIN_REST_ROWS or np.ptp(points[begin:end], axis=0).max() > near
    return np.flatnonzero(keep) if keep.sum() > 1 else np.arange(len(points))


def flying_speeds(points: Array, speeds: Array, count: int) -> Array:
    """The speeds of the lap in the first `count` rows, with a standing start's taken from the second pass."""
    lap = speeds[:count].copy()
    along = np.r_[0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
    if count < len(points):
        second = np.interp(along[:count], along[count:] - along[count], speeds[count:], right=0.0)
        starting = np.logical_and.accumulate(lap < second)
        lap[starting] = np.minimum(second[starting], lap.max())
    return lap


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
        onward = np.r_[0.0, np.cumsum(np.hypot(*np.diff(rest, axis=0).T))]
        # The log may leave for the pits, and a lap driven by hand strays further in places.
        tests = [(rest, 90)]
        if onward[-1] > _SURE_REPEAT * lap.length:
            tests.append((rest[onward <= _SURE_REPEAT * lap.length], 75))
        for part, percentile in tests:
            if np.percentile(road.query(part[:: len(part) // 1000 + 1])[0], percentile) <= 2 * near:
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
