"""The refined estimate: an iterated Kalman filter on the pose and on the odometry's errors."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_localization.field import WallField
from chicane_localization.motion import Reading, Step
from chicane_localization.returns import Returns
from chicane_localization.settings import LocalizerSettings

#: From rows of map poses to how far a measurement is from what each pose predicts.
Residual = Callable[[Array], Array]

#: After x, y and yaw come the speed's scale, the yaw rate's bias and scale, and the slip model's scale.
_NOMINAL = np.array([1.0, 0.0, 1.0, 1.0])
_SPREAD = np.array([0.05, 0.02, 0.05, 0.2])
_DRIFT = np.array([0.002, 0.0005, 0.003, 0.03])
_LOWEST, _HIGHEST = np.array([0.6, -0.2, 0.5, 0.0]), np.array([1.5, 0.2, 1.5, 2.0])
#: The noise settings are those of one reading at this period.
_PERIOD = 0.04
_WIDTHS = np.array([2.0, 1.0, 0.6, 0.4, 0.4])
#: Along a corridor, less than this share of the information across it is only the roughness of the cells.
_FEATURELESS = 0.005


class Estimate:
    def __init__(self, settings: LocalizerSettings) -> None:
        self._settings = settings
        self.state, self.covariance = np.zeros(7), np.eye(7)
        #: How much worse than the settings say the odometry has proved, in variance: (travel, turn).
        self._roughness = np.ones(2)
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
        self.covariance = np.diag(np.r_[0.1, 0.1, 0.05, _SPREAD] ** 2)

    def corrected(self, reading: Reading) -> Reading:
        scale, bias, gain, slip = self.state[3:].tolist()
        yaw_rate = gain * reading.yaw_rate - bias if reading.speed else reading.yaw_rate
        return Reading(reading.stamp, scale * reading.speed, yaw_rate, slip * reading.lateral_speed)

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
        noise = np.diag(np.r_[self.step_noise(step), _DRIFT * math.sqrt(biased)])
        noise[:2, :2] = np.array([[cos, -sin], [sin, cos]]) @ noise[:2, :2]
        self.state[:3] += dx, dy, change.yaw
        self.covariance = jacobian @ self.covariance @ jacobian.T + noise @ noise.T
        return change

    def step_noise(self, step: Step) -> Array:
        """Standard deviations of a step: forward, to the left, and in yaw."""
        settings, dt = self._settings, max(step.duration, 1e-3)
        span = math.sqrt(dt * _PERIOD)
        if not step.measured:
            return np.array([1.0, 0.5, 1.5]) * span
        travel, turn = np.sqrt(self._roughness).tolist()
        speed = travel * (0.03 + settings.travel_noise * step.distance / dt)
        yaw_rate = turn * (settings.turn_noise + 0.03 * abs(step.rolled.yaw) / dt)
        return np.array([speed, speed / 2 + 0.2 * abs(step.slide) / dt, yaw_rate]) * span

    def on_scan(self, field: WallField, returns: Returns) -> None:
        predicted, spread = self.state[:3].copy(), self.covariance[:3, :3].copy()
        prior, variance = np.linalg.inv(spread), self._point_variance
        widths = self._settings.wall_tolerance * _WIDTHS
        poses, sums = field.align_with_prior(predicted[None], returns, prior * variance, widths, self._depth)
        strengths, directions = np.linalg.eigh(sums[:2, :2])
        if strengths[1] < 1:
            return
        # Neighbouring returns share their errors, so each is given a few times the variance that it shows.
        self._point_variance += 0.1 * (6 * sums[3, 3] / strengths.sum() + 0.01**2 - variance)
        deepest = 1.5 * field.grid.resolution
        self._depth = min(max(self._depth - 0.1 * sums[3, 4] / strengths.sum(), -deepest), deepest)
        sums = sums[:, :4]
        if 1e-9 < strengths[0] < _FEATURELESS * strengths[1]:
            along = sums[:, :2] @ directions[:, 0]
            sums -= np.outer(along, along) / strengths[0]
        information = sums[:3, :3] / variance
        self._update(information, information @ (poses[0] - predicted) - sums[:3, 3] / variance)
        self._learn_roughness(self.state[:3] - predicted, spread - self.covariance[:3, :3])

    def see_measurement(self, residual: Residual, sigma: float) -> None:
        nudge = 1e-3
        misses = residual(self.state[:3] + nudge * np.vstack([np.zeros(3), np.eye(3)]))
        slope = (misses[1:] - misses[0]) / nudge
        if misses[0] ** 2 < 16 * (slope @ self.covariance[:3, :3] @ slope + sigma**2):
            self._update(np.outer(slope, slope) / sigma**2, -slope * misses[0] / sigma**2)

    def _update(self, information: Array, pull: Array) -> None:
        cross = self.covariance[:, :3]
        gain = cross @ np.linalg.inv(np.eye(3) + information @ cross[:3])
        self.state += gain @ pull
        self.state[3:] = np.clip(self.state[3:], _LOWEST, _HIGHEST)
        covariance = self.covariance - gain @ information @ cross.T
        self.covariance = (covariance + covariance.T) / 2

    def _learn_roughness(self, correction: Array, expected: Array) -> None:
        """Corrections larger than the filter expects mean that it trusts the odometry too much."""
        axes = np.array([[math.cos(self.state[2]), math.sin(self.state[2]), 0], [0, 0, 1]])
        surprise = (axes @ correction) ** 2 / (np.diag(axes @ expected @ axes.T) + 1e-9)
        self._roughness = np.clip(self._roughness * (0.97 + 0.03 * np.minimum(surprise, 25)), 1, 100)
