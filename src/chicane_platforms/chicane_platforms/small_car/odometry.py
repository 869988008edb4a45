"""Mend a driver's odometry."""

from __future__ import annotations

import math
from dataclasses import replace

from chicane_common.geometry import Pose
from chicane_common.messages import Odometry
from chicane_platforms.small_car.settings import SmallCarSettings

#: The mended pose no longer lies in the driver's frame.
MENDED_FRAME = "chicane_odom"
LONGEST_GAP = 0.5


class OdometryCorrector:
    def __init__(self, settings: SmallCarSettings, wheelbase: float) -> None:
        self._settings, self._wheelbase = settings, wheelbase
        self._last: Odometry | None = None
        #: What `odometry_sign: auto` has found.
        self.found_flipped = False

    @property
    def flipped(self) -> bool:
        sign = self._settings.odometry_sign
        return self.found_flipped if sign == "auto" else sign == "flipped"

    def mend(self, raw: Odometry) -> Odometry | None:
        """`raw` itself if there has been nothing to mend, and None if it holds no numbers."""
        if not math.isfinite(raw.stamp + raw.speed + raw.yaw_rate + sum(raw.pose)):
            return None
        settings, sign = self._settings, -1.0 if self.flipped else 1.0
        turn_scale = settings.odometry_wheelbase / self._wheelbase or 1.0
        turn_scale *= -sign if settings.invert_yaw_rate else sign
        last = self._last or raw
        if sign == turn_scale == 1 and last.frame != MENDED_FRAME:
            self._last = raw
            return raw
        speed, yaw_rate = sign * raw.speed, turn_scale * raw.yaw_rate
        dt = raw.stamp - last.stamp if 0 < raw.stamp - last.stamp < LONGEST_GAP else 0.0
        run, turn = speed * dt, yaw_rate * dt
        pose = last.pose.compose(Pose(run * math.cos(turn / 2), run * math.sin(turn / 2), turn))
        self._last = replace(
            raw, pose=pose, speed=speed, yaw_rate=yaw_rate, frame=MENDED_FRAME, covariance=()
        )
        return self._last
