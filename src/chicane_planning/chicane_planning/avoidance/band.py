"""The smoothest offsets from the line that stay between two bounds: an elastic band, solved as a banded QP.

It minimises the extra sideways acceleration, its rate, and the distance from the line. Bounds, grip and the
steering lock are stiff one-sided springs, so there is always an answer, and the caller checks it.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import solveh_banded

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_common.vehicle import Vehicle
from chicane_planning.avoidance.frenet import FrenetFrame

PINNED = 3  # stations fixed at the start, for continuity of offset, slope and curvature
BOUND_RATE = 30.0  # 1/s; a bound's weight is its fourth power
JERK_TIME = 0.12  # s
GRIP_WEIGHT = 6.0
LOCK_WEIGHT = 3e3
PIN_WEIGHT = 1e12
MAX_ITERATIONS = 20


def solve_band(frenet: FrenetFrame, pinned: Array, lower: Array, upper: Array, return_rate: float) -> Array:
    vehicle = frenet.vehicle
    # Time constants scale with length^(1/4). Speeds are at least 2.5 sqrt(length) m/s, length in m.
    scale = (vehicle.length / Vehicle().length) ** 0.25
    speeds = np.maximum(frenet.speeds, 2.5 * math.sqrt(vehicle.length))
    lock = 0.9 * vehicle.max_curvature
    limits = np.array([frenet.spacing, return_rate / scale, JERK_TIME * scale, vehicle.lateral_limit, lock])
    offsets = np.clip(0.0, lower, upper) * 0.99
    for iteration in range(MAX_ITERATIONS):
        bands, rhs = _normal_equations(
            offsets, iteration > 0, pinned, lower, upper, frenet.line.curvatures, speeds, limits
        )
        before, offsets = offsets, solveh_banded(bands, rhs, lower=True, check_finite=False)
        if np.abs(offsets - before).max() < vehicle.width / 300:
            break
        if iteration > MAX_ITERATIONS // 2:
            offsets = (offsets + before) / 2  # springs that go on and off in turn settle this way
    return offsets


@kernel
def _add(
    bands: Array,
    rhs: Array,
    first: int,
    row: tuple[float, float, float, float],
    target: float,
    weight: float,
) -> None:
    """Add `weight * (row . offsets[first:] - target)²` to the cost."""
    for a in range(min(4, len(rhs) - first)):
        rhs[first + a] += weight * row[a] * target
        for b in range(a, min(4, len(rhs) - first)):
            bands[b - a, first + a] += weight * row[a] * row[b]


@kernel
def _normal_equations(
    offsets: Array,
    bent: bool,
    pinned: Array,
    lower: Array,
    upper: Array,
    curvatures: Array,
    speeds: Array,
    limits: Array,
) -> tuple[Array, Array]:
    spacing, rate, jerk_time, lateral, lock = limits[0], limits[1], limits[2], limits[3], limits[4]
    count = len(offsets)
    bands, rhs = np.zeros((4, count)), np.zeros(count)
    alone = (1.0, 0.0, 0.0, 0.0)
    for i in range(count):
        per_second = speeds[i] / spacing
        _add(bands, rhs, i, alone, 0.0, rate**4)
        if i < len(pinned):
            _add(bands, rhs, i, alone, pinned[i], PIN_WEIGHT)
        elif not lower[i] <= offsets[i] <= upper[i]:
            _add(bands, rhs, i, alone, lower[i] if offsets[i] < lower[i] else upper[i], BOUND_RATE**4)
        if i + 1 < count:
            _add(bands, rhs, i, (-1.0, 1.0, 0.0, 0.0), 0.0, 2 * (rate * per_second) ** 2)
        if i + 3 < count:
            _add(bands, rhs, i, (-1.0, 3.0, -3.0, 1.0), 0.0, (jerk_time * per_second**3) ** 2)
        if i + 2 < count:
            # The curvature that the offsets add to the line's own, to first order.
            curvature, inverse = curvatures[i + 1], 1 / spacing**2
            row = (inverse, curvature * curvature - 2 * inverse, inverse, 0.0)
            weight = speeds[i] ** 4
            _add(bands, rhs, i, row, 0.0, weight)
            total = curvature + row[0] * offsets[i] + row[1] * offsets[i + 1] + row[2] * offsets[i + 2]
            for limit, stiffness in ((lateral / speeds[i] ** 2, GRIP_WEIGHT), (lock, LOCK_WEIGHT)):
                if bent and abs(total) > max(limit, abs(curvature)):
                    target = math.copysign(max(limit, abs(curvature)), total) - curvature
                    _add(bands, rhs, i, row, target, weight * stiffness)
    return bands, rhs
