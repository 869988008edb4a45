"""The line and speed to drive, from the lane's centre and, if there are any, the waypoints."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Odometry, Trajectory
from chicane_common.messages.detections import Lane
from chicane_common.runtime.params import Settings, param
from chicane_common.vehicle import Vehicle
from chicane_planning.speed_profile import speed_profile
from chicane_planning.waypoints.progress import Progress

ALPHA_PERIOD = 0.1  # s for which `alpha` is the factor, whatever the camera's frame rate
POINTS = 60


@dataclass
class LanePlannerSettings(Settings):
    max_speed: float = param(4.0, "Speed at full confidence", "m/s", (0.0, 60.0))
    alpha: float = param(0.9, "Factor on the confidence for each 0.1 s without both lines", "", (0.0, 1.0))
    beta: float = param(0.5, "Speed is max_speed * exp(-beta * (1 - confidence))", "", (0.0, 10.0))
    use_lane: bool = param(True, "Follow the camera; off to follow the waypoints alone")
    lane_timeout: float = param(0.3, "With no image for this long, the lane counts as lost", "s", (0.05, 5.0))


class LanePlanner:
    def __init__(self, settings: LanePlannerSettings, vehicle: Vehicle) -> None:
        self._settings, self._vehicle = settings, vehicle
        self.confidence = 0.0
        #: Whether there is nothing to steer by, so that the car is slowing to a stop.
        self.lost = True
        self._centre: Polyline | None = None
        self._route: Progress | None = None
        self._both_lines = self._has_centre = False
        self._lane_received_at = self._updated_at = -math.inf
        self._speed = 0.0

    def on_route(self, route: Trajectory) -> None:
        self._route = Progress(Polyline(route.points, route.closed), self._vehicle.length)

    def on_lane(self, lane: Lane, seen_from: Pose, now: float) -> None:
        centre = lane.centre
        usable = (
            centre is not None and len(centre) > 2 and np.isfinite(centre).all() and np.ptp(centre[:, 0]) > 0
        )
        self._has_centre, self._lane_received_at = bool(usable), now
        self._both_lines = self._has_centre and lane.left is not None and lane.right is not None
        if centre is not None and usable:
            self._centre = Polyline(seen_from.to_parent(self._extended(centre)), closed=False)

    def plan(self, state: Odometry, now: float) -> Trajectory | None:
        settings, vehicle = self._settings, self._vehicle
        dt, self._updated_at = min(abs(now - self._updated_at), 1.0), now
        fresh = abs(now - self._lane_received_at) < settings.lane_timeout
        self.confidence = (
            1.0 if fresh and self._both_lines else self.confidence * settings.alpha ** (dt / ALPHA_PERIOD)
        )
        here = state.pose.ahead(vehicle.cg_to_rear)
        ahead = np.linspace(-vehicle.length / 4, self._horizon, POINTS)
        lane = self._lane_ahead(here, ahead) if settings.use_lane else None
        waypoints = self._waypoints_ahead(here, ahead, abs(state.speed) * dt)
        if lane is not None and waypoints is not None:
            points = self.confidence * lane + (1 - self.confidence) * waypoints
        elif (only := waypoints if lane is None else lane) is not None:
            points = only
        else:
            self.lost = True
            return None

        self.lost = waypoints is None and not (fresh and self._has_centre)
        uncertainty = 1 - self.confidence if settings.use_lane else 0.0
        wanted = 0.0 if self.lost else settings.max_speed * math.exp(-settings.beta * uncertainty)
        self._speed = max(
            wanted, min(self._speed, abs(state.speed) + vehicle.length) - vehicle.brake_limit * dt
        )
        return self._trajectory(points, state.stamp)

    @property
    def _horizon(self) -> float:
        """v_max² / (2 a_brake) plus four car lengths, in m."""
        return self._settings.max_speed**2 / (2 * self._vehicle.brake_limit) + 4 * self._vehicle.length

    def _extended(self, centre: Array) -> Array:
        """The camera sees neither the ground by the car nor all the way to a stop, so carry the curve on."""
        curve = np.polynomial.Polynomial.fit(centre[:, 0], centre[:, 1], 2)
        x = np.linspace(-self._vehicle.length, max(2 * self._horizon, centre[-1, 0]), 2 * POINTS)
        return np.column_stack([x, curve(x)])

    def _lane_ahead(self, here: Pose, ahead: Array) -> Array | None:
        if self._centre is None:
            return None
        along, _ = self._centre.project(here.x, here.y)
        if along > self._centre.length - self._vehicle.length:
            return None
        beyond = np.maximum(along + ahead - self._centre.length, 0.0)[:, None]
        end = self._centre.headings[-1]
        return np.asarray(self._centre.point_at(along + ahead) + beyond * (math.cos(end), math.sin(end)))

    def _waypoints_ahead(self, here: Pose, ahead: Array, travelled: float) -> Array | None:
        return self._route.line.point_at(self._route.update(here, travelled) + ahead) if self._route else None

    def _trajectory(self, points: Array, stamp: float) -> Trajectory | None:
        if np.ptp(points, axis=0).max() < 1e-6:
            return None
        line = Polyline(points, closed=False)
        route = self._route
        ending = route and not route.line.closed and route.line.length - route.along < self._horizon
        caps = np.full(len(line), self._speed)
        if route and ending:
            caps[line.along >= min(route.line.length - route.along, line.length)] = 0.0
        speeds = speed_profile(line, self._vehicle, caps=caps)
        return Trajectory(stamp, line.points, speeds, frame="map" if route else "odom")
