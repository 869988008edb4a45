"""Where the racing extender aims: through the best opening, and never back the way it came.

The farthest beam is often a dead wall, such as the back of a bay. The track goes on behind an edge.
"""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_perception.scan_cleaning import CleanScan

MAX_AIM = math.radians(100)
WINDING_BIAS = 0.25  # share of the score given to a turn in the lap's direction, to break ties
_GRAZING_RATIO = 2.5  # of successive range steps; less is one wall at a grazing angle


@kernel
def close_holes(scan: CleanScan) -> Array:
    """Ranges with a wall across each stretch of open space: a hole in the barrier is not the track.

    On a straight longer than the lidar's range, that wall is at the horizon and changes nothing.
    """
    ranges = scan.ranges.copy()
    last = -1
    for i in range(len(ranges)):
        if not scan.hit[i]:
            continue
        if last >= 0 and i - last > 1 and scan.angles[i] - scan.angles[last] < math.pi / 2:
            x, y = ranges[last] * scan.cos[last], ranges[last] * scan.sin[last]
            dx, dy = ranges[i] * scan.cos[i] - x, ranges[i] * scan.sin[i] - y
            for k in range(last + 1, i):
                ranges[k] = (x * dy - y * dx) / (scan.cos[k] * dy - scan.sin[k] * dx)
        last = i
    return ranges


@kernel
def backward_beams(scan: CleanScan, trail: Array, x: float, y: float, yaw: float, radius: float) -> Array:
    """Mask of the beams that pass within `radius` of a visible point of the trail behind the car."""
    back = np.zeros(len(scan.angles), np.bool_)
    c, s = math.cos(yaw), math.sin(yaw)
    for k in range(len(trail)):
        dx, dy = trail[k, 0] - x, trail[k, 1] - y
        distance = math.hypot(dx, dy)
        if distance < radius or dx * trail[k, 2] + dy * trail[k, 3] > -0.3 * distance:
            continue
        bearing = math.atan2(dy * c - dx * s, dx * c + dy * s)
        beam = np.searchsorted(scan.angles, bearing)
        if 0 < beam < len(back) and scan.ranges[beam] > distance:
            cover = math.atan(radius / distance)
            first = np.searchsorted(scan.angles, bearing - cover)
            back[first : np.searchsorted(scan.angles, bearing + cover)] = True
    return back


@kernel
def _opening_width(scan: CleanScan, ranges: Array, edge: int, step: int) -> float:
    """From an edge to the nearest point on its far side."""
    x, y = ranges[edge] * scan.cos[edge], ranges[edge] * scan.sin[edge]
    min_square = math.inf
    beam = edge + step
    while 0 <= beam < len(ranges) and abs(scan.angles[beam] - scan.angles[edge]) < math.pi / 2:
        dx, dy = ranges[beam] * scan.cos[beam] - x, ranges[beam] * scan.sin[beam] - y
        min_square = min(min_square, dx**2 + dy**2)
        beam += 2 * step
    return math.sqrt(min_square)


@kernel
def _heading_weight(angle: float, last_aim: float) -> float:
    """A weight with hysteresis, so that two near-equal choices do not make the car twitch."""
    return 1 - 0.1 * abs(angle) - 0.25 * min(abs(angle - last_aim), 1.0)


@kernel
def choose_beam(
    scan: CleanScan,
    ranges: Array,
    extended: Array,
    back: Array,
    radius: float,
    bonus: float,
    last_aim: float,
    winding: float,
) -> tuple[int, int, float]:
    """The beam to aim along, the edge that it passes (-1 for none), and the width of the opening there."""
    best, best_edge, best_score = int(np.searchsorted(scan.angles, 0.0)) % len(ranges), -1, 0.0
    best_width = math.inf
    for i in range(len(ranges)):
        if abs(scan.angles[i]) <= math.pi / 2 and not back[i]:
            score = extended[i] * _heading_weight(scan.angles[i], last_aim)
            if score > best_score:
                best, best_score = i, score
    for i in range(1, len(ranges) - 2):
        jump = abs(ranges[i + 1] - ranges[i])
        if jump < 2 * radius:
            continue
        edge, step = (i, 1) if ranges[i] < ranges[i + 1] else (i + 1, -1)
        if jump < _GRAZING_RATIO * (ranges[edge] - ranges[edge - step]):
            continue
        past = scan.angles[edge] + step * math.asin(min(radius / ranges[edge], 1.0))
        beam = int(np.searchsorted(scan.angles, past)) + 2 * step
        if abs(past) > MAX_AIM or not 0 <= beam < len(ranges) or back[beam]:
            continue
        width = _opening_width(scan, ranges, edge, step)
        if width < 2 * radius or extended[beam] < 0.8 * ranges[edge]:
            continue
        score = (extended[beam] + bonus * min(width, 6 * radius)) * _heading_weight(past, last_aim)
        score *= 1 - WINDING_BIAS * winding * step
        if score > best_score:
            best, best_edge, best_score, best_width = beam, edge, score, width
    return best, best_edge, best_width


@kernel
def widen_entry(points: Array, aim: float, depth: float, extra: float, radius: float) -> float:
    """Swing the aim by up to `extra`, as far as a lane of `radius` each side stays clear for `depth`."""
    side = math.copysign(1.0, extra)
    c, s = math.cos(aim), math.sin(aim)
    max_slope = math.tan(min(abs(extra), 1.0))
    for k in range(len(points)):
        ahead, aside = points[k, 0] * c + points[k, 1] * s, side * (points[k, 1] * c - points[k, 0] * s)
        if radius < ahead < depth and aside > 0:
            max_slope = min(max_slope, (aside - radius) / ahead)
    return aim + side * math.atan(max(max_slope, 0.0))


@kernel
def thinned_points(scan: CleanScan, spacing: float) -> Array:
    """The returns as (x, y) from the lidar, about `spacing` apart, keeping both ends of every wall."""
    points = np.empty((len(scan.ranges), 2))
    count, before_x, before_y = 0, math.inf, math.inf
    for i in range(len(scan.ranges)):
        if not scan.hit[i]:
            continue
        x, y = scan.ranges[i] * scan.cos[i], scan.ranges[i] * scan.sin[i]
        at_edge = i + 1 == len(scan.ranges) or abs(scan.ranges[i + 1] - scan.ranges[i]) > spacing
        if at_edge or (x - before_x) ** 2 + (y - before_y) ** 2 > spacing * spacing:
            points[count, 0], points[count, 1] = x, y
            count, before_x, before_y = count + 1, x, y
    return points[:count]
