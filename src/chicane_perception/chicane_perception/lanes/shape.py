"""A lane as six numbers, with lengths in camera heights (see `view`).

Its lines are Y = MIDDLE ± HALF * hypot(1, SLOPE) + SLOPE * X + BEND * (X² + Y²) + SPIRAL * X³: concentric
circles, with a term for the way into a bend. PITCH is how much lower the camera looks than stated.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_perception.lanes.settings import LaneSettings

PITCH, MIDDLE, HALF, SLOPE, BEND, SPIRAL = range(6)


class Gaussian(NamedTuple):
    mean: Array
    covariance: Array


class LaneFit(NamedTuple):
    estimate: Gaussian
    #: The share of the rows with paint on the left line, and on the right.
    support: tuple[float, float]
    #: How far ahead paint was found.
    far: float
    score: float


def lane_prior(settings: LaneSettings, height: float) -> Gaussian:
    """The prior on the lane's shape."""
    half, bend = settings.width / height / 2, height / settings.bend_radius / 2
    spread = [settings.pitch_spread, 2 * half, settings.width_spread * half, settings.heading_spread, bend]
    covariance = np.diag([*spread, bend * height / settings.reach / 3]) ** 2
    return Gaussian(np.array([0, 0, half, 0, 0, 0.0]), covariance)


def line(shape: Array, side: int, ahead: Array) -> Array:
    """Points (X, Y) of the left line (`side` 1), the centre (0) or the right (-1), until it turns back."""
    offset = shape[MIDDLE] + side * shape[HALF] * math.hypot(1, shape[SLOPE])
    rest = offset + ahead * (shape[SLOPE] + ahead * (shape[BEND] + ahead * shape[SPIRAL]))
    root = 1 - 4 * shape[BEND] * rest
    real = np.logical_and.accumulate(root > 0.05)
    return np.column_stack([ahead[real], 2 * rest[real] / (1 + np.sqrt(root[real]))])


def propagate(estimate: Gaussian, step: Pose, prior: Gaussian, share: float, elapsed: float) -> Gaussian:
    """After a small `step` of the camera, which took `elapsed` seconds and `share` of the visible road."""
    d = step.x
    shift = np.eye(6)
    shift[MIDDLE, SLOPE:] = d, d**2, d**3
    shift[SLOPE, BEND:] = 2 * d, 3 * d**2
    shift[BEND, SPIRAL] = 3 * d
    shift[SPIRAL, SPIRAL] = math.exp(-3 * share)
    mean = shift @ estimate.mean
    mean[MIDDLE] -= step.y
    mean[SLOPE] -= step.yaw * (1 + mean[SLOPE] ** 2)
    # Process noise, as shares of the prior's variance.
    per_second, per_view = np.array([[0.5, 0.005, 0.05, 0.05, 0.1, 0.1], [0, 0, 0.05, 0.05, 1, 4]])
    drift = elapsed * per_second + share * per_view
    return Gaussian(mean, shift @ estimate.covariance @ shift.T + prior.covariance * drift)
