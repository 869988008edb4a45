"""Notice a pose that leaps. At speed, steering after it would spin the car."""

from __future__ import annotations

from chicane_common.messages import Odometry
from chicane_common.vehicle.observer import MotionObserver
from chicane_common.vehicle.pose_jump import MAX_INTERVAL, is_jump


class PoseJumpMonitor:
    def __init__(self, motion: MotionObserver) -> None:
        self._motion = motion
        self._last: Odometry | None = None
        #: From a jump until the car is slow enough to follow the new pose.
        self.is_alarmed = False

    def update(self, pose: Odometry) -> None:
        last, self._last = self._last, pose
        if self._motion.speed < self._motion.vehicle.cautious_speed:
            self.is_alarmed = False
        elif last and 0 < pose.stamp - last.stamp < MAX_INTERVAL:
            step = self._motion.pose_at(pose.stamp).relative_to(self._motion.pose_at(last.stamp))
            self.is_alarmed |= is_jump(pose.pose, last.pose.compose(step), self._motion.vehicle)
