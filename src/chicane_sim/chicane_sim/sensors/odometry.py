"""Wheel speed and a gyro with errors, and the pose that dead reckoning makes of them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from chicane_common.geometry import Pose, wrap
from chicane_common.messages import Odometry
from chicane_common.runtime.params import Settings, param
from chicane_sim.car.car import TICK

_UNMEASURED_VARIANCE = 1e3  # (m/s)², for the lateral speed


@dataclass
class OdometrySettings(Settings):
    scale_error: float = param(0.02, "Standard deviation of the run's speed scale error", "", (0.0, 0.3))
    speed_noise: float = param(0.02, "Standard deviation of a speed reading", "m/s", (0.0, 1.0))
    yaw_rate_bias: float = param(0.005, "Standard deviation of the run's gyro bias", "rad/s", (0.0, 0.2))
    yaw_rate_noise: float = param(0.02, "Standard deviation of a yaw rate reading", "rad/s", (0.0, 1.0))


class Odometer:
    """It cannot sense sideways sliding, and reads exactly zero at rest."""

    def __init__(self, settings: OdometrySettings, random: np.random.Generator) -> None:
        self._settings, self._random = settings, random
        self._scale_draw, self._bias_draw = random.standard_normal(2).tolist()
        self.reading = Odometry(0.0, Pose(), 0.0, 0.0)

    def update(self, truth: Odometry) -> None:
        last = self.reading
        speed, yaw_rate = self._measure(truth)
        elapsed = truth.stamp - last.stamp
        distance, turn = (last.speed + speed) / 2 * elapsed, (last.yaw_rate + yaw_rate) / 2 * elapsed
        x, y, yaw = last.pose
        course = yaw + turn / 2
        pose = Pose(x + distance * math.cos(course), y + distance * math.sin(course), wrap(yaw + turn))
        self.reading = Odometry(truth.stamp, pose, speed, yaw_rate, 0.0, "odom", truth.child_frame)

    def _measure(self, truth: Odometry) -> tuple[float, float]:
        settings = self._settings
        speed = yaw_rate = 0.0
        if truth.speed != 0:
            speed = truth.speed * (1 + settings.scale_error * self._scale_draw)
            speed += settings.speed_noise * self._random.standard_normal()
            yaw_rate = truth.yaw_rate + settings.yaw_rate_bias * self._bias_draw
            yaw_rate += settings.yaw_rate_noise * self._random.standard_normal()
        return speed, yaw_rate


class OdometryCovariance:
    """P = F P F^T + Q over (x, y, yaw) and the run's two unit normal draws: scale error and gyro bias."""

    def __init__(self, settings: OdometrySettings) -> None:
        self._settings, self._last = settings, Odometry(0.0, Pose(), 0.0, 0.0)
        self._covariance = np.diag([0.0, 0.0, 0.0, 1.0, 1.0])

    def fill(self, reading: Odometry) -> Odometry:
        """`reading` with its covariances. Readings come in order, and may skip ticks."""
        settings, last, self._last = self._settings, self._last, reading
        dx, dy, yaw = reading.pose.x - last.pose.x, reading.pose.y - last.pose.y, reading.pose.yaw
        dt = reading.stamp - last.stamp if dx or dy else 0.0  # no error accrues at rest
        turn = np.array([-dy / 2, dx / 2, 1, 0, 0])
        jacobian = np.eye(5)
        jacobian[:2, 2:4] = (-dy, settings.scale_error * dx), (dx, settings.scale_error * dy)
        jacobian[:, 4] += settings.yaw_rate_bias * dt * turn
        ahead = np.array([math.cos(yaw), math.sin(yaw), 0, 0, 0])
        noise = np.array([settings.speed_noise * ahead, settings.yaw_rate_noise * turn])  # drawn each tick
        self._covariance = jacobian @ self._covariance @ jacobian.T + dt * TICK * noise.T @ noise
        of_speed = (settings.scale_error * reading.speed) ** 2 + settings.speed_noise**2
        of_yaw_rate = settings.yaw_rate_bias**2 + settings.yaw_rate_noise**2
        pose = tuple(self._covariance[:3, :3].ravel().tolist())
        twist = (of_speed, 0.0, 0.0, 0.0, _UNMEASURED_VARIANCE, 0.0, 0.0, 0.0, of_yaw_rate)
        return replace(reading, covariance=pose, twist_covariance=twist)
