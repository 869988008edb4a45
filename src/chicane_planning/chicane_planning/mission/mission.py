"""Take the goals in turn: plan to each, drive its legs, wait there, and at last return to the start."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Obstacle, Odometry
from chicane_common.vehicle import Vehicle
from chicane_planning.mission.settings import MissionSettings
from chicane_planning.routing.router import Leg, NoRouteError, end_pose
from chicane_planning.traffic.queues import Queues
from chicane_planning.waypoints.progress import Progress

Goal = tuple[float, float]
L = TypeVar("L", bound=Leg)
STOPPED_SPEED = 0.03  # m/s
RETRY_PERIOD = 3.0  # s between attempts to pass a blockage, or to rejoin the route
MAX_REPLANS = 6  # for one goal after leaving the route; more means that the car is looping
AT_END = 0.25  # car lengths from a leg's end at which a car at rest has arrived
NEAR_END = 1.0  # the same, once it has stood for the settling time
SETTLING_TIME = 1.0  # s
MAX_OFFSET = 3  # car lengths from the route before a replan


class Mission(ABC, Generic[L]):
    """`state` is "idle", "driving", "passing", "blocked", "at_goal", "done" or "unreachable".

    A subclass knows its kind of map: how to plan on it, and how to get past what stands in the way.
    """

    def __init__(self, settings: MissionSettings, vehicle: Vehicle, queues: Queues) -> None:
        self._settings, self._vehicle, self._queues = settings, vehicle, queues
        self.state, self.detail = "idle", "Waiting for goals"
        #: The leg to drive now.
        self.route: L | None = None
        self._goals: deque[Goal] = deque()
        self._legs: deque[L] = deque()
        self._progress: Progress | None = None
        self._home: Goal | None = None
        self._going_home = False
        self._entered_at = self._moved_at = 0.0
        self._replans, self._settling_time = 0, SETTLING_TIME

    @abstractmethod
    def _plan(self, pose: Pose, goal: Goal, blocked: Sequence[Obstacle] = ()) -> Sequence[L]:
        """Raises `NoRouteError`."""

    @abstractmethod
    def _deal_with_traffic(
        self, progress: Progress, car: Odometry, obstacles: tuple[Obstacle, ...], blocked: bool, now: float
    ) -> None: ...

    @abstractmethod
    def _halt(self) -> None:
        """Give up the route."""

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
        self._queues.update(obstacles, now)
        if abs(car.speed) > STOPPED_SPEED:
            self._moved_at = now
        if self.state == "idle" and self._goals and self._may_start(car):
            self._start_tour(car.pose, now)
        elif self.state == "at_goal" and now - max(self._entered_at, self._moved_at) >= self._settings.wait:
            self._next_goal(car.pose, now)
        elif self._progress is not None:
            self._drive(self._progress, car, obstacles, blocked, now)

    def _may_start(self, car: Odometry) -> bool:
        return abs(car.speed) <= STOPPED_SPEED

    def _start_tour(self, pose: Pose, now: float) -> None:
        """The whole tour is planned first, so that a goal out of reach is known before the car moves."""
        start = pose
        try:
            for goal in self._goals:
                start = end_pose(self._plan(start, goal), start)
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
            self._follow(self._legs_from(pose), now)
        except NoRouteError as error:
            self._abort(error.cause, now)

    def _legs_from(self, pose: Pose, blocked: Sequence[Obstacle] = ()) -> Sequence[L]:
        """To where the car stops next."""
        return self._plan(pose, self._goals[0], blocked)

    def _follow(self, legs: Sequence[L], now: float) -> None:
        self._legs = deque(legs)
        self._enter("driving", self._destination(), now)
        self._next_leg(now)

    def _destination(self) -> str:
        x, y = self._goals[0]
        return f"{'Back to the start at' if self._going_home else 'To the goal at'} {x:.1f}, {y:.1f}"

    def _next_leg(self, now: float) -> None:
        if self._legs:
            self._take(self._legs.popleft(), now)
            self._moved_at = now
        else:
            self._arrive(now)

    def _take(self, leg: L, now: float) -> None:
        self.route, self._progress = leg, Progress(Polyline(leg.points, closed=False), self._vehicle.length)

    def _arrive(self, now: float) -> None:
        x, y = self._goals.popleft()
        self._progress = None
        if self.route is not None:
            # Or each correction of the pose would send the car after the route's last few centimetres.
            self.route = replace(self.route, speeds=np.zeros(len(self.route.speeds)))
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
        progress.update(centre._replace(yaw=centre.yaw + np.pi * reversing), vehicle.length)
        remaining, stopped_for = progress.line.length - progress.along, now - self._moved_at
        at_end = remaining < vehicle.length * (AT_END if stopped_for < self._settling_time else NEAR_END)
        if stopped_for > 0 and at_end and not (blocked and self._legs):
            self._next_leg(now)
        elif abs(progress.offset) > MAX_OFFSET * vehicle.length and now - self._entered_at > RETRY_PERIOD:
            self._replans += 1
            if self._replans > MAX_REPLANS:
                self._abort("the car keeps straying from its route", now)
            else:
                self._replan(car.pose, (), now)
        else:
            self._deal_with_traffic(progress, car, obstacles, blocked, now)

    def _is_parked(self, item: Obstacle, heading: float, others: Sequence[Obstacle]) -> bool:
        settings = self._settings
        return self._queues.is_parked(item, heading, others, settings.patience, settings.queue_patience)

    def _replan(self, pose: Pose, blocked: Sequence[Obstacle], now: float) -> None:
        try:
            self._follow(self._legs_from(pose, blocked), now)
        except NoRouteError as error:
            self._enter("blocked", f"Waiting for the way to clear: {error.cause}", now)

    def _abort(self, cause: str, now: float) -> None:
        self._goals.clear()
        self._halt()
        self._enter("unreachable", cause, now)

    def _enter(self, state: str, detail: str, now: float) -> None:
        self.state, self.detail, self._entered_at = state, detail, now
