"""A Kalman filter for a point whose acceleration turns with its velocity, as a cornering car's does."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel

_INITIAL_ACCEL_SIGMA = 3.0  # m/s²


class KalmanFilter:
    """`state` is (x, y, vx, vy, ax, ay)."""

    def __init__(self, x: float, y: float, position_sigma: float, speed_sigma: float) -> None:
        self.state = np.array([x, y, 0.0, 0.0, 0.0, 0.0])
        self._covariance = np.diag(np.repeat([position_sigma, speed_sigma, _INITIAL_ACCEL_SIGMA], 2) ** 2)

    @property
    def speed(self) -> float:
        return math.hypot(self.state[2], self.state[3])

    @property
    def heading(self) -> float:
        return math.atan2(self.state[3], self.state[2])

    @property
    def position_sigma(self) -> float:
        return math.sqrt(max(self._covariance[0, 0], self._covariance[1, 1]))

    @property
    def speed_sigma(self) -> float:
        return math.sqrt(max(self._covariance[2, 2], self._covariance[3, 3]))

    def predict(self, period: float, jerk_noise: float) -> float:
        """The prediction step. Returns the angle turned through."""
        return _predict(self.state, self._covariance, period, jerk_noise)

    def measure(self, direction: float, position: float, sigma: float) -> None:
        """The update step, for a position along one direction."""
        _measure(self.state, self._covariance, math.cos(direction), math.sin(direction), position, sigma)


@kernel
def _predict(state: Array, covariance: Array, dt: float, jerk_noise: float) -> float:
    vx, vy, ax, ay = state[2], state[3], state[4], state[5]
    # The added 1 (m/s)² keeps an object that is nearly still from spinning.
    turn = dt * (vx * ay - vy * ax) / (vx * vx + vy * vy + 1.0)
    for k in range(2):
        state[k] += dt * state[k + 2] + dt * dt / 2 * state[k + 4]
        state[k + 2] += dt * state[k + 4]
    state[4], state[5] = ax * math.cos(turn) - ay * math.sin(turn), ax * math.sin(turn) + ay * math.cos(turn)
    for k in range(4):
        for j in range(6):
            second_order = dt * dt / 2 * covariance[k + 4, j] if k < 2 else 0
            covariance[k, j] += dt * covariance[k + 2, j] + second_order
    for k in range(4):
        for j in range(6):
            second_order = dt * dt / 2 * covariance[j, k + 4] if k < 2 else 0
            covariance[j, k] += dt * covariance[j, k + 2] + second_order
    for i in range(3):
        for j in range(3):
            power = 5 - i - j
            noise = jerk_noise * dt**power / (power * (2 if i == 0 else 1) * (2 if j == 0 else 1))
            for k in range(2):
                covariance[2 * i + k, 2 * j + k] += noise
    return turn


@kernel
def _measure(state: Array, covariance: Array, cos: float, sin: float, position: float, sigma: float) -> None:
    cross = np.empty(6)
    for i in range(6):
        cross[i] = cos * covariance[i, 0] + sin * covariance[i, 1]
    innovation = position - cos * state[0] - sin * state[1]
    variance = cos * cross[0] + sin * cross[1] + sigma * sigma
    variance = max(variance, abs(innovation) * math.sqrt(variance) / 3)  # Outliers count as 3 sigma.
    for i in range(6):
        state[i] += cross[i] * innovation / variance
        for j in range(6):
            covariance[i, j] -= cross[i] * cross[j] / variance
