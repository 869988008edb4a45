"""An iterated extended Kalman filter on the pose and the odometry's calibration."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_localization.field import DistanceField
from chicane_localization.motion import Step, Velocity
from chicane_localization.returns import Returns
from chicane_localization.settings import LocalizerSettings

#: Maps rows of (x, y, yaw) to the measurement residual at each.
Residual = Callable[[Array], Array]

#: After x, y and yaw come the speed's scale, the yaw rate's bias and scale, and the slip model's scale.
_NOMINAL = np.array([1.0, 0.0, 1.0, 1.0])
_CALIBRATION_SIGMA = np.array([0.05, 0.02, 0.05, 0.2])  # initial, in the same order
_CALIBRATION_DRIFT = np.array([0.002, 0.0005, 0.003, 0.03])  # per sqrt(s)
_CALIBRATION_MIN = np.array([0.6, -0.2, 0.5, 0.0])
_CALIBRATION_MAX = np.array([1.5, 0.2, 1.5, 2.0])
_NOISE_PERIOD = 0.04  # s; the noise settings are those of one sample at this period
_KERNEL_WIDTHS = np.array([2.0, 1.0, 0.6, 0.4, 0.4])  # wall tolerances, for each iteration
_DEGENERATE_RATIO = 0.005  # information along / across a corridor; less is only the grid's roughness
_INNOVATION_GATE = 16  # squared Mahalanobis distance


class PoseEkf:
    def __init__(self, settings: LocalizerSettings) -> None:
        self._settings = settings
        self.state, self.covariance = np.zeros(7), np.eye(7)
        #: Adaptive factors on the process noise's variance: (travel, turn).
        self._noise_scale = np.ones(2)
        self._point_variance = 0.03**2
        #: How far behind their faces the walls really are. Mapping and thresholding both thicken them.
        self._depth = 0.0
        self.restart(Pose(), keep_calibration=False)

    @property
    def pose(self) -> Pose:
        x, y, yaw = self.state[:3].tolist()
        return Pose(x, y, wrap(yaw))

    def restart(self, pose: Pose, keep_calibration: bool) -> None:
        self.state[:3] = pose
        if not keep_calibration:
            self.state[3:] = _NOMINAL
        self.covariance = np.diag(np.r_[0.1, 0.1, 0.05, _CALIBRATION_SIGMA] ** 2)

    def corrected(self, reading: Velocity) -> Velocity:
        scale, bias, gain, slip = self.state[3:].tolist()
        yaw_rate = gain * reading.yaw_rate - bias if reading.speed else reading.yaw_rate
        return Velocity(reading.stamp, scale * reading.speed, yaw_rate, slip * reading.lateral_speed)

    def predict(self, step: Step) -> Pose:
        """Returns the corrected change of pose."""
        scale, bias, gain, slip = self.state[3:].tolist()
        (forward, left, turn), dt = step.rolled, step.duration
        if not step.measured:
            scale, bias, gain = 1.0, 0.0, 1.0
        biased = dt if step.distance else 0.0
        change = Pose(
            scale * forward - slip * step.slide * turn / 2,
            scale * left + slip * step.slide,
            gain * turn - bias * biased,
        )
        cos, sin = math.cos(self.state[2]), math.sin(self.state[2])
        dx, dy = cos * change.x - sin * change.y, sin * change.x + cos * change.y
        jacobian = np.eye(7)
        jacobian[:2, 2] = -dy, dx
        if step.measured:
            jacobian[:2, 3] = cos * forward - sin * left, sin * forward + cos * left
            jacobian[:2, 6] = -sin * step.slide, cos * step.slide
            jacobian[2, 4:6] = -biased, turn
        noise = np.diag(np.r_[self.step_noise(step), _CALIBRATION_DRIFT * math.sqrt(biased)])
        noise[:2, :2] = np.array([[cos, -sin], [sin, cos]]) @ noise[:2, :2]
        self.state[:3] += dx, dy, change.yaw
        self.covariance = jacobian @ self.covariance @ jacobian.T + noise @ noise.T
        return change

    def step_noise(self, step: Step) -> Array:
        """Standard deviations of a step: forward, to the left, and in yaw."""
        settings, dt = self._settings, max(step.duration, 1e-3)
        span = math.sqrt(dt * _NOISE_PERIOD)
        if not step.measured:
            return np.array([1.0, 0.5, 1.5]) * span
        travel, turn = np.sqrt(self._noise_scale).tolist()
        speed = travel * (0.03 + settings.travel_noise * step.distance / dt)
        yaw_rate = turn * (settings.turn_noise + 0.03 * abs(step.rolled.yaw) / dt)
        return np.array([speed, speed / 2 + 0.2 * abs(step.slide) / dt, yaw_rate]) * span

    def on_scan(self, field: DistanceField, returns: Returns) -> None:
        predicted, covariance = self.state[:3].copy(), self.covariance[:3, :3].copy()
        prior, variance = np.linalg.inv(covariance), self._point_variance
        widths = self._settings.wall_tolerance * _KERNEL_WIDTHS
        poses, sums = field.align_with_prior(predicted[None], returns, prior * variance, widths, self._depth)
        eigenvalues, eigenvectors = np.linalg.eigh(sums[:2, :2])
        if eigenvalues[1] < 1:
            return
        # Neighbouring returns share their errors, so each is given a few times the variance that it shows.
        self._point_variance += 0.1 * (6 * sums[3, 3] / eigenvalues.sum() + 0.01**2 - variance)
        max_depth = 1.5 * field.grid.resolution
        self._depth = min(max(self._depth - 0.1 * sums[3, 4] / eigenvalues.sum(), -max_depth), max_depth)
        sums = sums[:, :4]
        if 1e-9 < eigenvalues[0] < _DEGENERATE_RATIO * eigenvalues[1]:
            along = sums[:, :2] @ eigenvectors[:, 0]
            sums -= np.outer(along, along) / eigenvalues[0]
        information = sums[:3, :3] / variance
        self._update(information, information @ (poses[0] - predicted) - sums[:3, 3] / variance)
        self._adapt_noise(self.state[:3] - predicted, covariance - self.covariance[:3, :3])

    def on_measurement(self, residual: Residual, sigma: float) -> None:
        epsilon = 1e-3
        residuals = residual(self.state[:3] + epsilon * np.vstack([np.zeros(3), np.eye(3)]))
        jacobian = (residuals[1:] - residuals[0]) / epsilon
        if residuals[0] ** 2 < _INNOVATION_GATE * (jacobian @ self.covariance[:3, :3] @ jacobian + sigma**2):
            self._update(np.outer(jacobian, jacobian) / sigma**2, -jacobian * residuals[0] / sigma**2)

    def _update(self, information: Array, information_vector: Array) -> None:
        cross = self.covariance[:, :3]
        gain = cross @ np.linalg.inv(np.eye(3) + information @ cross[:3])
        self.state += gain @ information_vector
        self.state[3:] = np.clip(self.state[3:], _CALIBRATION_MIN, _CALIBRATION_MAX)
        covariance = self.covariance - gain @ information @ cross.T
        self.covariance = (covariance + covariance.T) / 2

    def _adapt_noise(self, correction: Array, expected: Array) -> None:
        """Corrections larger than their predicted variance mean that the process noise is too low."""
        axes = np.array([[math.cos(self.state[2]), math.sin(self.state[2]), 0], [0, 0, 1]])
        normalised = (axes @ correction) ** 2 / (np.diag(axes @ expected @ axes.T) + 1e-9)
        self._noise_scale = np.clip(self._noise_scale * (0.97 + 0.03 * np.minimum(normalised, 25)), 1, 100)
