"""The race line as a stage."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.maps.map_io import load_map
from chicane_common.messages import Marker, Odometry, Status, Trajectory
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_planning.raceline.adaptive import AdaptiveLine
from chicane_planning.raceline.settings import RacelineSettings
from chicane_planning.raceline.sources import faces_along, plan_raceline
from chicane_planning.raceline.track_record import FIRST_ERROR, MAP_ERROR
from chicane_planning.raceline.walls import MapWalls

_log = logging.getLogger(__name__)
_WORK_PERIOD = 0.025  # s between slices of planning
_REDRAW_PERIOD = 5.0  # s; markers are not latched, and RViz may start late


class RacelineStage(Stage[RacelineSettings]):
    """Publishes the fastest line round the map's track, or checks and publishes the user's own."""

    settings_type = RacelineSettings

    def __init__(self, settings: RacelineSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._adaptive: AdaptiveLine | None = None
        self._plan()
        self._direction_known = bool(setup.start or setup.waypoints)
        #: While the car is being learned, the line has no speeds until the first model has come.
        self._has_speeds = not setup.learn
        self._now = 0.0
        self.advertise(topics.ROUTE, topics.MARKERS)
        self.every(_REDRAW_PERIOD, self._draw)
        if setup.learn or not self._direction_known:
            self.subscribe(topics.POSE, self._on_pose)
        if setup.learn:
            self.subscribe(topics.TRAJECTORY, self._on_trajectory)
            self.subscribe(topics.STATUS, self._on_status)
            self.every(_WORK_PERIOD, self._work)

    def _plan(self, start: Pose | None = None) -> None:
        setup, settings = self.setup, self.settings
        if not setup.learn:
            self.raceline = plan_raceline(setup, settings, start)
            return
        margin = settings.margin + (MAP_ERROR + FIRST_ERROR) * setup.vehicle.width
        self.raceline = plan_raceline(setup, replace(settings, margin=margin), start)
        walls = MapWalls(load_map(setup.map), setup.vehicle) if setup.map and not setup.waypoints else None
        self._adaptive = AdaptiveLine(self.raceline, walls, setup.vehicle, settings)

    def vehicle_changed(self, now: float) -> None:
        self._has_speeds = True
        self._publish_route(now)

    def _on_trajectory(self, path: Trajectory, now: float) -> None:
        if self._adaptive:
            self._adaptive.on_trajectory(path)

    def _work(self, now: float) -> None:
        if self._adaptive:
            self._adaptive.work()

    def _on_status(self, status: Status, now: float) -> None:
        if status.state == "slide" and self._adaptive:
            self._adaptive.on_slide()

    def start(self, now: float) -> None:
        for warning in self.raceline.warnings(self.settings.margin, self.setup.vehicle):
            _log.warning(warning)
        self._publish_route(now)
        self._draw(now)

    def settings_changed(self) -> None:
        self._publish_route(self._now)

    def _on_pose(self, state: Odometry, now: float) -> None:
        """Only the first pose sets the direction: a spin later on must not turn the race round."""
        if self._adaptive and self._adaptive.on_pose(state):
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
        if not self._has_speeds:
            return
        if self._adaptive:
            self.raceline = self._adaptive.raceline()
        found = self.raceline.scaled(self.settings.speed_scale, self.setup.vehicle)
        route = Trajectory(now, found.line.points, found.speeds, found.line.closed, found.left, found.right)
        self.publish(topics.ROUTE, route)

    def _draw(self, now: float) -> None:
        self._now = now
        if not self.has_readers(topics.MARKERS):
            return
        line, width = self.raceline.line, self.setup.vehicle.width
        markers = [Marker("raceline", "line", line.vertices, "map", (0.2, 0.8, 0.3), width / 10)]
        close = line.points[self.raceline.too_close(self.settings.margin)]
        if len(close):
            markers.append(Marker("raceline_too_close", "points", close, "map", (1.0, 0.1, 0.1), width / 2))
        self.publish(topics.MARKERS, markers)
