"""Wheel speed and a gyro with errors, and the pose that dead reckoning makes of them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from chicane_common.geometry import Pose, wrap
from chicane_common.messages import Odometry
from chicane_common.runtime.params import Settings, param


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
        settings, last = self._settings, self.reading
        speed = yaw_rate = 0.0
        if truth.speed != 0:
            speed = truth.speed * (1 + settings.scale_error * self._scale_draw)
            speed += settings.speed_noise * self._random.standard_normal()
            yaw_rate = truth.yaw_rate + settings.yaw_rate_bias * self._bias_draw
            yaw_rate += settings.yaw_rate_noise * self._random.standard_normal()
        elapsed = truth.stamp - last.stamp
        distance, turn = (last.speed + speed) / 2 * elapsed, (last.yaw_rate + yaw_rate) / 2 * elapsed
        x, y, yaw = last.pose
        course = yaw + turn / 2
        pose = Pose(x + distance * math.cos(course), y + distance * math.sin(course), wrap(yaw + turn))
        self.reading = Odometry(truth.stamp, pose, speed, yaw_rate, 0.0, "odom", truth.child_frame)
