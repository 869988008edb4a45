"""The race line as a stage."""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.messages import Marker, Odometry, Status, Trajectory
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_planning.raceline.adaptive import AdaptiveLine
from chicane_planning.raceline.changeover import Changeover
from chicane_planning.raceline.joining import can_join
from chicane_planning.raceline.line import Raceline
from chicane_planning.raceline.settings import RacelineSettings
from chicane_planning.raceline.sources import faces_along, plan_on, plan_raceline, warm_up
from chicane_planning.raceline.track_record import FIRST_ERROR, MAP_ERROR
from chicane_planning.raceline.walls import MapWalls
from chicane_planning.speed_profile import speed_profile

_log = logging.getLogger(__name__)
_WORK_PERIOD = 0.025  # s between slices of planning
_REDRAW_PERIOD = 5.0  # s; markers are not latched, and RViz may start late


class RacelineStage(Stage[RacelineSettings]):
    """Publishes the fastest line round the map's track, or checks and publishes the user's own."""

    settings_type = RacelineSettings
    can_wait = True

    def __init__(self, settings: RacelineSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._adaptive: AdaptiveLine | None = None
        #: For a known car, whose line changes only with the margin.
        self._changeover = Changeover(setup.vehicle, settings)
        #: While exploring: the mapper's map, once it has come.
        self._new_map: OccupancyMap | None = None
        self._is_on_line, self._planned_at = not setup.explore, -math.inf
        if setup.explore:
            warm_up(setup.vehicle, settings)
            self.subscribe(topics.TRACK_MAP, self._on_track_map)
        else:
            self._plan()
        self._direction_known = bool(setup.start or setup.waypoints or setup.explore)
        #: While the car is being learned, the line has no speeds until the first model has come.
        self._has_speeds = not setup.learn
        self._now = 0.0
        self.advertise(topics.ROUTE, topics.MARKERS, topics.STATUS)
        self.every(_REDRAW_PERIOD, self._draw)
        self.every(_WORK_PERIOD, self._work)
        self.subscribe(topics.POSE, self._on_pose)
        if setup.learn or setup.explore:
            self.subscribe(topics.TRAJECTORY, self._on_trajectory)
            self.subscribe(topics.STATUS, self._on_status)

    @property
    def _first_settings(self) -> RacelineSettings:
        """With room for errors of the map and of tracking that are not yet known."""
        extra = (MAP_ERROR + FIRST_ERROR) * self.setup.vehicle.width
        return replace(self.settings, margin=self.settings.margin + extra)

    def _plan(self, start: Pose | None = None) -> None:
        setup, settings = self.setup, self.settings
        self.raceline = plan_raceline(setup, self._first_settings if setup.learn else settings, start)
        self._own_speeds = self.raceline.speeds if setup.map and setup.waypoints else None
        if setup.learn:
            self._adaptive = AdaptiveLine(self.raceline, self._walls, setup.vehicle, settings)

    @cached_property
    def _walls(self) -> MapWalls | None:
        """None where the line is the user's own, or has no map to be planned on again."""
        setup = self.setup
        on_map = setup.map and not (setup.waypoints or setup.explore)
        return MapWalls(load_map(setup.map), setup.vehicle) if on_map else None

    def _on_track_map(self, grid: OccupancyMap, now: float) -> None:
        self._new_map = grid
        if self._adaptive:
            self._adaptive.walls = MapWalls(grid, self.setup.vehicle)

    def _join_line(self, grid: OccupancyMap, state: Odometry, now: float) -> None:
        vehicle = self.setup.vehicle
        if self._adaptive is None:
            centre = state.pose.ahead(vehicle.cg_to_rear)
            if grid.clearance_at(np.array(centre[:2])) > vehicle.width / 2:
                first = plan_on(grid, vehicle, self._first_settings, centre)
                self._adaptive = AdaptiveLine(first, MapWalls(grid, vehicle), vehicle, self.settings)
                self.raceline, self._planned_at = self._adaptive.raceline(), now
        elif can_join(self.raceline, state, vehicle, now - self._planned_at):
            self._is_on_line = True
            self.publish(topics.STATUS, Status(now, "raceline", "racing", "Moved on to the race line"))
            self.start(now)

    def vehicle_changed(self, now: float) -> None:
        self._has_speeds = True
        if self._is_on_line and not self._adaptive:
            self._follow(self.raceline)
        self._publish_route(now)

    def _follow(self, raceline: Raceline) -> None:
        """With speeds for the vehicle's limits as they are now."""
        line, past_critical = raceline.line, self.settings.past_critical
        speeds = speed_profile(line, self.setup.vehicle, caps=self._own_speeds, past_critical=past_critical)
        self.raceline = replace(raceline, speeds=speeds)

    def _on_trajectory(self, path: Trajectory, now: float) -> None:
        if self._adaptive:
            self._adaptive.on_trajectory(path)

    def _work(self, now: float) -> None:
        if self._adaptive:
            self._adaptive.work()
        elif self._changeover.margin_has_changed and self._walls:
            self._changeover.begin(self.raceline, self._walls, lambda margin: lambda _: margin)
        else:
            self._changeover.work()

    def _on_status(self, status: Status, now: float) -> None:
        if status.state == "slide" and self._adaptive:
            self._adaptive.on_slide()

    def start(self, now: float) -> None:
        if not self._is_on_line:
            return
        for warning in self.raceline.warnings(self.settings.margin, self.setup.vehicle):
            _log.warning(warning)
        self._publish_route(now)
        self._draw(now)

    def settings_changed(self) -> None:
        self._publish_route(self._now)

    def _on_pose(self, state: Odometry, now: float) -> None:
        """Only the first pose sets the direction: a spin later on must not turn the race round."""
        if self._new_map and not self._is_on_line:
            self._join_line(self._new_map, state, now)
        elif self._adaptive and self._adaptive.on_pose(state):
            self._publish_route(now)
        elif self._is_on_line and (new := self._changeover.take(self.raceline, state)):
            self._follow(new)
            self._publish_route(now)
        if self._direction_known:
            return
        self._direction_known = True
        if not faces_along(self.raceline.line, state.pose):
            along = self.raceline.line.project(state.pose.x, state.pose.y)[0]
            # A point of the line is sure to be free, which an estimated pose is not.
            turned = self.raceline.line.pose_at(along)
            self._plan(turned._replace(yaw=turned.yaw + np.pi))
            self.start(now)

    def _publish_route(self, now: float) -> None:
        if self._adaptive:
            self.raceline = self._adaptive.raceline()
        if not (self._has_speeds and self._is_on_line):
            return
        found = self.raceline.scaled(self.settings.speed_scale, self.setup.vehicle)
        route = Trajectory(now, found.line.points, found.speeds, found.line.closed, found.left, found.right)
        self.publish(topics.ROUTE, route)

    def _draw(self, now: float) -> None:
        self._now = now
        if not (self._is_on_line and self.has_readers(topics.MARKERS)):
            return
        line, width = self.raceline.line, self.setup.vehicle.width
        markers = [Marker("raceline", "line", line.vertices, "map", (0.2, 0.8, 0.3), width / 10)]
        close = line.points[self.raceline.too_close(self.settings.margin)]
        if len(close):
            markers.append(Marker("raceline_too_close", "points", close, "map", (1.0, 0.1, 0.1), width / 2))
        self.publish(topics.MARKERS, markers)
