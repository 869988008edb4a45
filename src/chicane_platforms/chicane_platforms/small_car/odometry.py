"""Correct the signs and the yaw rate scale of a driver's odometry."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.messages import Odometry
from chicane_platforms.covariance import transformed
from chicane_platforms.small_car.settings import SmallCarSettings

CORRECTED_FRAME = "chicane_odom"  # the corrected pose no longer lies in the driver's frame
MAX_GAP = 0.5  # s between samples that is still integrated


class OdometryCorrector:
    def __init__(self, settings: SmallCarSettings, wheelbase: float) -> None:
        self._settings, self._wheelbase = settings, wheelbase
        self._last: Odometry | None = None
        self.found_flipped = False  # what `odometry_sign: auto` has found

    @property
    def flipped(self) -> bool:
        sign = self._settings.odometry_sign
        return self.found_flipped if sign == "auto" else sign == "flipped"

    def correct(self, raw: Odometry) -> Odometry | None:
        """`raw` itself if it has never needed correction, and None if it is not finite."""
        if not math.isfinite(raw.stamp + raw.speed + raw.yaw_rate + sum(raw.pose)):
            return None
        settings, sign = self._settings, -1.0 if self.flipped else 1.0
        turn_scale = settings.odometry_wheelbase / self._wheelbase or 1.0
        turn_scale *= -sign if settings.invert_yaw_rate else sign
        last = self._last or raw
        if sign == turn_scale == 1 and last.frame != CORRECTED_FRAME:
            self._last = raw
            return raw
        speed, yaw_rate = sign * raw.speed, turn_scale * raw.yaw_rate
        dt = raw.stamp - last.stamp if 0 < raw.stamp - last.stamp < MAX_GAP else 0.0
        run, turn = speed * dt, yaw_rate * dt
        pose = last.pose.compose(Pose(run * math.cos(turn / 2), run * math.sin(turn / 2), turn))
        # The driver's pose covariance is scaled along the car's axes, and rotated into the corrected frame.
        scale = np.diag([sign, math.copysign(1.0, sign * turn_scale), turn_scale])
        covariance = transformed(raw.covariance, _rotation(pose.yaw) @ scale @ _rotation(-raw.pose.yaw))
        of_twist = transformed(raw.twist_covariance, np.diag([sign, 1.0, turn_scale]))
        corrected = replace(raw, pose=pose, speed=speed, yaw_rate=yaw_rate, frame=CORRECTED_FRAME)
        self._last = replace(corrected, covariance=covariance, twist_covariance=of_twist)
        return self._last


def _rotation(yaw: float) -> Array:
    return np.array([[math.cos(yaw), -math.sin(yaw), 0], [math.sin(yaw), math.cos(yaw), 0], [0, 0, 1]])
