"""From the streams of scans and odometry to keyframes, and the motion between them."""

from __future__ import annotations

import math

from chicane_common.geometry import Pose
from chicane_common.messages import Scan
from chicane_common.sensing.deskew import deskewed
from chicane_common.vehicle import Vehicle
from chicane_localization.mapping.keyframe import Keyframe
from chicane_localization.motion import DeadReckoning

DISTANCE = 0.9  # car lengths between keyframes,
TURN = 0.2  # or this many radians


class KeyframeSelector:
    """Give `reckoning` the odometry."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self.reckoning = vehicle, DeadReckoning(vehicle)
        #: By the odometry, from the newest keyframe to the newest scan.
        self.moved = Pose()
        self._stamp, self._has_keyframe = math.nan, False

    def on_scan(self, scan: Scan) -> tuple[Keyframe, Pose] | None:
        """A keyframe when one is due, with the motion since the last."""
        if not math.isfinite(scan.stamp):
            return None
        before, self._stamp = self._stamp, scan.stamp
        if step := self.reckoning.between(before, scan.stamp):
            self.moved = self.moved.compose(step.rolled._replace(y=step.rolled.y + step.slide))
        x, y, yaw = self.moved
        if self._has_keyframe and math.hypot(x, y) < DISTANCE * self._vehicle.length and abs(yaw) < TURN:
            return None
        _, speed, yaw_rate, lateral_speed = self.reckoning.at(scan.stamp)
        keyframe = Keyframe.of(deskewed(scan, self._vehicle, speed, lateral_speed, yaw_rate), self._vehicle)
        if keyframe is None:
            return None
        self.moved, self._has_keyframe = Pose(), True
        return keyframe, Pose(x, y, yaw)
