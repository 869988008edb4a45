"""The planner as a stage."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Marker, Obstacle, Obstacles, Odometry, Status, Trajectory
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_planning.avoidance.avoider import Avoider, Plan
from chicane_planning.overtaking.rival_line import RivalLine
from chicane_planning.waypoints.planner import PlannerSettings, WaypointPlanner, plan_marker

OBSTACLE_TIMEOUT = 0.5  # s of silence from the tracker, after which the car slows to BLIND_SPEED
BLIND_SPEED = 2.6  # sqrt(m)/s; times sqrt(length), it is 2 m/s at 1:10
BLIND_BRAKE_SHARE = 0.5  # of brake_limit, as the car may be in a bend
EXPLANATIONS = {
    "clear": "On the line",
    "avoiding": "Going round an obstacle",
    "passing": "Passing a car",
    "following": "No room to pass the car",
    "blocked": "No way past the obstacle",
    "blind": "The obstacle tracker is silent, so the car is slowed",
}
LEARNING_MARGIN = (
    0.25  # car widths added to the wall margin on a real track, whose barriers stand off the map
)
RACING_REACH = 1.6  # times `points`: a close pass is long, and is set up before
MARKER_PERIOD = 0.15  # s


class PlannerStage(Stage[PlannerSettings]):
    """Sends the controller the next stretch of the route, plain or smoothed, and bent round any obstacles."""

    settings_type = PlannerSettings

    def __init__(self, settings: PlannerSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.avoider = Avoider(settings.avoidance, setup.vehicle, setup.seed, LEARNING_MARGIN * setup.learn)
        self._planner: WaypointPlanner | None = None
        self._state: Odometry | None = None
        self._rival_line: RivalLine | None = None
        self._obstacles, self._obstacles_received_at = Obstacles(0.0), -math.inf
        self._published_at = self._drawn_at = -math.inf
        self._last_state, self._trees_shown = "clear", self.avoider.rrt.replans
        self.subscribe(topics.ROUTE, self._on_route)
        self.subscribe(topics.POSE, self._on_pose)
        self.subscribe(topics.OBSTACLES, self._on_obstacles)
        self._output = topics.PATH if settings.through_rules else topics.TRAJECTORY
        self.advertise(self._output, topics.STATUS, topics.MARKERS, topics.TREE)
        self.needs = [topics.ROUTE]
        self._warm_up()

    def _warm_up(self) -> None:
        size, ones = self.setup.vehicle.length, np.ones(100)
        points, widths = np.column_stack([np.arange(100) * size / 5, 0 * ones]), 3 * size * ones
        straight = Trajectory(0.0, points, ones, False, widths, widths)
        box = Obstacle(0, Pose(10 * size, 0.0, 0.0), size, size)
        car = Obstacle(1, Pose(3 * size, 0.0, 0.0), size, size, (0.5, 0.0), moving=True)
        vehicle = self.setup.vehicle
        Avoider(self.settings.avoidance, vehicle).adjust(
            straight, Odometry(0.0, Pose(), 0.0, 0.0), (box, car), RivalLine(Polyline(points, True), vehicle)
        )

    def _on_route(self, route: Trajectory, now: float) -> None:
        # A route with no length withdraws the last one.
        has_length = len(route.points) > 1 and np.ptp(route.points, axis=0).max() > 1e-6
        self._planner = WaypointPlanner(route, self.settings, self.setup.vehicle) if has_length else None
        self._state, self._published_at = None, -math.inf
        if not (self._planner and route.closed) or self.settings.through_rules:
            self._rival_line = None
        elif not (self._rival_line and self._rival_line.is_on(self._planner.line)):
            self._rival_line = RivalLine(self._planner.line, self.setup.vehicle)

    def _on_pose(self, state: Odometry, now: float) -> None:
        if self._planner is None or not all(map(math.isfinite, (*state.pose, state.speed, state.yaw_rate))):
            return
        progress = self._planner.progress
        fixes, self._state = progress.fixes, state
        self._planner.track(state)
        if progress.fixes != fixes or abs(now - self._published_at) >= 1 / self.settings.rate - 1e-6:
            self._plan(now)

    def _on_obstacles(self, obstacles: Obstacles, now: float) -> None:
        """Replan at once for a new obstacle: at race speed 0.1 s is more than a car's length."""
        known = {(item.id, item.moving) for item in self._obstacles.items}
        self._obstacles, self._obstacles_received_at = obstacles, now
        if self._rival_line and self._state:
            self._rival_line.observe(obstacles.stamp, self._state.pose, obstacles.items)
        if any((item.id, item.moving) not in known for item in obstacles.items):
            self._plan(now)

    def _plan(self, now: float) -> None:
        if self._planner is None or self._state is None:
            return
        self._published_at = now
        fresh = abs(now - self._obstacles_received_at) < OBSTACLE_TIMEOUT
        obstacles = tuple(item for item in self._obstacles.items if fresh or not item.moving)
        avoidance = self.settings.avoidance
        races = avoidance.overtake and avoidance.method == "band" and any(item.moving for item in obstacles)
        rival_line = self._rival_line if races else None
        ahead = self._planner.plan(self._state, RACING_REACH if rival_line else 1.0)
        plan = self.avoider.adjust(ahead, self._state, obstacles, rival_line)
        if not fresh and math.isfinite(self._obstacles_received_at):  # a run may have no tracker at all
            plan = Plan(self._slowed(plan.trajectory, self._state.speed), "blind")
        self.publish(self._output, plan.trajectory)
        self._publish_status(plan, now)

    def _slowed(self, trajectory: Trajectory, speed: float) -> Trajectory:
        vehicle, steps = self.setup.vehicle, np.hypot(*np.diff(trajectory.points, axis=0).T)
        squares = speed * speed - 2 * BLIND_BRAKE_SHARE * vehicle.brake_limit * np.r_[0.0, np.cumsum(steps)]
        caps = np.sqrt(np.maximum(squares, BLIND_SPEED**2 * vehicle.length))
        return replace(trajectory, speeds=np.clip(trajectory.speeds, -caps, caps))

    def _publish_status(self, plan: Plan, now: float) -> None:
        if plan.state != self._last_state:
            self._last_state = plan.state
            place = f" at {plan.cause.pose.x:.1f}, {plan.cause.pose.y:.1f}" if plan.cause else ""
            self.publish(topics.STATUS, Status(now, "planner", plan.state, EXPLANATIONS[plan.state] + place))
        if self.avoider.rrt.replans != self._trees_shown:
            self._trees_shown = self.avoider.rrt.replans
            tree, size = self.avoider.rrt.tree, self.setup.vehicle.width / 10 / 3
            self.publish(topics.TREE, [Marker("tree", "segments", tree, "map", (0.6, 0.6, 0.7), size)])
        if abs(now - self._drawn_at) > MARKER_PERIOD and self.has_readers(topics.MARKERS):
            self._drawn_at = now
            self.publish(topics.MARKERS, [plan_marker(plan.trajectory, "map", self.setup.vehicle)])
