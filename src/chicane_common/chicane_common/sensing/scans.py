"""What each range in a scan means, whichever "no return" convention its driver follows."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from chicane_common.geometry import Array, wrap
from chicane_common.jit import kernel
from chicane_common.messages import Scan
from chicane_common.vehicle import Vehicle

HIT, NOTHING, INVALID, TOO_CLOSE, OWN_BODY = range(5)
SHORTEST_RANGE = 0.021  # m: Hokuyo error codes arrive as ranges of a few millimetres
NO_ECHO = 65.533  # m: and its "no echo" as this


class Beams:
    """The directions of one lidar's beams in the car's frame."""

    def __init__(self, angles: Array, x: float, y: float, box: tuple[float, float, float]) -> None:
        self.angles, self.cos, self.sin = angles, np.cos(angles), np.sin(angles)
        self.x, self.y = x, y
        #: Beam indices from the car's right rear round the front to its left rear.
        self.order = np.argsort(angles, kind="stable")
        self.in_order = angles[self.order], self.cos[self.order], self.sin[self.order]
        back, front, half = box
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = np.sort(np.array([[back - x], [front - x]]) / self.cos, axis=0)
            sides = np.sort(np.array([[-half - y], [half - y]]) / self.sin, axis=0)
        enters, leaves = np.fmax(ends[0], sides[0]), np.fmin(ends[1], sides[1])
        #: Where each beam leaves the car's outline; 0 if it never crosses it.
        self.body_range = np.where(leaves > np.maximum(enters, 0), leaves, 0.0)


def beams_of(scan: Scan, vehicle: Vehicle) -> Beams:
    turn = -1.0 if vehicle.lidar_upside_down else 1.0
    first, step = vehicle.lidar_yaw + turn * scan.angle_min, turn * scan.angle_increment
    return _beams(len(scan.ranges), first, step, vehicle.lidar_x, vehicle.lidar_y, vehicle.box)


@lru_cache(maxsize=8)
def _beams(
    count: int, first: float, step: float, x: float, y: float, box: tuple[float, float, float]
) -> Beams:
    return Beams(wrap(first + step * np.arange(count)), x, y, box)


def is_usable(scan: Scan) -> bool:
    """Whether the header describes a real fan of beams."""
    angles = scan.angle_min + scan.angle_increment
    return len(scan.ranges) > 2 and math.isfinite(angles) and scan.angle_increment != 0


def classify(scan: Scan, beams: Beams) -> Array:
    """HIT, NOTHING (in range), INVALID, TOO_CLOSE or OWN_BODY for each beam."""
    # A simulator may add noise to its maximum, and some drivers leave the limits unset.
    farthest = scan.range_max * 0.998 if scan.range_max > 0 else math.inf
    ranges = np.asarray(scan.ranges, dtype=np.float32)
    return _classify(ranges, max(SHORTEST_RANGE, float(scan.range_min)), farthest, beams.body_range)


@kernel
def _classify(ranges: Array, shortest: float, farthest: float, body_range: Array) -> Array:
    kinds = np.empty(len(ranges), np.uint8)
    for i, distance in enumerate(ranges):
        if distance == -math.inf:
            kinds[i] = TOO_CLOSE
        elif not distance >= shortest:
            kinds[i] = INVALID
        elif distance >= farthest or abs(distance - NO_ECHO) < 0.005:
            kinds[i] = NOTHING
        else:
            kinds[i] = OWN_BODY if distance < body_range[i] else HIT
    return kinds


def obstacle_points(scan: Scan, beams: Beams, kinds: Array) -> Array:
    """Returns as (x, y) in the car's frame. Something too close to measure is put against the outline."""
    ranges = np.asarray(scan.ranges, dtype=np.float32)
    return _points(ranges, kinds, beams.cos, beams.sin, beams.body_range, beams.x, beams.y)


@kernel
def _points(
    ranges: Array, kinds: Array, cos: Array, sin: Array, body_range: Array, x: float, y: float
) -> Array:
    points = np.empty((len(ranges), 2))
    count = 0
    for i, kind in enumerate(kinds):
        if kind in (HIT, TOO_CLOSE):
            distance = ranges[i] if kind == HIT else body_range[i] + SHORTEST_RANGE
            points[count, 0], points[count, 1] = x + distance * cos[i], y + distance * sin[i]
            count += 1
    return points[:count]


def example_scan() -> Scan:
    """A round room, for warming kernels up."""
    return Scan(0.0, np.full(360, 8.0, np.float32), -math.pi, math.tau / 360)
