"""The route of a run, from a file of waypoints, the map's centre line or a topic, as a stage."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.map_io import load_map
from chicane_common.maps.route_shape import one_lap
from chicane_common.maps.track import find_track
from chicane_common.maps.waypoint_io import MAX_COORDINATE, RouteFile, read_route
from chicane_common.messages import Trajectory
from chicane_common.runtime.params import param
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.runtime.topics import PLAN, ROUTE, Topic
from chicane_planning.waypoints.lane_changes import eased
from chicane_planning.waypoints.route import Route, RouteSettings

logger = logging.getLogger(__name__)
MAX_LANE_JUMP = 4.5  # car widths; a wider sideways jump is no lane change
SAME_PLAN = 0.1  # car widths within which a new plan is the rest of the last one
SAME_POINT = 1e-3  # m between the ends of a plan that is a loop
WAYPOINTS = Topic[Trajectory]("waypoints", "nav_msgs/Path", "Another planner's route", "latched")


@dataclass
class RouteStageSettings(RouteSettings):
    from_topic: bool = param(False, "With no file and no map, follow the path on `waypoints`", live=False)
    from_plan: bool = param(False, "Follow the path on `plan`, in place of a file or centre line", live=False)


class RouteStage(Stage[RouteStageSettings]):
    """Cleans the waypoints, the map's centre line or another planner's path, and gives the line speeds."""

    settings_type = RouteStageSettings

    def __init__(self, settings: RouteStageSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._route: Route | None = None
        #: The plan that the route was made from, and what was last wrong with one.
        self._plan: Polyline | None = None
        self._fault = ""
        self.advertise(ROUTE)
        self._grid = grid = load_map(setup.map) if setup.map else None
        if settings.from_plan:
            self.subscribe(PLAN, self._on_plan)
            self.needs.append(PLAN)
            self._route_along(np.eye(2) * setup.vehicle.length, False).trajectory(0.0)  # compiles the kernels
            return
        if setup.waypoints:
            waypoints = read_route(setup.waypoints, setup.route_format)
        elif grid is not None:
            track = find_track(grid, setup.vehicle.width / 2, setup.start_pose)
            waypoints = RouteFile(track.centre.points, True, None, track.left, track.right)
        elif settings.from_topic:
            self.subscribe(WAYPOINTS, self._on_waypoints)
            self.needs.append(WAYPOINTS)
            return
        else:
            raise InputError("there is no route to follow: give --waypoints or --map")
        try:
            self._route = Route(waypoints, settings, setup.vehicle, grid)
        except InputError as error:
            raise InputError(error.cause, setup.waypoints or setup.map) from None
        self._route.trajectory(0.0)  # compiles its kernel

    def start(self, now: float) -> None:
        if self._route and (warning := self._route.warning()):
            logger.warning("%s", warning)
        self.settings_changed()

    def vehicle_changed(self, now: float) -> None:
        self.settings_changed()

    def settings_changed(self) -> None:
        if self._route and self.host is not None:
            self.publish(ROUTE, self._route.trajectory(0.0))

    def _on_waypoints(self, path: Trajectory, now: float) -> None:
        try:
            # A route to a goal ends there, even where that is next to its start.
            self._route = self._route_along(path.points, False if self.setup.goals else None)
        except InputError as error:
            self._withdraw(error.cause)
        self.start(now)

    def _on_plan(self, path: Trajectory, now: float) -> None:
        points = path.points
        if path.frame not in ("", "map"):
            self._withdraw(f"the path is in the frame '{path.frame}', not '{self.setup.map_frame}'")
            return
        closed = len(points) > 3 and math.dist(points[0], points[-1]) < SAME_POINT
        if self._is_rest_of_plan(points, closed):
            return
        try:
            self._route = self._route_along(points, closed)
        except InputError as error:
            self._withdraw(error.cause)
            return
        self._plan = Polyline(points, closed)
        warning = self._route.warning()
        if warning and self._fault != "infeasible":  # once, not at the planner's rate
            logger.warning("%s", warning)
        self._fault = "infeasible" if warning else ""
        self.settings_changed()

    def _is_rest_of_plan(self, points: Array, closed: bool) -> bool:
        """Compared by distance to the end. The first car length, where it leaves the car, may differ."""
        plan, vehicle = self._plan, self.setup.vehicle
        if plan is None or plan.closed != closed or not len(points) or not np.isfinite(points).all():
            return False
        along = np.r_[0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
        probes = np.linspace(min(vehicle.length, along[-1]), along[-1], max(len(points), len(plan)))
        new = np.column_stack([np.interp(probes, along, axis) for axis in points.T])
        errors = np.hypot(*(new - plan.point_at(plan.length - along[-1] + probes)).T)
        return bool(errors.max() < SAME_PLAN * vehicle.width)

    def _withdraw(self, cause: str) -> None:
        """An empty route silences the planner, and the controller then stops the car."""
        if self._route or cause != self._fault:
            logger.warning("There is no route to follow: %s", cause)
            self.publish(ROUTE, Trajectory(0.0, np.empty((0, 2)), np.empty(0)))
        self._route, self._plan, self._fault = None, None, cause

    def _route_along(self, points: Array, closed: bool | None) -> Route:
        """With `closed` None, the path's shape decides whether it is a lap."""
        vehicle = self.setup.vehicle
        if not (np.abs(points) < MAX_COORDINATE).all():
            raise InputError("the path has a coordinate that is not a usable number")
        if len(points) < 2 or np.ptp(points, axis=0).max() < vehicle.length / 2:
            raise InputError("the path is empty, or too short for this car")
        points = eased(points, vehicle.length / 10, MAX_LANE_JUMP * vehicle.width)
        points, closed = one_lap(points) if closed is None else (points, closed)
        return Route(RouteFile(points, closed), self.settings, vehicle, self._grid)
