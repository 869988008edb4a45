"""The route of a run, from a file of waypoints, the map's centre line or a topic, as a stage."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array
from chicane_common.maps.map_io import load_map
from chicane_common.maps.route_shape import one_lap
from chicane_common.maps.track import find_track
from chicane_common.maps.waypoint_io import MAX_COORDINATE, RouteFile, read_route
from chicane_common.messages import Trajectory
from chicane_common.runtime.params import param
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.runtime.topics import ROUTE, Topic
from chicane_planning.waypoints.lane_changes import eased
from chicane_planning.waypoints.route import Route, RouteSettings

logger = logging.getLogger(__name__)
#: In car widths: the widest sideways jump that is a change of lane.
WIDEST_JUMP = 4.5


WAYPOINTS = Topic[Trajectory]("waypoints", "nav_msgs/Path", "Another planner's route", "latched")


@dataclass
class RouteStageSettings(RouteSettings):
    from_topic: bool = param(False, "With no file and no map, follow the path on `waypoints`", live=False)


class RouteStage(Stage[RouteStageSettings]):
    """Cleans the waypoints, or takes the map's centre line, and gives the line speeds."""

    settings_type = RouteStageSettings

    def __init__(self, settings: RouteStageSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._route: Route | None = None
        self.advertise(ROUTE)
        grid = load_map(setup.map) if setup.map else None
        if setup.waypoints:
            waypoints = read_route(setup.waypoints)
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
        if self._route and (trouble := self._route.trouble()):
            logger.warning("%s", trouble)
        self.settings_changed()

    def settings_changed(self) -> None:
        if self._route and self.host is not None:
            self.publish(ROUTE, self._route.trajectory(0.0))

    def _on_waypoints(self, path: Trajectory, now: float) -> None:
        try:
            self._route = self._route_along(path.points)
        except InputError as error:
            logger.warning("There is no route to follow: %s", error.cause)
            self._route = None
            self.publish(ROUTE, Trajectory(0.0, np.empty((0, 2)), np.empty(0)))
        self.start(now)

    def _route_along(self, points: Array) -> Route:
        vehicle = self.setup.vehicle
        if not (np.abs(points) < MAX_COORDINATE).all():
            raise InputError("the path has a coordinate that is not a usable number")
        if len(points) < 2 or np.ptp(points, axis=0).max() < vehicle.length / 2:
            raise InputError("the path is empty, or too short for this car")
        points = eased(points, vehicle.length / 10, WIDEST_JUMP * vehicle.width)
        # A route to a goal ends there, even where that is next to its start.
        points, closed = (points, False) if self.setup.goals else one_lap(points)
        return Route(RouteFile(points, closed), self.settings, vehicle)
