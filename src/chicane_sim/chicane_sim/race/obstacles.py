"""Placement of static obstacles on a course."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.runtime.params import Settings, param
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actor

_START_CLEARANCE = 8.0  # car lengths
_FINISH_CLEARANCE = 3.0  # car lengths
_MIN_SPACING = 4.0  # car lengths
_MAX_SIDE_WIDTH = 5.0  # car widths from the line; open ground beyond is not track
_MAX_ATTEMPTS = 200


@dataclass
class ObstacleSettings(Settings):
    size: float = param(1.08, "The side of an obstacle, in car widths", "", (0.1, 5.0), live=False)
    gap: float = param(2.0, "The least way left past an obstacle, in car widths", "", (1.1, 10.0), live=False)


def free_widths(grid: OccupancyMap, line: Polyline, along: Array, car_width: float) -> tuple[Array, Array]:
    """The free metres to the left and to the right of the line, at those distances along it."""
    heading = line.heading_at(along)
    normals = np.column_stack([-np.sin(heading), np.cos(heading)])
    steps = np.linspace(0.0, _MAX_SIDE_WIDTH * car_width, 80)
    points, across = line.point_at(along)[:, None], normals[:, None] * steps[:, None]
    free = (np.cumprod(grid.clearance_at(points + side * across) > 0, axis=1) for side in (1, -1))
    left, right = (steps[np.maximum(cells.sum(axis=1) - 1, 0)] for cells in free)
    return left, right


def place_obstacles(
    count: int,
    settings: ObstacleSettings,
    vehicle: Vehicle,
    grid: OccupancyMap,
    centre: Polyline,
    start: float,
    random: np.random.Generator,
) -> list[Actor]:
    """One in each equal share of the lap that begins `start` along `centre`, or elsewhere if it is narrow."""
    lap = centre.length if centre.closed else centre.length - start
    first = start + _START_CLEARANCE * vehicle.length
    span = lap - (_START_CLEARANCE + _FINISH_CLEARANCE) * vehicle.length
    size, origin = settings.size * vehicle.width, centre.pose_at(start)
    placed: list[Actor] = []
    places: list[float] = []
    for index in range(count):
        for attempt in range(_MAX_ATTEMPTS if span > 0 else 0):
            share = (
                (index + random.uniform(0.15, 0.85)) / count
                if attempt < _MAX_ATTEMPTS / 2
                else random.random()
            )
            along = first + span * share
            if any(abs(along - other) < _MIN_SPACING * vehicle.length for other in places):
                continue
            pose = _beside_a_gap(settings, vehicle, grid, centre, along, random)
            # A route may cross itself, so what is far along it can still be near.
            taken = [origin, *(other.pose for other in placed)]
            if pose and all(pose.distance_to(other) > 2 * vehicle.length + size for other in taken):
                placed.append(Actor(pose, size, size, size))
                places.append(along)
                break
        else:
            raise InputError(
                f"found room for {index} of {count} obstacles: the course is too short or too narrow. "
                "Ask for fewer, or lower simulator.obstacle.size or simulator.obstacle.gap"
            )
    return placed


def _beside_a_gap(
    settings: ObstacleSettings,
    vehicle: Vehicle,
    grid: OccupancyMap,
    centre: Polyline,
    along: float,
    random: np.random.Generator,
) -> Pose | None:
    """A random place across the track, if it leaves a way past."""
    half = settings.size * vehicle.width / 2
    stretch = along + np.linspace(-1, 1, 9) * (half + vehicle.length / 2)
    left, right = (float(side.min()) for side in free_widths(grid, centre, stretch, vehicle.width))
    if left + right < 2 * half:
        return None
    offset = random.uniform(half - right, left - half)
    middle = centre.pose_at(along).compose(Pose(0.0, offset, 0.0))
    # The way past is straight, so that it also holds in a tight bend.
    gap = settings.gap * vehicle.width
    ahead = np.linspace(-1, 1, 9) * (half + vehicle.length / 2)
    beside = np.linspace(half, half + gap, math.ceil(2 * gap / grid.resolution) + 1)
    way = np.stack(np.meshgrid(ahead, beside), axis=-1)
    passable = any(grid.clearance_at(middle.to_parent(way * (1, side))).min() > 0 for side in (1, -1))
    return middle if passable else None
