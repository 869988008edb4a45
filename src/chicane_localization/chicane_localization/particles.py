"""The particle filter, which keeps the hypotheses that a single estimate would miss."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.jit import kernel

_INJECTED_SHARE = 0.05  # of the particles, drawn round the EKF's pose after each scan
_INJECTED_SIGMA = np.array([0.03, 0.03, 0.01])  # m, m, rad
_PEAK_RADIUS = 0.25  # m
_PEAK_ANGLE = 0.1  # rad


class ParticleFilter:
    def __init__(self, count: int, random: np.random.Generator) -> None:
        self._random, self._max_count = random, count
        self.poses, self.weights = np.zeros((count, 3)), np.full(count, 1 / count)
        # Fresh random numbers would cost more than the motion model, so steps read stretches of a pool.
        self._pool = random.standard_normal((8 * count, 3))
        self.move(Pose(), np.zeros(3))
        self.resample(self.peak(), count)

    def initialize(self, pose: Pose, sigma: Array) -> None:
        self.poses = np.array(pose) + sigma * self._draws(self._max_count)
        self.weights = np.full(self._max_count, 1 / self._max_count)

    def move(self, change: Pose, noise: Array) -> None:
        _move(self.poses, np.array(change, dtype=float), noise, self._draws(len(self.poses)))

    def update_weights(self, log_likelihoods: Array) -> None:
        weights = self.weights * np.exp(log_likelihoods - log_likelihoods.max()) + 1e-300
        self.weights = weights / weights.sum()

    def peak(self) -> Pose:
        """The mean of the particles round the heaviest one."""
        return Pose(*_mean_near(self.poses, self.weights, self.poses[self.weights.argmax()]))

    def resample(self, refined: Pose, count: int) -> None:
        """Low-variance resampling, with a few particles from the better proposal that `refined` is."""
        count = min(count, self._max_count)
        fresh, poses = round(count * _INJECTED_SHARE), np.empty((count, 3))
        poses[:fresh] = np.array(refined) + _INJECTED_SIGMA * self._draws(fresh)
        _resample(self.poses, self.weights, self._random.random(), poses[fresh:])
        self.poses, self.weights = poses, np.full(count, 1 / count)

    def _draws(self, count: int) -> Array:
        first = int(self._random.random() * (len(self._pool) - count))
        return self._pool[first : first + count]


@kernel
def _move(poses: Array, change: Array, noise: Array, draws: Array) -> None:
    for i in range(len(poses)):
        forward, left = change[0] + noise[0] * draws[i, 0], change[1] + noise[1] * draws[i, 1]
        cos, sin = math.cos(poses[i, 2]), math.sin(poses[i, 2])
        poses[i, 0] += cos * forward - sin * left
        poses[i, 1] += sin * forward + cos * left
        poses[i, 2] = _wrapped(poses[i, 2] + change[2] + noise[2] * draws[i, 2])


@kernel
def _wrapped(angle: float) -> float:
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@kernel
def _mean_near(poses: Array, weights: Array, centre: Array) -> tuple[float, float, float]:
    x = y = yaw = total = 0.0
    for i in range(len(poses)):
        dx, dy, turn = poses[i, 0] - centre[0], poses[i, 1] - centre[1], _wrapped(poses[i, 2] - centre[2])
        weight = weights[i] * ((dx * dx + dy * dy < _PEAK_RADIUS**2) & (abs(turn) < _PEAK_ANGLE))
        x, y, yaw, total = x + weight * dx, y + weight * dy, yaw + weight * turn, total + weight
    return centre[0] + x / total, centre[1] + y / total, centre[2] + yaw / total


@kernel
def _resample(poses: Array, weights: Array, phase: float, out: Array) -> None:
    source, reached = 0, weights[0]
    for i in range(len(out)):
        while reached * len(out) < i + phase and source < len(poses) - 1:
            source += 1
            reached += weights[source]
        out[i, 0], out[i, 1], out[i, 2] = poses[source, 0], poses[source, 1], poses[source, 2]
