"""The planner as a stage."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.messages import Marker, Obstacle, Obstacles, Odometry, Status, Trajectory
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_planning.avoidance.avoider import Avoider, Plan
from chicane_planning.waypoints.planner import PlannerSettings, WaypointPlanner

#: Obstacles older than this, in seconds, are forgotten: the safety gate still sees what is there.
OBSTACLE_TIMEOUT = 1.0
EXPLANATIONS = {
    "clear": "On the line",
    "avoiding": "Going round an obstacle",
    "passing": "Passing a car",
    "following": "No room to pass the car",
    "blocked": "No way past the obstacle",
}


class PlannerStage(Stage[PlannerSettings]):
    """Sends the controller the next stretch of the route, plain or smoothed, and bent round any obstacles."""

    settings_type = PlannerSettings

    def __init__(self, settings: PlannerSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.avoider = Avoider(settings.avoidance, setup.vehicle, setup.seed)
        self._planner: WaypointPlanner | None = None
        self._state: Odometry | None = None
        self._obstacles, self._obstacles_heard = Obstacles(0.0), -math.inf
        self._sent = self._drawn = -math.inf
        self._doing, self._trees_shown = "clear", self.avoider.rrt.replans
        self.subscribe(topics.ROUTE, self._on_route)
        self.subscribe(topics.POSE, self._on_pose)
        self.subscribe(topics.OBSTACLES, self._on_obstacles)
        self._output = topics.PATH if settings.through_rules else topics.TRAJECTORY
        self.advertise(self._output, topics.STATUS, topics.MARKERS, topics.TREE)
        self.needs = [topics.ROUTE]
        self._warm_up()

    def _warm_up(self) -> None:
        size, ones = self.setup.vehicle.length, np.ones(100)
        straight = Trajectory(
            0.0,
            np.column_stack([np.arange(100) * size / 5, 0 * ones]),
            ones,
            False,
            3 * size * ones,
            3 * size * ones,
        )
        box = Obstacle(0, Pose(10 * size, 0.0, 0.0), size, size)
        Avoider(self.settings.avoidance, self.setup.vehicle).adjust(
            straight, Odometry(0.0, Pose(), 0.0, 0.0), (box,)
        )

    def _on_route(self, route: Trajectory, now: float) -> None:
        # A route with no length withdraws the last one.
        has_length = len(route.points) > 1 and np.ptp(route.points, axis=0).max() > 1e-6
        self._planner = WaypointPlanner(route, self.settings, self.setup.vehicle) if has_length else None
        self._state, self._sent = None, -math.inf

    def _on_pose(self, state: Odometry, now: float) -> None:
        if self._planner is None or not all(map(math.isfinite, (*state.pose, state.speed, state.yaw_rate))):
            return
        progress = self._planner.progress
        fixes, self._state = progress.fixes, state
        self._planner.track(state)
        if progress.fixes != fixes or abs(now - self._sent) >= 1 / self.settings.rate - 1e-6:
            self._plan(now)

    def _on_obstacles(self, obstacles: Obstacles, now: float) -> None:
        """News is acted on at once: at race speed a tenth of a second is more than a car's length."""
        known = {(item.id, item.moving) for item in self._obstacles.items}
        self._obstacles, self._obstacles_heard = obstacles, now
        if any((item.id, item.moving) not in known for item in obstacles.items):
            self._plan(now)

    def _plan(self, now: float) -> None:
        if self._planner is None or self._state is None:
            return
        self._sent = now
        fresh = abs(now - self._obstacles_heard) < OBSTACLE_TIMEOUT
        plan = self.avoider.adjust(
            self._planner.plan(self._state), self._state, self._obstacles.items if fresh else ()
        )
        self.publish(self._output, plan.trajectory)
        self._tell(plan, now)

    def _tell(self, plan: Plan, now: float) -> None:
        if plan.state != self._doing:
            self._doing = plan.state
            place = f" at {plan.cause.pose.x:.1f}, {plan.cause.pose.y:.1f}" if plan.cause else ""
            self.publish(topics.STATUS, Status(now, "planner", plan.state, EXPLANATIONS[plan.state] + place))
        size = self.setup.vehicle.width / 10
        if self.avoider.rrt.replans != self._trees_shown:
            self._trees_shown = self.avoider.rrt.replans
            self.publish(
                topics.TREE,
                [Marker("tree", "segments", self.avoider.rrt.tree, "map", (0.6, 0.6, 0.7), size / 3)],
            )
        if abs(now - self._drawn) > 0.15 and self.has_readers(topics.MARKERS):
            self._drawn = now
            self.publish(
                topics.MARKERS,
                [Marker("plan", "line", plan.trajectory.points[::3], "map", (1.0, 0.8, 0.1), size)],
            )
