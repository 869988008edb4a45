"""Where a run's race line comes from: a map, the user's own line, or a road round waypoints."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import FREE, OCCUPIED, OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.maps.track import NoLoopError, find_track
from chicane_common.runtime.stage import Setup
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline.cache import cached, digest
from chicane_planning.raceline.files import read_line, read_road
from chicane_planning.raceline.line import Raceline
from chicane_planning.raceline.optimise import optimise
from chicane_planning.raceline.settings import RacelineSettings
from chicane_planning.raceline.walls import MapWalls, RoadEdges, Walls


def plan_raceline(setup: Setup, settings: RacelineSettings, start: Pose | None = None) -> Raceline:
    """On a map, `start` (by default the setup's) picks the loop and its direction. A file keeps its own."""
    vehicle = setup.vehicle
    if setup.waypoints:
        if setup.map:
            return read_line(setup.waypoints, load_map(setup.map), vehicle, settings, setup.route_format)
        centre, left, right = read_road(setup.waypoints, vehicle, settings, setup.route_format)
        return _best_line(
            centre, digest(left, right), lambda: RoadEdges(centre, left, right, vehicle), vehicle, settings
        )
    if not setup.map:
        raise InputError("a race line needs a track: give --map, or --waypoints with a centre line")
    grid = load_map(setup.map)
    try:
        centre = _centre_line(grid, vehicle, start or setup.start_pose)
    except NoLoopError as error:
        raise NoLoopError(error.cause, setup.map) from None
    return _best_line(centre, _map_key(grid), lambda: MapWalls(grid, vehicle), vehicle, settings)


def plan_on(grid: OccupancyMap, vehicle: Vehicle, settings: RacelineSettings, start: Pose) -> Raceline:
    """For a map that no later run has, so nothing is cached."""
    centre = find_track(grid, vehicle.width / 2, start).centre
    return optimise(centre, MapWalls(grid, vehicle), vehicle, settings)


def warm_up(vehicle: Vehicle, settings: RacelineSettings) -> None:
    """Loads the kernels by planning round a small ring."""
    radii = np.hypot(*np.mgrid[-30:31, -30:31])
    cells = np.where((radii > 14) & (radii < 28), FREE, OCCUPIED).astype(np.int8)
    cell = vehicle.width / 3
    plan_on(OccupancyMap(cells, cell), vehicle, settings, Pose(30 * cell, 9 * cell))


def faces_along(line: Polyline, pose: Pose) -> bool:
    return math.cos(float(line.heading_at(line.project(pose.x, pose.y)[0])) - pose.yaw) >= 0


def _best_line(
    centre: Polyline, walls_key: str, walls: Callable[[], Walls], vehicle: Vehicle, settings: RacelineSettings
) -> Raceline:
    def compute() -> Array:
        found = optimise(centre, walls(), vehicle, settings)
        return np.column_stack([found.line.points, found.speeds, found.left, found.right, found.gaps])

    car = {name: value for name, value in vehicle.values().items() if not name.startswith("lidar")}
    table = cached(digest(centre.points, walls_key, car, settings.values() | {"speed_scale": 1}), 6, compute)
    return Raceline(Polyline(table[:, :2], closed=True), *table[:, 2:].T.copy())


@lru_cache(maxsize=8)
def _map_key(grid: OccupancyMap) -> str:
    return digest(
        np.packbits([grid.free, grid.cells > 0]), grid.cells.shape, grid.resolution, tuple(grid.origin)
    )


def _centre_line(grid: OccupancyMap, vehicle: Vehicle, start: Pose | None) -> Polyline:
    """The same line for every start on the map's main loop, so that they share one race line."""
    half = vehicle.width / 2
    with contextlib.suppress(*([NoLoopError] if start else [])):
        points = cached(digest(_map_key(grid), half), 2, lambda: find_track(grid, half).centre.points.copy())
        main = Polyline(points, closed=True)
        if start is None:
            return main
        nearest = main.point_at(main.project(start.x, start.y)[0])
        steps = int(min(2 * math.dist(nearest, start[:2]) / grid.resolution, 1e4)) + 2
        if grid.clearance_at(np.linspace(start[:2], nearest, steps)).all():
            return main if faces_along(main, start) else main.reversed()
    return find_track(grid, half, start).centre
