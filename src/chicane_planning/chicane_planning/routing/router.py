"""Plan the legs from the car to a goal, by the rules of the road."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import map_coordinates

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.town import Town
from chicane_common.messages import Obstacle, Trajectory
from chicane_common.vehicle import Vehicle
from chicane_planning.routing.lattice import MAX_BEND_ANGLE, Lattice
from chicane_planning.routing.query import NoRouteError, find_way
from chicane_planning.routing.roads import free_run, inside
from chicane_planning.routing.search import Walls
from chicane_planning.routing.settings import RoutingSettings
from chicane_planning.routing.smoothing import smooth
from chicane_planning.speed_profile import speed_profile

__all__ = ["Leg", "NoRouteError", "Router", "default_speed"]

_ANCHOR_WEIGHTS = (0.0, 1.5, 10.0)  # tie smoothing to the search's line, in one attempt after another
_DEFAULT_SPEEDS = (0.0, 0.58, 4.7), (0.0, 1.5, 11.0)  # car lengths in m, and their town speeds in m/s


def default_speed(vehicle: Vehicle) -> float:
    """Where neither the map nor the settings give a limit."""
    return float(np.interp(vehicle.length, *_DEFAULT_SPEEDS))


@dataclass(frozen=True, eq=False)
class Leg(Trajectory):
    #: The rear axle's (x, y, yaw) at each point.
    poses: Array = field(default_factory=lambda: np.empty((0, 3)))
    #: How many of its first points are not beyond where the car starts.
    lead_in: int = 1


def end_pose(legs: Sequence[Leg], start: Pose) -> Pose:
    """The rear axle's pose after driving `legs` from `start`."""
    return Pose(*map(float, legs[-1].poses[-1])) if legs else start


@dataclass(frozen=True)
class _Layout:
    """A town that equals another with the same contents, as each run reads its file anew."""

    town: Town = field(compare=False)
    contents: tuple[Any, ...]

    @classmethod
    def of(cls, town: Town) -> _Layout:
        lines = tuple(line.vertices.tobytes() for line in town.lines)
        zones = tuple(zone.corners.tobytes() for zone in town.zones if zone.free)
        stops = tuple(light.stop_line for light in town.lights) + tuple(sign.pose for sign in town.signs)
        return cls(town, (lines, zones, stops, town.lane_width))


@lru_cache(maxsize=3)
def _prepare(
    grid: OccupancyMap, layout: _Layout, vehicle: tuple[Any, ...], settings: tuple[Any, ...]
) -> Lattice:
    return Lattice(grid, layout.town, Vehicle(**dict(vehicle)), RoutingSettings(**dict(settings)))


class Router:
    def __init__(self, grid: OccupancyMap, town: Town, vehicle: Vehicle, settings: RoutingSettings) -> None:
        self._grid, self._town, self._vehicle, self._settings = grid, town, vehicle, settings
        self._lattice = _prepare(
            grid, _Layout.of(town), tuple(vars(vehicle).items()), tuple(vars(settings).items())
        )
        self._outline = vehicle.outline(vehicle.width / 3)
        self._warm_up()

    def plan(self, start: Pose, goal: Sequence[float], blocked: Sequence[Obstacle] = ()) -> list[Leg]:
        """Legs to drive in turn, each ending at rest; none if the car is there. Raises `NoRouteError`."""
        try:
            return self._plan(start, np.array(goal[:2], float), blocked)
        except NoRouteError as error:
            raise NoRouteError(f"no route to the goal at {goal[0]:g}, {goal[1]:g}: {error.cause}") from None

    def road_widths(self, leg: Trajectory) -> tuple[Array, Array]:
        """The free width to the walls, left and right of the way that the leg is driven."""
        normals = Polyline(leg.points, closed=False).normals
        max_width = max(4 * self._lattice.roads.offset, 3 * self._vehicle.length)
        left, right = (free_run(self._grid, leg.points, side, max_width) for side in (normals, -normals))
        return left, right

    def _plan(self, start: Pose, goal: Array, blocked: Sequence[Obstacle]) -> list[Leg]:
        grid, settings, length = self._grid, self._settings, self._vehicle.length
        places = grid.to_grid(np.array([start[:2], goal]))
        for name, place in zip(("the car", "it"), places, strict=True):
            if not ((place >= 0) & (place < grid.cells.shape[::-1])).all():
                raise NoRouteError(f"{name} is off the map")
        here, there = (self._lattice.regions[int(row), int(column)] for column, row in places)
        if not here or not math.isfinite(start.yaw):
            raise NoRouteError("the car is not in free space")
        if there != here and grid.clearance_at(goal) > self._vehicle.width / 2:
            raise NoRouteError("it is sealed off from the car")
        if math.dist(start[:2], goal) <= settings.goal_tolerance * length:
            return []
        way = find_way(
            self._lattice,
            start.relative_to(grid.origin),
            grid.origin.to_local(goal),
            [replace(box, pose=box.pose.relative_to(grid.origin)) for box in blocked],
            settings.goal_tolerance * length,
            settings.goal_reach * length,
        )
        end = grid.origin.to_parent(way.legs[-1][1][-1, :2])
        if math.dist(start[:2], goal) <= math.dist(end, goal) + self._lattice.roads.cell:
            return []
        return [self._leg(self._smoothed(poses, gear, way.walls), gear) for gear, poses in way.legs]

    def _smoothed(self, poses: Array, gear: int, walls: Walls) -> Array:
        """The smoothest version that passes the checks. The search's own line is the last resort."""
        vehicle = self._vehicle
        gap = min(self._min_clearance(poses, walls), self._settings.margin * vehicle.width)
        for hold in _ANCHOR_WEIGHTS:
            tried = smooth(poses, gear, self._lattice, walls, vehicle, hold)
            steps = np.diff(tried, axis=0)
            bend = np.max(np.abs(steps[:, 2]) / np.hypot(steps[:, 0], steps[:, 1]))
            if bend < 1.08 / self._lattice.roads.radius and self._min_clearance(tried, walls) >= 0.8 * gap:
                return tried
        return poses

    def _min_clearance(self, poses: Array, walls: Walls) -> float:
        """The least clearance under the car's outline, where it comes near a wall."""
        vehicle = self._vehicle
        columns, rows = (poses[:, :2] / walls.resolution).astype(int).T
        near = walls.clearance[rows, columns] < vehicle.length + self._settings.margin * vehicle.width
        x, y, yaw = poses[near][::2].T[..., None]
        ahead, left = self._outline.T
        cos, sin = np.cos(yaw), np.sin(yaw)
        height, width = walls.clearance.shape
        rows = ((y + ahead * sin + left * cos) / walls.resolution).astype(int).clip(0, height - 1)
        columns = ((x + ahead * cos - left * sin) / walls.resolution).astype(int).clip(0, width - 1)
        return float(walls.clearance[rows, columns].min(initial=math.inf))

    def _leg(self, poses: Array, gear: int) -> Leg:
        vehicle, origin = self._vehicle, self._grid.origin
        ways = np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
        centres = Polyline(poses[:, :2] + vehicle.cg_to_rear * ways, closed=False)
        x, y, yaw = CubicSpline(centres.along, poses)(centres.even_distances(vehicle.length / 6)).T
        local = np.column_stack([x + vehicle.cg_to_rear * np.cos(yaw), y + vehicle.cg_to_rear * np.sin(yaw)])
        line = Polyline(origin.to_parent(local), closed=False)
        rear = np.column_stack([origin.to_parent(np.column_stack([x, y])), wrap(yaw + origin.yaw)])
        leg = Leg(0.0, line.points, gear * self._speeds(line, gear), poses=rear)
        left, right = self.road_widths(leg)
        if gear > 0:
            left, right = self._lane_widths(local, yaw, left, right)
        return replace(leg, left=left, right=right)

    def _lane_widths(self, points: Array, yaw: Array, left: Array, right: Array) -> tuple[Array, Array]:
        """`left` and `right` cut down to our lane, though never to less than the route itself needs."""
        roads, min_width = self._lattice.roads, 0.75 * self._vehicle.width
        place = points.T[::-1] / roads.cell
        cells = tuple(place.astype(int))
        to_line = map_coordinates(roads.distance, place - 0.5, order=1, mode="nearest")
        in_lane = roads.ruled[cells] & (np.abs(wrap(yaw - roads.flow[cells])) < MAX_BEND_ANGLE)
        in_lane &= ~roads.narrow[cells] | (to_line > min_width)
        inner = np.where(in_lane, np.maximum(to_line, min_width), np.inf)
        outer = np.where(in_lane, np.maximum((self._town.lane_width or np.inf) - to_line, min_width), np.inf)
        if roads.side < 0:
            inner, outer = outer, inner
        return np.minimum(left, inner), np.minimum(right, outer)

    def _speeds(self, line: Polyline, gear: int) -> Array:
        vehicle, settings, town = self._vehicle, self._settings, self._town
        caps = np.full(len(line), town.speed_limit or settings.speed or default_speed(vehicle))
        zoned = np.full(len(line), np.inf)
        for zone in town.zones:
            if zone.speed_limit:
                limits = np.where(inside(zone.corners, line.points), zone.speed_limit, np.inf)
                zoned = np.minimum(zoned, limits)
        caps = np.minimum(np.where(np.isfinite(zoned), zoned, caps), settings.top_speed or math.inf)
        if gear < 0:
            caps = np.minimum(caps, vehicle.max_reverse_speed / 2)
        gentle = replace(
            vehicle,
            lateral_limit=min(vehicle.lateral_limit, settings.lateral_limit),
            accel_limit=min(vehicle.accel_limit, settings.accel_limit),
            brake_limit=min(vehicle.brake_limit, settings.accel_limit),
        )
        return speed_profile(line, gentle, caps=caps, end_speed=0.0)

    def _warm_up(self) -> None:
        """One short route, so that no kernel is loaded or compiled while the car waits."""
        lattice = self._lattice
        if not len(lattice.points):
            return
        clearances = lattice.roads.clearance[lattice.roads.passable]
        place = np.argmax(np.minimum(clearances, 2 * lattice.roads.radius) * lattice.on_road)
        flow = lattice.roads.flow[lattice.roads.passable][place]
        start = self._grid.origin.compose(Pose(*lattice.points[place])._replace(yaw=flow))
        with suppress(NoRouteError):
            self.plan(start, start.ahead(3 * self._vehicle.length)[:2])
