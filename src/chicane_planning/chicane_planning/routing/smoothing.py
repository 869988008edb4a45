"""Smooth a leg of the lattice: its points slide sideways, by damped Gauss-Newton steps on a banded system."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from chicane_common.geometry import Array, wrap
from chicane_common.jit import kernel
from chicane_common.vehicle import Vehicle
from chicane_planning.routing.lattice import MAX_BEND_ANGLE, Lattice
from chicane_planning.routing.search import Walls

#: Weights of the residuals, with distances in car widths and curvature as a share of the limit.
_CURVATURE = 1.0
_CURVATURE_RATE = 1.2
_TOO_TIGHT = 60.0
_CENTRING = 0.8
_OVER_LINE = 4.0
_CROWDED = 1.2
_TOO_NEAR = 12.0
_ANCHOR = 0.15
_LINE_GAP = 0.85  # car widths, from the line to the car's middle
_MAX_ITERATIONS = 20


class _Targets(NamedTuple):
    gear: int
    radius: float
    width: float
    comfortable: float
    offset: float
    cell: float
    to_line: Array
    #: For each point, whether it keeps clear of the line.
    keeps_clear: Array
    #: For each point: how much the lane's middle draws it, and how firmly it is held where the search put it.
    centring: Array
    anchors: Array


@kernel
def _sample(image: Array, size: float, x: float, y: float) -> tuple[float, float, float]:
    """A bilinear value and its gradient."""
    u = min(max(x / size - 0.5, 0.0), image.shape[1] - 1.001)
    v = min(max(y / size - 0.5, 0.0), image.shape[0] - 1.001)
    column, row = int(u), int(v)
    u, v = u - column, v - row
    a, b = image[row, column], image[row, column + 1]
    c, d = image[row + 1, column], image[row + 1, column + 1]
    low, high = a + u * (b - a), c + u * (d - c)
    return low + v * (high - low), (b - a + v * (d - c - b + a)) / size, (high - low) / size


@kernel
def _add(
    system: Array, first: int, weight: float, error: float, slopes: tuple[float, float, float, float]
) -> float:
    """Add a residual in four neighbours' shifts: rows 0 to 3 are the lower bands, row 4 the gradient."""
    for i in range(4):
        system[4, first + i] += weight * weight * error * slopes[i]
        for j in range(i, 4):
            system[j - i, first + i] += weight * weight * slopes[i] * slopes[j]
    return (weight * error) ** 2


@kernel
def _linearise(
    points: Array, normals: Array, shifts: Array, walls: Walls, targets: _Targets
) -> tuple[float, Array]:
    system, cost, width = np.zeros((5, len(points) + 2)), 0.0, targets.width
    previous, previous_slopes = 0.0, (0.0, 0.0, 0.0)
    for i in range(1, len(points) - 1):
        x, y = points[i, 0], points[i, 1]
        ax, ay = x - points[i - 1, 0], y - points[i - 1, 1]
        bx, by = points[i + 1, 0] - x, points[i + 1, 1] - y
        a, b = math.hypot(ax, ay), math.hypot(bx, by)
        scale = 2 * targets.radius / (a + b)
        bend = math.atan2(ax * by - ay * bx, ax * bx + ay * by) * scale
        before = scale * (ax * normals[i - 1, 1] - ay * normals[i - 1, 0]) / (a * a)
        after = scale * (bx * normals[i + 1, 1] - by * normals[i + 1, 0]) / (b * b)
        before += bend * (ax * normals[i - 1, 0] + ay * normals[i - 1, 1]) / (a * (a + b))
        after -= bend * (bx * normals[i + 1, 0] + by * normals[i + 1, 1]) / (b * (a + b))
        own = -scale * (ax * normals[i, 1] - ay * normals[i, 0]) / (a * a)
        own -= scale * (bx * normals[i, 1] - by * normals[i, 0]) / (b * b)
        own += bend * ((bx / b - ax / a) * normals[i, 0] + (by / b - ay / a) * normals[i, 1]) / (a + b)
        cost += _add(system, i - 1, _CURVATURE, bend, (before, own, after, 0.0))
        if abs(bend) > 1:
            cost += _add(system, i - 1, _TOO_TIGHT, bend - math.copysign(1, bend), (before, own, after, 0.0))
        if i > 1:
            change = (-previous_slopes[0], before - previous_slopes[1], own - previous_slopes[2], after)
            cost += _add(system, i - 2, _CURVATURE_RATE * width / a, bend - previous, change)
        previous, previous_slopes = bend, (before, own, after)
        cost += _add(system, i, targets.anchors[i] / width, shifts[i], (1.0, 0.0, 0.0, 0.0))
        if targets.centring[i] > 0:
            distance, gx, gy = _sample(targets.to_line, targets.cell, x, y)
            slopes = (gx * normals[i, 0] + gy * normals[i, 1], 0.0, 0.0, 0.0)
            cost += _add(system, i, targets.centring[i] / width, distance - targets.offset, slopes)
        for ahead in walls.discs:
            lever = targets.gear * ahead / math.hypot(ax + bx, ay + by)
            px, py = x + lever * (ax + bx), y + lever * (ay + by)
            gap, gx, gy = _sample(walls.clearance, walls.resolution, px, py)
            slope = gx * normals[i, 0] + gy * normals[i, 1]
            slopes = (-lever * slope, slope, lever * slope, 0.0)
            if gap < targets.comfortable:
                cost += _add(system, i - 1, _CROWDED / width, gap - targets.comfortable, slopes)
            if gap < walls.needed:
                cost += _add(system, i - 1, _TOO_NEAR / width, gap - walls.needed, slopes)
            if targets.keeps_clear[i]:
                gap, gx, gy = _sample(targets.to_line, targets.cell, px, py)
                slope = gx * normals[i, 0] + gy * normals[i, 1]
                if gap < _LINE_GAP * width:
                    slopes = (-lever * slope, slope, lever * slope, 0.0)
                    cost += _add(system, i - 1, _OVER_LINE / width, gap - _LINE_GAP * width, slopes)
    return cost, system


def smooth(poses: Array, gear: int, lattice: Lattice, walls: Walls, vehicle: Vehicle, hold: float) -> Array:
    """Dense poses with the same ends as `poses`. `hold` ties them more firmly to where they were."""
    roads = lattice.roads
    along = np.r_[0.0, np.cumsum(np.hypot(*np.diff(poses[:, :2], axis=0).T))]
    knots = np.linspace(0, along[-1], round(along[-1] / (vehicle.length / 4)) + 1)
    if len(knots) < 7:
        return poses
    x, y, yaw = CubicSpline(along, poses)(knots).T
    base, normals = np.column_stack([x, y]), gear * np.column_stack([-np.sin(yaw), np.cos(yaw)])
    cells = (y / roads.cell).astype(int), (x / roads.cell).astype(int)
    in_lane = roads.ruled[cells] & (np.abs(wrap(yaw - roads.flow[cells])) < MAX_BEND_ANGLE) & (gear > 0)
    # Points that cross the line, and their neighbours, are left to the search's judgement.
    crossing = roads.ruled[cells] & (~in_lane | (roads.distance[cells] < vehicle.width / 4))
    crossing = np.convolve(crossing, np.ones(7), "same") > 0
    in_lane &= ~crossing
    # The pull to the middle is capped, and fades before the ends, which may lie far from it.
    pull = np.minimum(np.minimum(knots, knots[::-1]) / (2 * roads.radius), 1.0) + 0.01
    pull /= np.maximum(roads.distance[cells] / roads.offset - 0.5, 1.0) ** 2
    anchors = _ANCHOR * np.where(in_lane, 0.3, np.where(roads.junction[cells], 2.0, 1.0)) + hold
    anchors[[1, -2]] = 1e4
    targets = _Targets(
        gear,
        roads.radius,
        float(vehicle.width),
        lattice.touching + lattice.comfort,
        float(roads.offset),
        roads.cell,
        roads.to_line,
        ~crossing,
        _CENTRING * pull * in_lane,
        anchors,
    )
    points = _relax(base, normals, walls, targets)
    knots = np.r_[0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
    ways = [(1, gear * np.array([math.cos(angle), math.sin(angle)])) for angle in yaw[[0, -1]]]
    spline, dense = CubicSpline(knots, points, bc_type=ways), np.linspace(0, knots[-1], 3 * len(knots))
    dx, dy = gear * spline(dense, 1).T
    return np.column_stack([spline(dense), np.unwrap(np.arctan2(dy, dx))])


def _relax(base: Array, normals: Array, walls: Walls, targets: _Targets) -> Array:
    shifts = np.zeros(len(base))
    cost, system = _linearise(base, normals, shifts, walls, targets)
    for _ in range(_MAX_ITERATIONS):
        free = system[:, 1 : len(base) - 1]
        step = np.r_[0.0, -solveh_banded(free[:4], free[4], lower=True, check_finite=False), 0.0]
        # Each stretch is clipped alone, so that one hard corner does not hold back the whole leg.
        envelope = gaussian_filter1d(maximum_filter1d(np.abs(step), 25), 5)
        step /= np.maximum(envelope / (0.4 * targets.width), 1)
        for share in (1.0, 0.4, 0.12, 0.03):
            tried = shifts + share * step
            new_cost, new_system = _linearise(base + tried[:, None] * normals, normals, tried, walls, targets)
            if new_cost < cost:
                break
        else:
            break
        shifts, gain, cost, system = tried, cost - new_cost, new_cost, new_system
        if share == 1.0 and gain < 1e-3 * cost:
            break
    return np.asarray(base + shifts[:, None] * normals)
