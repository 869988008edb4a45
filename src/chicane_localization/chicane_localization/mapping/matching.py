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
MIN_REACH = 0.25  # m at 1:10, within which a partner is sought
MIN_AGREEMENT = 0.8  # cosine between two normals of one surface
MIN_INLIERS = 20
MIN_NOISE = 0.004  # m at 1:10
SHARED_ERRORS = 4.0  # neighbouring points and pairs share their errors, so each counts this much less
DOUBT = 0.3  # of the information that rough normals feign, which is taken off the rest
LEVER = 3.0  # m at 1:10, that makes a turn comparable with a shift


class Match(NamedTuple):
    pose: Pose
    #: Of (x, y, yaw). It is singular where the walls do not show a direction, as along a plain corridor.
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
        weighted = rows.T * weights / variance
        apparent = weighted @ rows
        pose -= np.linalg.solve(apparent + prior, weighted @ errors + prior @ (pose - guess))
    shared = (ours.T * weights / variance) @ theirs
    information = _real_information(apparent, (shared + shared.T) / 2, size)
    return Match(Pose(*pose.tolist()), information, float(weights.sum()) / len(source.points))


def _jacobian(arms: Array, normals: Array) -> Array:
    return np.column_stack([normals, arms[:, 0] * normals[:, 1] - arms[:, 1] * normals[:, 0]])


def _real_information(apparent: Array, shared: Array, size: float) -> Array:
    """Noise in the normals seems to show motion along a wall. Only what both scans' normals share is real."""
    scale = np.outer(*[np.array([1.0, 1.0, LEVER * size])] * 2)
    strengths, axes = np.linalg.eigh((shared - DOUBT * (apparent - shared)) / scale)
    real = (axes * np.maximum(strengths, 0.0)) @ axes.T
    return np.asarray(real @ np.linalg.pinv(apparent / scale) @ real * scale)
