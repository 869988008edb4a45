"""The race line as a stage."""

from __future__ import annotations

import logging

import numpy as np

from chicane_common.messages import Marker, Odometry, Trajectory
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_planning.raceline.settings import RacelineSettings
from chicane_planning.raceline.sources import faces_along, plan_raceline

_log = logging.getLogger(__name__)
_REDRAW_PERIOD = 5.0  # s; markers are not latched, and RViz may start late


class RacelineStage(Stage[RacelineSettings]):
    """Publishes the fastest line round the map's track, or checks and publishes the user's own."""

    settings_type = RacelineSettings

    def __init__(self, settings: RacelineSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.raceline = plan_raceline(setup, settings)
        self._direction_known = bool(setup.start or setup.waypoints)
        self._now = 0.0
        self.advertise(topics.ROUTE, topics.MARKERS)
        self.every(_REDRAW_PERIOD, self._draw)
        if not self._direction_known:
            self.subscribe(topics.POSE, self._on_pose)

    def start(self, now: float) -> None:
        for warning in self.raceline.warnings(self.settings.margin, self.setup.vehicle):
            _log.warning(warning)
        self._publish_route(now)
        self._draw(now)

    def settings_changed(self) -> None:
        self._publish_route(self._now)

    def _on_pose(self, state: Odometry, now: float) -> None:
        """Only the first pose counts: a spin later on must not turn the race round."""
        if self._direction_known:
            return
        self._direction_known = True
        if not faces_along(self.raceline.line, state.pose):
            along = self.raceline.line.project(state.pose.x, state.pose.y)[0]
            # A point of the line is sure to be free, which an estimated pose is not.
            turned = self.raceline.line.pose_at(along)
            self.raceline = plan_raceline(self.setup, self.settings, turned._replace(yaw=turned.yaw + np.pi))
            self.start(now)

    def _publish_route(self, now: float) -> None:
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
