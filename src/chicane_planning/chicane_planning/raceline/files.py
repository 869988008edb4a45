"""Race lines and roads from users' files, and the race-line CSV."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.waypoint_io import RouteFile, read_route
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline.line import SPACING, Raceline
from chicane_planning.raceline.settings import RacelineSettings
from chicane_planning.raceline.walls import MapWalls
from chicane_planning.speed_profile import speed_profile
from chicane_planning.waypoints.cleaning import Draft

VERSION = 1
_MAX_LENGTH = 100_000  # wheelbases (33 km at 1:10); longer is in the wrong unit, and exhausts the memory
_MIN_SPEED_SHARE = 0.05  # of the top speed, or the car would stay at a recorded standstill


def read_line(
    path: str, grid: OccupancyMap, vehicle: Vehicle, settings: RacelineSettings, route_format: str = ""
) -> Raceline:
    """The user's own line, no faster than its own speeds or the car's limits, measured against the map."""
    route, given = _read(path, vehicle, route_format)
    draft = Draft(given, SPACING * vehicle.wheelbase, vehicle.width / 2)
    draft.denoise(0.6 * vehicle.wheelbase)
    line, caps = draft.line, None
    if route.speeds is not None:
        caps = given.interpolate(route.speeds, draft.source)
        caps = np.maximum(caps, min(_MIN_SPEED_SHARE * vehicle.max_speed, float(caps.max())))
    speeds = speed_profile(
        line, vehicle, caps=caps, end_speed=None if line.closed else 0.0, past_critical=settings.past_critical
    )
    return Raceline.measured(line, speeds, MapWalls(grid, vehicle), vehicle)


def read_road(
    path: str, vehicle: Vehicle, settings: RacelineSettings, route_format: str = ""
) -> tuple[Polyline, Array, Array]:
    """A closed centre line, and the widths to its left and right."""
    route, centre = _read(path, vehicle, route_format)
    if not route.closed:
        raise InputError("is no loop, so it has no race line. Drive it with --mode waypoints", path)
    left, right = route.road(vehicle.width, settings.road_width)
    if np.median(left + right) <= vehicle.width:
        raise InputError(f"the road is narrower than the car, which is {vehicle.width:g} m wide", path)
    return centre, left, right


def write_line(path: Path, raceline: Raceline) -> None:
    """A lap ends with its first point again, as in other tools' files."""
    line = raceline.line
    rows = np.arange(len(line.along)) % len(line)
    accels = np.diff(raceline.speeds[rows] ** 2) / (2 * np.diff(line.along))
    columns = (line.headings[rows], line.curvatures[rows], raceline.speeds[rows])
    table = np.column_stack([line.along, line.vertices, *columns, np.r_[accels, accels[0] * line.closed]])
    header = (
        f"chicane route version {VERSION}: {'closed' if line.closed else 'open'} race line "
        "of the centre of gravity, with psi anticlockwise from the x axis\n"
        "s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2"
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(path, table, fmt="%.6f", delimiter="; ", header=header)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def _read(path: str, vehicle: Vehicle, route_format: str) -> tuple[RouteFile, Polyline]:
    route = read_route(path, route_format)
    try:
        route = route.thinned(SPACING * vehicle.wheelbase / 2)
    except InputError as error:
        raise InputError(error.cause, path) from None
    line = Polyline(route.points, route.closed)
    if line.length > _MAX_LENGTH * vehicle.wheelbase:
        raise InputError(f"is {line.length / 1000:.0f} km long. Waypoints must be in metres", path)
    return route, line
