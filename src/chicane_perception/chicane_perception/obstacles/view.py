"""One scan placed on the map: its unexplained clusters, and the space that it shows to be empty."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.jit import kernel
from chicane_common.messages import Scan
from chicane_common.sensing.scans import HIT, NOTHING, beams_of, classify
from chicane_common.vehicle import Vehicle


class Cluster(NamedTuple):
    #: In beam order, anticlockwise as seen from the lidar or the reverse.
    points: Array
    #: The first and the last beam on it.
    first: int
    last: int
    #: How many returns are well clear of the walls.
    solid: int


class Visibility(NamedTuple):
    """Counts of points."""

    #: Every beam that might be the one through it goes past.
    empty: int
    #: The likeliest beam goes past.
    passed: int
    #: The likeliest beam gets that far.
    in_view: int


class ScanView:
    """A place at distance d is uncertain by `margin + spread * d`."""

    def __init__(
        self, scan: Scan, vehicle: Vehicle, car: Pose, reach: float, margin: float, spread: float
    ) -> None:
        beams = beams_of(scan, vehicle)
        self.stamp, self.margin, self.spread, self.reach = scan.stamp, margin, spread, reach
        self.x, self.y, _ = car.compose(Pose(beams.x, beams.y))
        self.step = scan.angle_increment * (-1.0 if vehicle.lidar_upside_down else 1.0)
        self._fan = np.array([self.x, self.y, car.yaw + beams.angles[0], self.step, margin, spread])
        farthest = float(scan.range_max) if scan.range_max > 0 else math.inf
        ranges = np.asarray(scan.ranges, dtype=np.float32)
        #: `free` is how far each beam found empty space. `points` are NaN where there is no return in reach.
        self.points, self.free = _to_map(
            ranges, classify(scan, beams), beams.cos, beams.sin, self.x, self.y, car.yaw, reach, farthest
        )

    def clusters(self, clearance: Array, gap: float) -> list[Cluster]:
        """Runs of returns whose `clearance` from the walls exceeds the uncertainty."""
        points, rows = _cluster(
            self.points, self.free, clearance, self.margin, self.spread, gap, abs(self.step)
        )
        return [Cluster(points[start:end], *rest) for start, end, *rest in rows.tolist()]

    def visibility(self, points: Array) -> Visibility:
        return Visibility(*_visibility(points, self.free, self._fan))

    def is_occluded(self, beam: int, direction: int) -> bool:
        """Whether the object on `beam` may go on that way, behind something nearer or out of the fan."""
        beside = beam + direction
        if not 0 <= beside < len(self.free):
            return True
        return bool(self.free[beside] < self.free[beam] + self.margin)


@kernel
def _to_map(
    ranges: Array,
    kinds: Array,
    cos: Array,
    sin: Array,
    x: float,
    y: float,
    yaw: float,
    reach: float,
    far: float,
) -> tuple[Array, Array]:
    count = len(ranges)
    points, free = np.empty((count, 2)), np.zeros(count)
    c, s = math.cos(yaw), math.sin(yaw)
    for i in range(count):
        points[i, 0] = points[i, 1] = math.nan
        if kinds[i] == HIT:
            free[i] = ranges[i]
            if ranges[i] < reach:
                points[i, 0] = x + ranges[i] * (c * cos[i] - s * sin[i])
                points[i, 1] = y + ranges[i] * (s * cos[i] + c * sin[i])
        elif 0 < i < count - 1 and kinds[i - 1] == HIT and kinds[i + 1] == HIT:
            free[i] = min(ranges[i - 1], ranges[i + 1])  # A lone drop-out says nothing new.
        elif kinds[i] == NOTHING:
            free[i] = far
    return points, free


@kernel
def _cluster(
    points: Array, free: Array, clearance: Array, margin: float, spread: float, gap: float, step: float
) -> tuple[Array, Array]:
    """Points, and rows of (start, end, first beam, last beam, solid returns).

    Returns join a cluster at 60% of the margin, but only those beyond all of it are solid. Crowded returns
    are averaged, which bounds both the work and the noise.
    """
    kept, rows = np.empty((len(points), 2)), np.empty((len(points), 5), np.int64)
    total = found = pooled = 0
    last, from_x, from_y = -1, 0.0, 0.0
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        limit = margin + spread * free[i]
        if math.isnan(x) or clearance[i] < 0.6 * limit:
            continue
        apart = math.hypot(x - points[last, 0], y - points[last, 1])
        if last < 0 or apart > gap + 2 * step * free[i]:
            if found and rows[found - 1, 4] == 0:
                found -= 1
            rows[found, 0], rows[found, 2], rows[found, 4] = total, i, 0
            found += 1
            pooled = 0
        if pooled and math.hypot(x - from_x, y - from_y) < gap / 12:
            pooled += 1
            kept[total - 1, 0] += (x - kept[total - 1, 0]) / pooled
            kept[total - 1, 1] += (y - kept[total - 1, 1]) / pooled
        else:
            kept[total, 0], kept[total, 1] = x, y
            from_x, from_y, pooled = x, y, 1
            total += 1
        rows[found - 1, 1], rows[found - 1, 3] = total, i
        rows[found - 1, 4] += clearance[i] >= limit
        last = i
    if found and rows[found - 1, 4] == 0:
        found -= 1
    return kept, rows[:found]


@kernel
def _visibility(points: Array, free: Array, fan: Array) -> tuple[int, int, int]:
    count, step = len(free), abs(fan[3])
    empty = passed = in_view = 0
    for i in range(len(points)):
        dx, dy = points[i, 0] - fan[0], points[i, 1] - fan[1]
        distance = math.hypot(dx, dy) + 1e-9
        turn = (math.atan2(dy, dx) - fan[2]) * math.copysign(1.0, fan[3])
        beam = int(turn % (2 * math.pi) / step + 0.5)
        if beam >= count:
            continue
        uncertainty = fan[4] + fan[5] * distance
        in_view += free[beam] > distance - uncertainty
        passed += free[beam] > distance + uncertainty
        half = int(min(uncertainty / distance, 0.5) / step) + 1
        clear = True
        for other in range(max(beam - half, 0), min(beam + half + 1, count)):
            if free[other] < distance + uncertainty and (free[other] > 0 or other == beam):
                clear = False
                break
        empty += clear
    return empty, passed, in_view
