"""Notice a pose that leaps. At speed, steering after it would spin the car."""

from __future__ import annotations

from chicane_common.geometry import wrap
from chicane_common.messages import Odometry
from chicane_common.vehicle.observer import MotionObserver

MAX_SIDESTEP = 0.4  # car lengths between two poses, beyond dead reckoning
MAX_TURN = 0.25  # rad, likewise
MAX_INTERVAL = 0.15  # s over which dead reckoning is trusted for this


class PoseJumpMonitor:
    def __init__(self, motion: MotionObserver) -> None:
        self._motion = motion
        self._last: Odometry | None = None
        #: From a jump until the car is slow enough to follow the new pose.
        self.is_alarmed = False

    def update(self, pose: Odometry) -> None:
        last, self._last, length = self._last, pose, self._motion.vehicle.length
        if self._motion.speed < self._motion.vehicle.cautious_speed:
            self.is_alarmed = False
        elif last and 0 < pose.stamp - last.stamp < MAX_INTERVAL:
            step = self._motion.pose_at(pose.stamp).relative_to(self._motion.pose_at(last.stamp))
            error = pose.pose.relative_to(last.pose.compose(step))
            self.is_alarmed |= abs(error.y) > MAX_SIDESTEP * length or abs(wrap(error.yaw)) > MAX_TURN
