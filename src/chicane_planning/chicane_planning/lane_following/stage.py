"""The lane-following planner as a stage."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.messages import Odometry, Status
from chicane_common.messages.detections import Lane
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_planning.lane_following.planner import LanePlanner, LanePlannerSettings
from chicane_planning.waypoints.planner import plan_marker

PERIOD = 0.045  # s


class LanePlannerStage(Stage[LanePlannerSettings]):
    """Follows the lane's centre, leaning on the waypoints, if any, as far as the lane is in doubt."""

    settings_type = LanePlannerSettings

    def __init__(self, settings: LanePlannerSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.planner = LanePlanner(settings, setup.vehicle)
        self._state: Odometry | None = None
        self._published_at, self._lost = -math.inf, True
        self.subscribe(topics.ROUTE, lambda route, _: self.planner.on_route(route))
        self.subscribe(topics.LANE, self._on_lane)
        self.subscribe(topics.POSE, self._on_pose)
        self.advertise(topics.TRAJECTORY, topics.STATUS, topics.MARKERS)

        warm_up = LanePlanner(LanePlannerSettings(), setup.vehicle)
        warm_up.on_lane(Lane(0.0, centre=np.column_stack([np.arange(4.0), np.zeros(4)])), Pose(), 0.0)
        warm_up.plan(Odometry(0.0, Pose(), 0.0, 0.0), 0.0)

    def _on_lane(self, lane: Lane, now: float) -> None:
        if self._state:
            self.planner.on_lane(lane, self._state.pose_at(lane.stamp), now)

    def _on_pose(self, state: Odometry, now: float) -> None:
        if not math.isfinite(sum(state.pose) + state.speed + state.yaw_rate):
            return
        self._state = state
        if abs(now - self._published_at) < PERIOD:
            return
        self._published_at = now
        if trajectory := self.planner.plan(state, now):
            self.publish(topics.TRAJECTORY, trajectory)
            if self.has_readers(topics.MARKERS):
                self.publish(topics.MARKERS, [plan_marker(trajectory, state.frame, self.setup.vehicle)])
        if self.planner.lost != self._lost:
            self._lost = self.planner.lost
            status = "lost" if self._lost else "following"
            detail = "No lane in sight: slowing to a stop" if self._lost else "Following the lane"
            self.publish(topics.STATUS, Status(now, "lane_planner", status, detail))
