"""The part of a route that lies ahead of the car, as it is or averaged over a look-ahead window."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Marker, Odometry, Trajectory
from chicane_common.runtime.params import Settings, group, param
from chicane_common.vehicle import Vehicle
from chicane_planning.avoidance.settings import AvoidanceSettings
from chicane_planning.waypoints.progress import Progress
from chicane_planning.waypoints.sectors import paced

_POINTS_BEHIND = 2
_MIN_POINTS = 3
#: Where in the look-ahead window the samples lie, from its middle.
_SAMPLES = np.linspace(-0.5, 0.5, 17)


@dataclass
class SmoothSettings(Settings):
    window: float = param(2.0, "Look-ahead window at rest", "car lengths", (0.1, 20.0))
    window_time: float = param(0.25, "The window grows by the distance driven in this time", "s", (0.0, 3.0))
    room_share: float = param(0.5, "Share of the free room by which the mean may cut a bend", "", (0.0, 1.0))
    far: float = param(1.5, "Distance to the point that sets the speed", "windows", (0.5, 10.0))
    slowdown: float = param(0.3, "Share of the speed lost per heading error to it", "1/rad", (0.0, 5.0))
    floor: float = param(0.6, "Smallest share of the route's speed", "", (0.05, 1.0))


@dataclass
class PlannerSettings(Settings):
    form: str = param("plain", "The route's own points, or their running mean", choices=("plain", "smooth"))
    points: int = param(200, "How many points of the route to send", "", (5, 5000))
    rate: float = param(10.0, "How often to send them", "Hz", (1.0, 100.0))
    pace: float = param(1.0, "Share of the route's speed to drive at", "", (0.05, 1.0))
    sector_1_pace: float = param(1.0, "A further share, in the first third of the route", "", (0.05, 1.0))
    sector_2_pace: float = param(1.0, "A further share, in the second third", "", (0.05, 1.0))
    sector_3_pace: float = param(1.0, "A further share, in the last third", "", (0.05, 1.0))
    through_rules: bool = param(
        False, "Send the stretch to the traffic rules, not to the controller", live=False
    )
    smooth: SmoothSettings = group(SmoothSettings)
    avoidance: AvoidanceSettings = group(AvoidanceSettings)

    @property
    def paces(self) -> list[float]:
        return [self.pace * pace for pace in (self.sector_1_pace, self.sector_2_pace, self.sector_3_pace)]


class WaypointPlanner:
    """Give it every pose with `track`, and ask for a `plan` when one is due."""

    def __init__(self, route: Trajectory, settings: PlannerSettings, vehicle: Vehicle) -> None:
        self._settings, self._vehicle = settings, vehicle
        self.line = Polyline(route.points, route.closed)
        # The line drops repeated points, and what belongs to them must go too.
        kept = np.flatnonzero(np.r_[True, np.hypot(*np.diff(route.points, axis=0).T) > 1e-9])
        self._route = self._full_pace = _rows(route, kept[: len(self.line)])
        self._paces = [1.0] * len(settings.paces)
        self.progress = Progress(self.line, vehicle.length)
        self._state: Odometry | None = None

    def track(self, state: Odometry) -> None:
        elapsed = abs(state.stamp - self._state.stamp) if self._state else 0.0
        self._state = state
        self.progress.update(state.pose.ahead(self._vehicle.cg_to_rear), abs(state.speed) * elapsed)

    def plan(self, state: Odometry, reach: float = 1.0) -> Trajectory:
        """The trajectory ahead of the pose last tracked, which is that of `state`.

        `reach` is a factor on its length.
        """
        if self._settings.paces != self._paces:
            self._paces = self._settings.paces
            self._route = paced(self._full_pace, self.line, self._paces, self._vehicle)
        rows = self._rows_ahead(round(reach * self._settings.points))
        ahead = replace(_rows(self._route, rows), stamp=state.stamp, closed=False)
        if self._settings.form == "plain":
            return ahead
        scale = self._speed_scale(state.pose.ahead(self._vehicle.cg_to_rear), abs(state.speed))
        return replace(self._averaged(ahead, rows), speeds=ahead.speeds * scale)

    def _rows_ahead(self, wanted: int) -> Array:
        total = len(self.line)
        first = int(np.searchsorted(self.line.along, self.progress.along, side="right")) - _POINTS_BEHIND
        if self.line.closed:
            # Less than a lap, so that the trajectory's end is never nearer to the car than its beginning.
            count = min(wanted, max(total * 9 // 10, _MIN_POINTS))
            return (first + np.arange(count)) % total
        first = max(min(first, total - _MIN_POINTS), 0)
        return np.arange(first, min(first + wanted, total))

    def _window(self, speed: Array | float) -> Array:
        smooth = self._settings.smooth
        return np.asarray(smooth.window * self._vehicle.length + smooth.window_time * speed)

    def _averaged(self, ahead: Trajectory, rows: Array) -> Trajectory:
        """Each point becomes the mean of the window that the car looks over from half a window before it.

        The window follows the speed planned there, so the line stays put from one plan to the next.
        """
        line, along = self.line, self.line.along[rows]
        window = self._window(ahead.speeds)
        if not line.closed:
            window = np.minimum(window, 2 * np.minimum(along, line.length - along))
        means = line.point_at(along[:, None] + window[:, None] * _SAMPLES).mean(axis=1)
        normals = line.normals[rows]
        cut = np.sum((means - ahead.points) * normals, axis=1)
        if ahead.left is None or ahead.right is None:
            return replace(ahead, points=ahead.points + cut[:, None] * normals)
        free_width = np.where(cut > 0, ahead.left, ahead.right) - self._vehicle.width
        allowed = np.maximum(self._settings.smooth.room_share * free_width, 1e-6)
        cut = allowed * np.tanh(cut / allowed)
        points = ahead.points + cut[:, None] * normals
        return replace(ahead, points=points, left=ahead.left - cut, right=ahead.right + cut)

    def _speed_scale(self, centre: Pose, speed: float) -> float:
        smooth = self._settings.smooth
        x, y = self.line.point_at(self.progress.along + smooth.far * float(self._window(speed)))
        error = abs(wrap(math.atan2(y - centre.y, x - centre.x) - centre.yaw))
        return max(1 - smooth.slowdown * error, smooth.floor)


def plan_marker(plan: Trajectory, frame: str, vehicle: Vehicle) -> Marker:
    return Marker("plan", "line", plan.points[::3], frame, (1.0, 0.8, 0.1), vehicle.width / 10)


def _rows(route: Trajectory, rows: Array) -> Trajectory:
    left, right = (None if side is None else side[rows] for side in (route.left, route.right))
    return replace(route, points=route.points[rows], speeds=route.speeds[rows], left=left, right=right)
