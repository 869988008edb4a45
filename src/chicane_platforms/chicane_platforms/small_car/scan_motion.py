"""How the car moved between two scans, from the scans alone: point-to-line ICP, started from no motion."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from chicane_common.geometry import Array, Pose
from chicane_common.messages import Scan
from chicane_common.sensing import scans
from chicane_common.vehicle import Vehicle

SPACING = 0.08  # m between points on a wall, so that near walls do not outweigh far ones
MAX_RANGE = 12.0  # m
TOLERANCES = (0.3, 0.2, 0.1, 0.1, 0.05, 0.05, 0.03, 0.03)  # m; each iteration's Cauchy loss scale
MIN_POINTS = 30
MIN_INLIER_SHARE = 0.75
MIN_FACING_POINTS = 8  # only surfaces facing the travel constrain it; over a car's width of them
MAX_EIGENVALUE_RATIO = 0.1  # of a neighbourhood that counts as a line
MAX_CORRESPONDENCE_DISTANCE = 0.6  # m
MIN_FACING_COSINE = 0.5  # between a normal and the x axis


def outline_of(scan: Scan, vehicle: Vehicle) -> Array:
    """The mean return in each cell of a grid, which averages the noise away."""
    beams = scans.beams_of(scan, vehicle)
    points = scans.obstacle_points(scan, beams, scans.classify(scan, beams))
    points = points[np.hypot(*points.T) < MAX_RANGE]
    _, cell, count = np.unique(
        np.floor(points / SPACING) @ (1.0, 4096.0), return_inverse=True, return_counts=True
    )
    return np.column_stack([np.bincount(cell, axis) / count for axis in points.T])


def motion_between(before: Array, after: Array) -> Pose | None:
    """None unless the outlines fit, and constrain the motion: a bare corridor does not."""
    if min(len(before), len(after)) < MIN_POINTS:
        return None
    tree = cKDTree(before)
    near = before[tree.query(before, 6)[1]]
    near -= near.mean(axis=1, keepdims=True)
    eigenvalues, axes = np.linalg.eigh(near.transpose(0, 2, 1) @ near)
    normals, straight = axes[:, :, 0], eigenvalues[:, 0] < MAX_EIGENVALUE_RATIO * eigenvalues[:, 1]
    step = Pose()
    for tolerance in TOLERANCES:
        moved = step.to_parent(after)
        gap, index = tree.query(moved)
        normal = normals[index]
        error = np.sum((before[index] - moved) * normal, axis=1)
        usable = straight[index] & (gap < MAX_CORRESPONDENCE_DISTANCE)
        rows = np.column_stack([normal, moved[:, 0] * normal[:, 1] - moved[:, 1] * normal[:, 0]])
        weighted = rows.T * (usable / (1 + (error / tolerance) ** 2))
        change = np.linalg.solve(weighted @ rows + 0.1 * np.eye(3), weighted @ error)
        step = Pose(*change.tolist()).compose(step)
    inliers = usable & (np.abs(error) < TOLERANCES[-1])
    facing = np.count_nonzero(inliers & (np.abs(normal[:, 0]) > MIN_FACING_COSINE))
    return step if facing >= MIN_FACING_POINTS and inliers.sum() >= MIN_INLIER_SHARE * usable.sum() else None
