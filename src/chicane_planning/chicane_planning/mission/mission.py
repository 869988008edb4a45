"""Take the goals in turn: plan to each, drive its legs, wait there, and at last return to the start."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.town import Town
from chicane_common.messages import Obstacle, Odometry, Trajectory
from chicane_common.vehicle import Vehicle
from chicane_planning.mission import blockage
from chicane_planning.mission.settings import MissionSettings
from chicane_planning.routing.router import NoRouteError, Router
from chicane_planning.waypoints.progress import Progress

Goal = tuple[float, float]
STOPPED_SPEED = 0.03  # m/s
RETRY_PERIOD = 3.0  # s between attempts to pass a blockage, or to rejoin the route
MAX_REPLANS = 6  # for one goal after leaving the route; more means that the car is looping
MAX_OFFSET = 3  # car lengths from the route before a replan


class Mission:
    """`state` is "idle", "driving", "blocked", "at_goal", "done" or "unreachable"."""

    def __init__(self, settings: MissionSettings, vehicle: Vehicle, town: Town, router: Router) -> None:
        self._settings, self._vehicle, self._town, self._router = settings, vehicle, town, router
        self.state, self.detail = "idle", "Waiting for goals"
        #: The leg to drive now.
        self.route: Trajectory | None = None
        self._goals: deque[Goal] = deque()
        self._legs: deque[Trajectory] = deque()
        self._progress: Progress | None = None
        self._home: Goal | None = None
        self._going_home = self._borrowed = False
        self._entered_at = self._moved_at = self._unblocked_at = 0.0
        self._replans, self._borrowed_at = 0, 0.0

    def set_goals(self, goals: Sequence[Goal]) -> None:
        self._goals, self._going_home = deque(goals), False
        self._enter("idle", "Planning" if goals else "Waiting for goals", self._entered_at)
        self._halt()

    def add_goal(self, goal: Goal) -> None:
        if self._going_home or self.state in ("done", "unreachable"):
            self.set_goals([goal])
        else:
            self._goals.append(goal)

    def update(self, car: Odometry, obstacles: tuple[Obstacle, ...], blocked: bool, now: float) -> None:
        """`blocked` says that the planner finds no way past something within the route's width."""
        self._home = self._home or (car.pose.x, car.pose.y)
        if abs(car.speed) > STOPPED_SPEED:
            self._moved_at = now
        if self.state == "idle" and self._goals and abs(car.speed) <= STOPPED_SPEED:
            self._start_tour(car.pose, now)
        elif self.state == "at_goal" and now - max(self._entered_at, self._moved_at) >= self._settings.wait:
            self._next_goal(car.pose, now)
        elif self._progress is not None:
            self._drive(self._progress, car, obstacles, blocked, now)

    def _start_tour(self, pose: Pose, now: float) -> None:
        """The whole tour is planned first, so that a goal out of reach is known before the car moves."""
        start = pose
        try:
            for goal in self._goals:
                start = self._router.end_pose(self._router.plan(start, goal), start)
        except NoRouteError as error:
            self._abort(error.cause, now)
            return
        self._next_goal(pose, now)

    def _next_goal(self, pose: Pose, now: float) -> None:
        if not self._goals and self._home and self._settings.return_to_start and not self._going_home:
            self._goals.append(self._home)
            self._going_home = True
        if not self._goals:
            self._enter("done", "All goals reached", now)
            return
        self._replans = 0
        try:
            self._follow(self._router.plan(pose, self._goals[0]), now)
        except NoRouteError as error:
            self._abort(error.cause, now)

    def _follow(self, legs: Sequence[Trajectory], now: float) -> None:
        self._legs = deque(legs)
        x, y = self._goals[0]
        target = "Back to the start at" if self._going_home else "To the goal at"
        self._enter("driving", f"{target} {x:.1f}, {y:.1f}", now)
        self._next_leg(now)

    def _next_leg(self, now: float) -> None:
        if self._legs:
            self.route = self._legs.popleft()
            self._progress = Progress(Polyline(self.route.points, closed=False), self._vehicle.length)
            self._moved_at = self._unblocked_at = now
            self._borrowed = False
            return
        x, y = self._goals.popleft()
        self._progress = None
        if self._going_home:
            self._enter("done", "Back at the start", now)
        else:
            self._enter("at_goal", f"Waiting at the goal at {x:.1f}, {y:.1f}", now)

    def _drive(
        self, progress: Progress, car: Odometry, obstacles: tuple[Obstacle, ...], blocked: bool, now: float
    ) -> None:
        vehicle = self._vehicle
        reversing = self.route is not None and self.route.speeds.min() < 0
        centre = car.pose.ahead(vehicle.cg_to_rear)
        progress.update(centre._replace(yaw=centre.yaw + math.pi * reversing), vehicle.length)
        self._borrowed = (
            self._borrowed and progress.along - self._borrowed_at < blockage.BORROW_DISTANCE * vehicle.length
        )
        remaining, stopped_for = progress.line.length - progress.along, now - self._moved_at
        if not (blocked and stopped_for > 0):
            self._unblocked_at = now
        at_end = remaining < vehicle.length * (0.25 if stopped_for < 1 else 1.0)
        if stopped_for > 0 and at_end and not (blocked and self._legs):
            self._next_leg(now)
        elif abs(progress.offset) > MAX_OFFSET * vehicle.length and now - self._entered_at > RETRY_PERIOD:
            self._replans += 1
            if self._replans > MAX_REPLANS:
                self._abort("the car keeps straying from its route", now)
            else:
                self._replan(car.pose, (), now)
        elif blocked:
            self._handle_blockage(progress, car.pose, obstacles, now)
        elif self.state == "blocked":
            self._enter("driving", "The way is clear again", now)

    def _handle_blockage(
        self, progress: Progress, pose: Pose, obstacles: tuple[Obstacle, ...], now: float
    ) -> None:
        """First wait, then borrow the other lane, then look for another road; and keep trying."""
        vehicle, settings = self._vehicle, self._settings
        ahead = blockage.blocking_obstacles(obstacles, progress, vehicle)
        if not ahead or self.route is None:
            return
        queueing = blockage.is_temporary(ahead[0], self._town, vehicle)
        wait = settings.queue_patience if queueing else settings.patience
        patience = RETRY_PERIOD if self._borrowed else wait
        if now - self._unblocked_at < patience:
            return
        if self._borrowed or now - self._unblocked_at > patience + settings.queue_patience:
            self._replan(pose, ahead, now)
        elif blockage.other_lane_is_clear(obstacles, progress, vehicle):
            self.route = blockage.widened(self.route, self._router.road_widths(self.route), progress, vehicle)
            self._borrowed, self._borrowed_at, self._unblocked_at = True, progress.along, now

    def _replan(self, pose: Pose, blocked: Sequence[Obstacle], now: float) -> None:
        try:
            self._follow(self._router.plan(pose, self._goals[0], blocked), now)
        except NoRouteError as error:
            self._unblocked_at = now
            self._enter("blocked", f"Waiting for the way to clear: {error.cause}", now)

    def _abort(self, cause: str, now: float) -> None:
        self._goals.clear()
        self._halt()
        self._enter("unreachable", cause, now)

    def _halt(self) -> None:
        self._legs.clear()
        self._progress = None
        if self.route is not None:
            self.route = Trajectory(self.route.stamp, np.empty((0, 2)), np.empty(0))

    def _enter(self, state: str, detail: str, now: float) -> None:
        self.state, self.detail, self._entered_at = state, detail, now
