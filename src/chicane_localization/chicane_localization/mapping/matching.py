"""Register one keyframe to another: ICP with the symmetric point-to-line error (Rusinkiewicz, 2019).

That error is zero for any two points of one arc, so bends do not bias it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_localization.mapping.keyframe import Keyframe

#: The Cauchy scale of each iteration, in metres at 1:10.
COARSE, FINE = (0.25, 0.15, 0.08, 0.04, 0.03, 0.03), (0.06, 0.03, 0.03)
MIN_REACH = 0.35  # m at 1:10, within which a partner is sought
MIN_AGREEMENT = 0.8  # cosine between two normals of one surface
MIN_INLIERS = 10
MIN_NOISE = 0.004  # m at 1:10
SHARED_ERRORS = 4.0  # neighbouring points and pairs share their errors, so each counts this much less
DOUBT = 1.3  # times the information that rough normals feign is taken off
RELIEF = 0.02  # m at 1:10, the roughness of a wall
MIN_REAL_SHARE = 0.25  # of the information in a direction, for it to count at all
LEVER = 3.0  # m at 1:10, that makes a turn comparable with a shift


class Match(NamedTuple):
    pose: Pose
    #: The same by the scans alone, or the graph would count the prior again.
    measured: Pose
    #: Of `measured`, as (x, y, yaw). It is singular where the walls do not show a direction, as along a plain corridor.
    information: Array
    #: The share of the points that found a partner.
    overlap: float


def match(
    target: Keyframe, source: Keyframe, guess: Pose, prior: Array, widths: tuple[float, ...], size: float
) -> Match | None:
    """The pose of `source` in `target`. `prior` is the information that holds it at `guess`."""
    if min(len(target.points), len(source.points)) < MIN_INLIERS:
        return None
    pose = np.array(guess)
    for width in widths:
        turn = Pose(0.0, 0.0, pose[2])
        arms, normals = turn.to_parent(source.points), turn.to_parent(source.normals)
        reach = size * max(MIN_REACH, 3 * width)
        distances, nearest = target.tree.query(arms + pose[:2], distance_upper_bound=reach)
        nearest = np.minimum(nearest, len(target.points) - 1)
        kept = (distances < reach) & (np.sum(normals * target.normals[nearest], axis=1) > MIN_AGREEMENT)
        arms, nearest = arms[kept], nearest[kept]
        ours, theirs = _jacobian(arms, normals[kept]), _jacobian(arms, target.normals[nearest])
        rows = (ours + theirs) / 2
        errors = np.sum((arms + pose[:2] - target.points[nearest]) * rows[:, :2], axis=1)
        weights = (1 + (errors / (width * size)) ** 2) ** -2.0
        if weights.sum() < MIN_INLIERS:
            return None
        variance = SHARED_ERRORS * (weights @ errors**2 / weights.sum() + (MIN_NOISE * size) ** 2)
        sights = turn.to_parent(source.lidar) - arms, target.lidar - target.points[nearest]
        weighted = _without_relief(rows, weights / variance, sights, RELIEF * size)
        apparent = weighted @ rows
        gradient = weighted @ errors
        step = -np.linalg.solve(apparent + prior, gradient + prior @ (pose - guess))
        pose += step
    noise = (ours - theirs) / 2
    feigned = (noise.T * weights / variance) @ noise
    offset, information = _measurement(apparent, feigned, gradient + apparent @ step, size)
    overlap = float(weights.sum()) / len(source.points)
    return Match(Pose(*pose.tolist()), Pose(*(pose + offset).tolist()), information, overlap)


def _jacobian(arms: Array, normals: Array) -> Array:
    return np.column_stack([normals, arms[:, 0] * normals[:, 1] - arms[:, 1] * normals[:, 0]])


def _without_relief(rows: Array, weights: Array, sights: tuple[Array, Array], relief: float) -> Array:
    """The weighted Jacobian, less what a change of view explains.

    At a grazing angle only a rough wall's ridges show, so it seems to move as the car goes by.
    """
    ours, theirs = (sight / np.hypot(*sight.T)[:, None] for sight in sights)
    (dx, dy), (nx, ny) = (ours - theirs).T, rows[:, :2].T
    change, on_left = np.column_stack([dx * nx + dy * ny, dx * ny - dy * nx]), (ny < 0)[:, None]
    views = np.hstack([change * on_left, change * ~on_left])
    weighted, weighted_views = rows.T * weights, views.T * weights
    explained = np.linalg.solve(weighted_views @ views + np.eye(4) / relief**2, weighted_views)
    return np.asarray(weighted - weighted @ views @ explained)


def _measurement(apparent: Array, feigned: Array, gradient: Array, size: float) -> tuple[Array, Array]:
    """The step to where the scans alone put the pose, and its information.

    Noise in the normals seems to show motion along a wall. The two scans' disagreement says how much.
    """
    scale = np.array([1.0, 1.0, LEVER * size])
    strengths, axes = np.linalg.eigh((apparent - DOUBT * feigned) / np.outer(scale, scale))
    axes = axes * scale[:, None]
    duals = np.linalg.inv(axes)
    is_shown = strengths > MIN_REAL_SHARE * np.diag(duals @ apparent @ duals.T)
    strengths, axes, duals = strengths[is_shown], axes[:, is_shown], duals[is_shown]
    real = (axes * strengths) @ axes.T
    return -duals.T @ (duals @ gradient / strengths), real @ np.linalg.pinv(apparent) @ real
