"""The mission as a stage."""

from __future__ import annotations

import logging
import math

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.map_io import load_map
from chicane_common.maps.town_io import read_town
from chicane_common.maps.town_lanes import lanes_of
from chicane_common.messages import Marker, Obstacles, Odometry, Status, Trajectory
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_planning.mission.grid_mission import GridMission
from chicane_planning.mission.lane_mission import LaneMission
from chicane_planning.mission.settings import MissionSettings
from chicane_planning.routing.lane_router import LaneRouter
from chicane_planning.routing.router import Router
from chicane_planning.traffic.queues import Queues

log = logging.getLogger(__name__)
PERIOD = 0.095  # s


class MissionStage(Stage[MissionSettings]):
    """Plans the route to each goal in turn, waits there, and returns to the start; or roams."""

    settings_type = MissionSettings

    def __init__(self, settings: MissionSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        if not setup.map:
            raise InputError("driving to goals needs a map: give --map, or a route with --waypoints")
        town, vehicle, routing = read_town(setup.lanes), setup.vehicle, settings.routing
        queues = Queues(town, lanes_of(town, vehicle, routing.keep), vehicle)
        self.mission: GridMission | LaneMission
        if town.lanes:
            self.mission = LaneMission(
                settings, vehicle, queues, LaneRouter(town.lanes, vehicle, routing), setup.seed
            )
            self.advertise(topics.PATH)
            Polyline(np.eye(2), closed=False).project(0.0, 0.0)  # loads the kernel
        else:
            self.mission = GridMission(
                settings, vehicle, queues, Router(load_map(setup.map), town, vehicle, routing)
            )
        if setup.goals:
            self.mission.set_goals(setup.goal_points)
        self._obstacles, self._blocked = Obstacles(0.0), False
        self._updated_at = -math.inf
        self._last_route: Trajectory | None = None
        self._last_status = ("", "")
        self.subscribe(topics.POSE, self._on_pose)
        self.subscribe(topics.OBSTACLES, self._on_obstacles)
        self.subscribe(topics.STATUS, self._on_status)
        self.subscribe(topics.GOALS, lambda poses, _: self.mission.set_goals([pose[:2] for pose in poses]))
        self.subscribe(topics.GOAL, self._on_goal)
        self.advertise(topics.ROUTE, topics.STATUS, topics.MARKERS)

    def _on_goal(self, pose: Pose, now: float) -> None:
        self.mission.add_goal((pose.x, pose.y))

    def _on_obstacles(self, obstacles: Obstacles, now: float) -> None:
        self._obstacles = obstacles

    def _on_status(self, status: Status, now: float) -> None:
        if status.node == "planner":
            self._blocked = status.state == "blocked"

    def _on_pose(self, car: Odometry, now: float) -> None:
        if abs(now - self._updated_at) < PERIOD or not math.isfinite(sum(car.pose) + car.speed):
            return
        self._updated_at, mission = now, self.mission
        mission.update(car, self._obstacles.items, self._blocked, now)
        if mission.route is not None and mission.route is not self._last_route:
            self._last_route = mission.route
            self.publish(topics.ROUTE, mission.route)
            size = self.setup.vehicle.width / 10
            marker = Marker("route", "line", mission.route.points[::4], "map", (0.3, 0.6, 1.0), size)
            self.publish(topics.MARKERS, [marker])
        if isinstance(mission, LaneMission) and (path := mission.path_ahead(car.stamp)):
            self.publish(topics.PATH, path)
        if (mission.state, mission.detail) != self._last_status:
            self._last_status = mission.state, mission.detail
            if mission.state in ("unreachable", "blocked"):
                log.warning("%s", mission.detail)
            self.publish(topics.STATUS, Status(now, "mission", *self._last_status))
