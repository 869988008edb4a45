"""A line to drive, with speeds and free widths, from waypoints."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.raycast import RayCaster, beam_directions
from chicane_common.maps.waypoint_io import RouteFile
from chicane_common.messages import Trajectory
from chicane_common.runtime.params import Settings, param
from chicane_common.vehicle import Vehicle
from chicane_planning.speed_profile import speed_profile
from chicane_planning.waypoints.cleaning import Draft

MAX_ROUTE_POINTS = 300_000
_SPACING = 0.2  # car lengths between the result's points
_NOISE = 0.4  # car lengths; wiggles of this scale are always noise
_TURN_SHARE = 0.85  # of the maximum curvature that a route may use; the rest is the controller's
_CLEARANCE_SHARE = 0.25  # of the gap between the car's side and the edge that smoothing may use
_MIN_SPEED = 0.3  # car lengths/s, or a recorded standstill would be for good


@dataclass
class RouteSettings(Settings):
    speed: float = param(100.0, "Never faster than this, or than the vehicle's limit", "m/s", (0.1, 100.0))
    file_speeds: bool = param(True, "Never faster than the speeds in the file, if it has any")
    tolerance: float = param(
        0.5, "How far smoothing may move the line from the waypoints", "car widths", (0.02, 5.0), live=False
    )
    smoothing: float = param(
        3.0, "Scale of the wiggles that smoothing removes", "car lengths", (0.0, 10.0), live=False
    )
    road_width: float = param(
        0.0,
        "The road's width with no map and none in the file; 0 for 5.4 cars",
        "m",
        (0.0, 100.0),
        live=False,
    )


class Route:
    """Cleans `waypoints` once; `trajectory` then gives it speeds by the settings of the moment."""

    def __init__(
        self,
        waypoints: RouteFile,
        settings: RouteSettings,
        vehicle: Vehicle,
        grid: OccupancyMap | None = None,
    ) -> None:
        self._settings, self._vehicle = settings, vehicle
        spacing, tolerance = _SPACING * vehicle.length, settings.tolerance * vehicle.width
        waypoints = waypoints.thinned(spacing)
        given = Polyline(waypoints.points, waypoints.closed)
        if given.length > MAX_ROUTE_POINTS * spacing:
            raise InputError(
                f"the route is {given.length:,.0f} m long, and the limit for this car is "
                f"{MAX_ROUTE_POINTS * spacing:,.0f} m. Waypoints must be in metres"
            )
        left, right = waypoints.road(vehicle.width, settings.road_width)
        draft = Draft(given, spacing, tolerance)
        draft.denoise(_NOISE * vehicle.length)
        # A line that comes with speeds was planned, and they are right only for the line as it is.
        if waypoints.speeds is None and settings.smoothing > _NOISE:
            if grid is None:
                clearance = given.interpolate(np.minimum(left, right), draft.source)
            else:
                clearance = grid.clearance_at(draft.line.points)
            allowed = np.clip(_CLEARANCE_SHARE * (clearance - vehicle.width / 2), tolerance / 10, tolerance)
            draft.relax(settings.smoothing * vehicle.length, allowed)
        draft.round_corners(_TURN_SHARE * vehicle.max_curvature)
        self.line = draft.line
        along, offset = draft.placement(vehicle.length)
        self._caps = None if waypoints.speeds is None else given.interpolate(waypoints.speeds, along)
        self.left = np.maximum(given.interpolate(left, along) - offset, 0.0)
        self.right = np.maximum(given.interpolate(right, along) + offset, 0.0)
        if grid is not None:
            on_left, on_right = _to_walls(grid, self.line, 10 * vehicle.width).T
            self.left = on_left if waypoints.left is None else np.minimum(self.left, on_left)
            self.right = on_right if waypoints.right is None else np.minimum(self.right, on_right)

    def trajectory(self, stamp: float) -> Trajectory:
        line, caps = self.line, np.full(len(self.line), self._settings.speed)
        if self._caps is not None and self._settings.file_speeds:
            caps = np.minimum(caps, np.maximum(self._caps, _MIN_SPEED * self._vehicle.length))
        speeds = speed_profile(line, self._vehicle, caps=caps, end_speed=None if line.closed else 0.0)
        return Trajectory(stamp, line.points, speeds, line.closed, self.left, self.right)

    def warning(self) -> str:
        """Where the car cannot follow the line, in words; empty if it can everywhere."""
        faults = {
            "turns tighter than the car can": np.abs(self.line.curvatures) > self._vehicle.max_curvature,
            "leaves no room for the car": np.minimum(self.left, self.right) < self._vehicle.width / 2,
        }
        return "; ".join(
            "the route {} at ({:.1f}, {:.1f})".format(fault, *self.line.points[np.argmax(where)])
            for fault, where in faults.items()
            if where.any()
        )

    trouble = warning  # the name in release 0.1.0


def _to_walls(grid: OccupancyMap, line: Polyline, reach: float) -> Array:
    sides = beam_directions(np.array([math.pi / 2, -math.pi / 2]))
    return RayCaster(grid).cast(np.column_stack([line.points, line.headings]), sides, reach)
