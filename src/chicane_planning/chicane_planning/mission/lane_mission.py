"""The mission on a lane graph. It knows the lanes beside the route, so it also plans the path ahead."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.messages import Obstacle, Odometry, Trajectory
from chicane_common.vehicle import Vehicle
from chicane_planning.mission.blockage import in_the_way
from chicane_planning.mission.manoeuvres import Manoeuvres, Pass
from chicane_planning.mission.mission import RETRY_PERIOD, STOPPED_SPEED, Goal, Mission
from chicane_planning.mission.settings import MissionSettings
from chicane_planning.routing.course import Course
from chicane_planning.routing.lane_router import LaneRouter
from chicane_planning.routing.router import NoRouteError
from chicane_planning.traffic.queues import Queues
from chicane_planning.waypoints.progress import Progress

PATH_LENGTH = 22.0  # car lengths ahead, or the braking distance if that is longer
CATCHING_UP = 1.05  # times the usual braking, for a car that is over the planned speed
SIGHT = 12.0  # car lengths ahead in which a blockage is looked for
DECISION_DISTANCE = 8.5  # car lengths; only from there can we see what it may be waiting for
ONCOMING_LEAD = 1.4  # car lengths before pulling out, from which the oncoming lane is judged
BLOCKING = 0.65  # car widths from our line
ROW_GAP = 4.5  # car lengths between things that are passed in one go
GOAL_PASSED = 5.0  # lane widths from a goal on the way
ROAM_AHEAD = 40.0  # car lengths of route that are kept in hand
ROAM_DISTANCE = 60.0  # car lengths to the next place, at least, where the map is that large
ROAM_TRIES = 8


class LaneMission(Mission[Course]):
    """Until it is given goals, it roams."""

    def __init__(
        self, settings: MissionSettings, vehicle: Vehicle, queues: Queues, router: LaneRouter, seed: int
    ) -> None:
        super().__init__(settings, vehicle, queues)
        self._router, self._manoeuvres = router, Manoeuvres(router, vehicle, settings.routing)
        self._roams, self._random = True, np.random.default_rng([seed, 2])
        self._settling_time = settings.queue_patience  # a light or a queue may hold us just short of a goal
        graph = router.graph
        self._places = graph.places(vehicle.length)
        self._places = self._places if len(self._places) else np.flatnonzero(graph.core)
        #: The course with no pass in it, and the pass under way.
        self._plain: Course | None = None
        self._pass: Pass | None = None
        self._passed: list[int] = []
        self._along = self._speed = 0.0
        self._tried_at = -math.inf
        #: The goal at which the route ends, when it passes the others.
        self._last_goal = math.inf, math.inf

    def set_goals(self, goals: Sequence[Goal]) -> None:
        self._roams = False
        super().set_goals(goals)

    def add_goal(self, goal: Goal) -> None:
        if self._roams:
            self.set_goals([goal])
        else:
            super().add_goal(goal)

    def update(self, car: Odometry, obstacles: tuple[Obstacle, ...], blocked: bool, now: float) -> None:
        if self._roams and not self._goals and now - self._tried_at > RETRY_PERIOD:
            self._tried_at = now
            self._goals.append(self._somewhere(car.pose[:2]))
            self._enter("idle", "Planning", now)
        super().update(car, obstacles, blocked, now)
        if self.route is not None:
            centre, self._speed = car.pose.ahead(self._vehicle.cg_to_rear), abs(car.speed)
            reach = 4 * self._vehicle.length + self._speed
            self._along = self.route.line.project(centre.x, centre.y, self._along, reach)[0]

    def path_ahead(self, stamp: float) -> Trajectory | None:
        if self.route is None:
            return None
        reach = max(PATH_LENGTH * self._vehicle.length, self._speed**2 / self._settings.routing.accel_limit)
        first = min(max(self.route.row_at(self._along) - 3, 0), len(self.route.points) - 3)
        rows = slice(first, max(self.route.row_at(self._along + reach) + 1, first + 3))
        # A new manoeuvre may want less speed at once; we get down to it as we would for a bend.
        ahead, speeds = self.route.line.along[rows] - self._along, self.route.speeds[rows]
        least = np.sqrt(
            np.maximum(self._speed**2 - 2 * CATCHING_UP * self._settings.routing.accel_limit * ahead, 0.0)
        )
        return Trajectory(
            stamp,
            self.route.points[rows],
            np.where(speeds > 0, np.maximum(speeds, np.minimum(least, self._speed)), 0.0),
        )

    def _may_start(self, car: Odometry) -> bool:
        return car.speed >= -STOPPED_SPEED

    def _start_tour(self, pose: Pose, now: float) -> None:
        if self._settings.stop_at_goals:
            super()._start_tour(pose, now)
        else:
            self._next_goal(pose, now)

    def _plan(self, pose: Pose, goal: Goal, blocked: Sequence[Obstacle] = ()) -> Sequence[Course]:
        return self._router.plan(pose, goal, blocked)

    def _legs_from(self, pose: Pose, blocked: Sequence[Obstacle] = ()) -> Sequence[Course]:
        if self._settings.stop_at_goals:
            return super()._legs_from(pose, blocked)
        *via, self._last_goal = self._goals
        return self._router.plan(pose, self._last_goal, blocked, via)

    def _destination(self) -> str:
        if self._roams:
            return "Roaming"
        if self._settings.stop_at_goals or len(self._goals) == 1:
            return super()._destination()
        return f"Past the goals on the way to {self._goals[-1][0]:.1f}, {self._goals[-1][1]:.1f}"

    def _take(self, leg: Course, now: float) -> None:
        super()._take(leg, now)
        self._plain, self._pass, self._along = leg, None, 0.0

    def _arrive(self, now: float) -> None:
        while not self._settings.stop_at_goals and self._goals[0] != self._last_goal and len(self._goals) > 1:
            self._goals.popleft()
        super()._arrive(now)
        if self._roams:
            self._enter("idle", "Planning", now)

    def _halt(self) -> None:
        """Brake gently along the route."""
        self._legs.clear()
        self._progress = None
        if self.route is not None:
            gained = 2 * self._settings.routing.accel_limit * (self.route.line.along - self._along)
            speeds = np.sqrt(np.maximum(self._speed**2 - gained, 0.0))
            self.route = replace(self.route, speeds=np.minimum(self.route.speeds, speeds))

    def _deal_with_traffic(
        self, progress: Progress, car: Odometry, obstacles: tuple[Obstacle, ...], blocked: bool, now: float
    ) -> None:
        assert self._plain is not None
        course, along, speed = self._plain, progress.along, max(car.speed, 0.0)
        reach = GOAL_PASSED * self._router.graph.lane_width
        on_the_way = not self._settings.stop_at_goals and self._goals[0] != self._last_goal
        if on_the_way and math.dist(self._goals[0], car.pose[:2]) < reach:
            self._goals.popleft()
        if self._pass:
            self._keep_passing(self._pass, along, obstacles, now)
        elif (
            self._roams
            and course.line.length - along < ROAM_AHEAD * self._vehicle.length
            and self._roam_on(course, along, now)
        ):
            return
        elif later := self._manoeuvres.postponed(course, along, speed, obstacles):
            self._take(later, now)
        else:
            self._look_for_blockage(course, along, car, obstacles, now)

    def _look_for_blockage(
        self, course: Course, along: float, car: Odometry, obstacles: tuple[Obstacle, ...], now: float
    ) -> None:
        length, speed = self._vehicle.length, max(car.speed, 0.0)
        row = in_the_way(obstacles, course.line, along, SIGHT * length, BLOCKING * self._vehicle.width)
        if not row or row[0][1].moving or row[0][0] > course.line.length - length / 10:
            if self.state != "driving":
                self._enter("driving", self._destination(), now)
            return
        at, first = row[0]
        if not self._is_parked(first, float(course.line.heading_at(at)), obstacles):
            return
        if at - along > DECISION_DISTANCE * length:
            return
        row = list(takewhile(lambda placed: not placed[1].moving, row))
        gaps = np.diff([place for place, _ in row], append=math.inf)
        row = row[: int(np.argmax(gaps > ROW_GAP * length)) + 1]
        name = f"{first.id} at {first.pose.x:.1f}, {first.pose.y:.1f}"
        way = self._manoeuvres.passing(course, along, speed, row, obstacles)
        if (
            way
            and way.is_oncoming
            and at - along > self._manoeuvres.pull_out_distance(speed) + ONCOMING_LEAD * length
        ):
            return
        if way and way.waits_for is None:
            self._pass, self._passed = way, [item.id for _, item in row]
            self.route = self._manoeuvres.swerved(course, way)
            self._enter("passing", f"Passing obstacle {name} on the {way.side}", now)
        elif way and self.state != "blocked":
            self._enter("blocked", f"Waiting for a gap to pass obstacle {name}", now)
        elif not way and now - max(self._tried_at, self._moved_at) > RETRY_PERIOD:
            # A detour costs far more than a pass, so it waits until we have stood behind the thing.
            self._tried_at = now
            self._replan(car.pose, [item for _, item in row], now)

    def _keep_passing(self, way: Pass, along: float, obstacles: tuple[Obstacle, ...], now: float) -> None:
        has_left = not any(item.id in self._passed and not item.moving for item in obstacles)
        if along > way.marks[-1] or (has_left and along < way.marks[0] + self._vehicle.length / 2):
            self._pass, self.route = None, self._plain
            self._enter("driving", self._destination(), now)

    def _roam_on(self, course: Course, along: float, now: float) -> bool:
        """Lengthens the route to a new place, if there is a way."""
        if now - self._tried_at < RETRY_PERIOD:
            return False
        self._tried_at, graph = now, self._router.graph
        goal = self._somewhere(course.points[-1])
        try:
            legs = self._router.plan(graph.pose(course.nodes[-1]).ahead(-self._vehicle.cg_to_rear), goal)
        except NoRouteError:
            return False
        if not legs or legs[0].nodes[0] != course.nodes[-1]:
            return False
        kept = course.nodes[course.reached[course.row_at(along - 2 * self._vehicle.length)] : -1]
        self._goals[0] = self._last_goal = goal
        self._take(self._router.course(np.concatenate([kept, legs[0].nodes])), now)
        return True

    def _somewhere(self, away_from: Sequence[float] | Array) -> Goal:
        places = self._router.graph.xy[self._random.choice(self._places, ROAM_TRIES)]
        distances = np.minimum(np.hypot(*(places - away_from[:2]).T), ROAM_DISTANCE * self._vehicle.length)
        x, y = places[np.argmax(distances)].tolist()
        return x, y
