"""The mission on an occupancy grid, where the local planner steers round things within the route's width."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.messages import Obstacle, Odometry
from chicane_common.vehicle import Vehicle
from chicane_planning.mission import blockage
from chicane_planning.mission.mission import RETRY_PERIOD, Goal, Mission
from chicane_planning.mission.settings import MissionSettings
from chicane_planning.routing.router import Leg, Router
from chicane_planning.traffic.queues import Queues
from chicane_planning.waypoints.progress import Progress


class GridMission(Mission[Leg]):
    def __init__(self, settings: MissionSettings, vehicle: Vehicle, queues: Queues, router: Router) -> None:
        super().__init__(settings, vehicle, queues)
        self._router = router
        self._borrowed, self._borrowed_at, self._unblocked_at = False, 0.0, 0.0

    def _plan(self, pose: Pose, goal: Goal, blocked: Sequence[Obstacle] = ()) -> Sequence[Leg]:
        return self._router.plan(pose, goal, blocked)

    def _take(self, leg: Leg, now: float) -> None:
        super()._take(leg, now)
        self._borrowed, self._unblocked_at = False, now

    def _halt(self) -> None:
        self._legs.clear()
        self._progress = None
        if self.route is not None:
            self.route = Leg(self.route.stamp, np.empty((0, 2)), np.empty(0))

    def _deal_with_traffic(
        self, progress: Progress, car: Odometry, obstacles: tuple[Obstacle, ...], blocked: bool, now: float
    ) -> None:
        if progress.along - self._borrowed_at >= blockage.BORROW_DISTANCE * self._vehicle.length:
            self._borrowed = False
        if not (blocked and now > self._moved_at):
            self._unblocked_at = now
        if blocked:
            self._handle_blockage(progress, car.pose, obstacles, now)
        elif self.state == "blocked":
            self._enter("driving", "The way is clear again", now)

    def _handle_blockage(
        self, progress: Progress, pose: Pose, obstacles: tuple[Obstacle, ...], now: float
    ) -> None:
        """First wait, then borrow the other lane, then look for another road; and keep trying."""
        vehicle, settings, line = self._vehicle, self._settings, progress.line
        reach = blockage.SEARCH_DISTANCE * vehicle.length
        standing = [item for item in obstacles if not item.moving]
        ahead = blockage.in_the_way(standing, line, progress.along, reach, 1.5 * vehicle.width)
        if not ahead or self.route is None:
            return
        (at, first), waited = ahead[0], now - self._unblocked_at
        # A lidar's track may be lost and found again, so our own wait counts too.
        parked = (
            self._is_parked(first, float(line.heading_at(at)), obstacles) or waited > settings.queue_patience
        )
        if waited < (RETRY_PERIOD if self._borrowed else settings.patience) or not (parked or self._borrowed):
            return
        if self._borrowed or waited > 2 * settings.queue_patience:
            self._unblocked_at = now
            self._replan(pose, [item for _, item in ahead], now)
        elif blockage.other_lane_is_clear(obstacles, progress, vehicle):
            self.route = blockage.widened(self.route, self._router.road_widths(self.route), progress, vehicle)
            self._borrowed, self._borrowed_at, self._unblocked_at = True, progress.along, now
