"""The traffic rules as a stage."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.town_io import read_town
from chicane_common.messages import Odometry, Status, Trajectory
from chicane_common.messages.detections import Detections
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_planning.rules.machine import TrafficRules
from chicane_planning.rules.settings import RulesSettings
from chicane_planning.rules.stops import Stop, StopFinder


def halting(path: Trajectory, line: Polyline, at: float, deceleration: float) -> Trajectory:
    """`path`, slowed along v = sqrt(2 a distance) to a halt `at` metres along it."""
    points, along = line.points.copy(), line.along.copy()
    nearest = int(np.argmin(np.abs(along - at)))
    if 0 < nearest < len(line) - 1:
        # The halt falls on a point of its own, or the car would overshoot by up to their spacing.
        points[nearest], along[nearest] = line.point_at(at), at
    speeds = np.minimum(path.speeds, np.sqrt(2 * deceleration * np.maximum(at - along, 0)))
    return replace(path, points=points, speeds=speeds)


class RulesStage(Stage[RulesSettings]):
    """Slows the planner's path for red lights and stop signs, and publishes the state of the rules."""

    settings_type = RulesSettings

    def __init__(self, settings: RulesSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._town = read_town(setup.lanes, setup.waypoints, setup.route_format)
        self.rules = TrafficRules(settings, setup.vehicle)
        self._finder = StopFinder(settings, setup.vehicle, self._town)
        self._state: Odometry | None = None
        self._path_is_blocked, self._last_state = False, ""
        # Where the platform reports the lights there may be no camera, so signs count once received.
        expected = ("lights", "signs") if settings.light_source == "camera" else ("lights",)
        self._received_at = dict.fromkeys(expected, -math.inf)
        self.subscribe(topics.POSE, self._on_pose)
        self.subscribe(
            topics.LIGHT_STATES if settings.light_source == "platform" else topics.LIGHTS, self._on_lights
        )
        self.subscribe(topics.STOP_LINES, lambda lines, _: self._finder.set_platform_lines(lines))
        self.subscribe(topics.SIGNS, self._on_signs)
        self.subscribe(topics.STATUS, self._on_status)
        self.subscribe(topics.PATH, self._on_path)
        self.advertise(topics.TRAJECTORY, topics.LIGHT_MAP, topics.RULES, topics.STATUS)

    def start(self, now: float) -> None:
        if self._town.lights:
            self.publish(topics.LIGHT_MAP, [light.light for light in self._town.lights])

    def _on_pose(self, state: Odometry, now: float) -> None:
        self._state = state

    def _on_status(self, status: Status, now: float) -> None:
        if status.node == "planner":
            self._path_is_blocked = status.state in ("following", "blocked")

    def _on_lights(self, detections: Detections, now: float) -> None:
        self._received_at["lights"] = now
        if self._state:
            self._finder.on_lights(detections, self._state.pose_at(detections.stamp), now)

    def _on_signs(self, detections: Detections, now: float) -> None:
        self._received_at["signs"] = now
        if self._state:
            self._finder.on_signs(detections, self._state.pose_at(detections.stamp), now)

    def _on_path(self, path: Trajectory, now: float) -> None:
        if self._state is None:
            return
        if path.speeds.min() < 0:
            self.publish(topics.TRAJECTORY, path)
            return
        vehicle, line = self.setup.vehicle, Polyline(path.points, closed=False)
        centre: Pose = self._state.pose.ahead(vehicle.cg_to_rear)
        along, _ = line.project(centre.x, centre.y, 0.0, 2 * vehicle.length)
        if self._camera_timed_out(now):
            self.rules.halt_blind(now)
            run = self._state.speed**2 / (3 * self.settings.comfortable)
            at = along + run - vehicle.length / 10
            self.publish(topics.TRAJECTORY, halting(path, line, at, self.settings.comfortable))
            self._publish_status(None, now)
            return
        stops = self._finder.ahead(line, along, centre, now)
        stop = self.rules.update(stops, self._state.speed, self._path_is_blocked, now)
        if stop:
            path = halting(path, line, along + stop.distance, self.settings.deceleration)
        self.publish(topics.TRAJECTORY, path)
        self._publish_status(stop, now)

    def _camera_timed_out(self, now: float) -> bool:
        timeout, times = self.settings.camera_timeout, self._received_at.values()
        return timeout > 0 and any(abs(now - time) > timeout for time in times)

    def _publish_status(self, stop: Stop | None, now: float) -> None:
        state = self.rules.state.value
        if state != self._last_state:
            self._last_state = state
            detail = ""
            if stop and state not in ("driving", "yielding"):
                detail = f"{stop.key} {stop.colour}".strip() + f", {stop.to_line:.1f} m ahead"
            for topic in (topics.RULES, topics.STATUS):
                self.publish(topic, Status(now, "rules", state, detail))
