"""How the car moved between two scans, from the scans alone: point-to-line ICP, started from no motion."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from chicane_common.geometry import Array, Pose
from chicane_common.messages import Scan
from chicane_common.sensing import scans
from chicane_common.vehicle import Vehicle

#: Points are thinned to this spacing along a wall, in metres, so that near walls do not outvote far ones.
SPACING, REACH = 0.08, 12.0
#: The distance from a wall, in metres, at which a point counts half, for each iteration.
TOLERANCES = (0.3, 0.2, 0.1, 0.1, 0.05, 0.05, 0.03, 0.03)
FEWEST_POINTS, FITTING_SHARE = 30, 0.75
#: Travel shows only on surfaces that face along it. More than one car's width of them is asked for.
FEWEST_FACING = 8


def outline_of(scan: Scan, vehicle: Vehicle) -> Array:
    """The mean return in each cell of a grid, which averages the noise away."""
    beams = scans.beams_of(scan, vehicle)
    points = scans.obstacle_points(scan, beams, scans.classify(scan, beams))
    points = points[np.hypot(*points.T) < REACH]
    _, cell, count = np.unique(
        np.floor(points / SPACING) @ (1.0, 4096.0), return_inverse=True, return_counts=True
    )
    return np.column_stack([np.bincount(cell, axis) / count for axis in points.T])


def motion_between(before: Array, after: Array) -> Pose | None:
    """None unless the outlines fit, and pin the motion down: a bare corridor does not."""
    if min(len(before), len(after)) < FEWEST_POINTS:
        return None
    tree = cKDTree(before)
    near = before[tree.query(before, 6)[1]]
    near -= near.mean(axis=1, keepdims=True)
    spreads, axes = np.linalg.eigh(near.transpose(0, 2, 1) @ near)
    normals, straight = axes[:, :, 0], spreads[:, 0] < 0.1 * spreads[:, 1]
    step = Pose()
    for tolerance in TOLERANCES:
        moved = step.to_parent(after)
        gap, index = tree.query(moved)
        normal = normals[index]
        error = np.sum((before[index] - moved) * normal, axis=1)
        usable = straight[index] & (gap < 0.6)
        rows = np.column_stack([normal, moved[:, 0] * normal[:, 1] - moved[:, 1] * normal[:, 0]])
        weighted = rows.T * (usable / (1 + (error / tolerance) ** 2))
        change = np.linalg.solve(weighted @ rows + 0.1 * np.eye(3), weighted @ error)
        step = Pose(*change.tolist()).compose(step)
    fitting = usable & (np.abs(error) < TOLERANCES[-1])
    facing = np.count_nonzero(fitting & (np.abs(normal[:, 0]) > 0.5))
    return step if facing >= FEWEST_FACING and fitting.sum() >= FITTING_SHARE * usable.sum() else None
