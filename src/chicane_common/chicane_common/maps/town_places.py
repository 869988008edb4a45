"""Places in a town where a car can stand: a start, goals, and parking places."""

from __future__ import annotations

import math

import cv2
import numpy as np
from scipy.ndimage import label

from chicane_common.errors import InputError
from chicane_common.geometry import Array, Pose, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.town import Town, Zone
from chicane_common.vehicle import Vehicle

DEFAULT_LANE_WIDTH = 3.5  # car widths, where the file gives none
MIN_LANE_WIDTH = 1.8  # car widths
_MIN_STRAIGHT = 1.5  # car lengths, either side of a place
MIN_STOP_DISTANCE = 3.0  # car lengths from a place to a stop line or a sign
_GOAL_SPACING = 6.0  # car lengths
_MAX_FREE_PLACES = 2000
_MIN_BODY_CLEARANCE = 0.35  # car widths
_MIN_PASSAGE_CLEARANCE = 0.75  # car widths from the middle of a passage to its walls
_MAX_HEADING_CHANGE = 0.05  # rad, along a straight


def lane_width(town: Town, vehicle: Vehicle) -> float:
    return town.lane_width or DEFAULT_LANE_WIDTH * vehicle.width


def inside(zone: Zone, x: float, y: float) -> bool:
    corners = (zone.corners - (x, y)).astype(np.float32)
    return bool(cv2.pointPolygonTest(corners, (0.0, 0.0), False) >= 0)


def lateral_clearance(grid: OccupancyMap, pose: Pose, reach: float) -> tuple[float, float]:
    """The free distance to the left and to the right of `pose`, up to `reach`."""
    steps = np.linspace(0.0, reach, math.ceil(reach / grid.resolution) + 1)
    across = np.array([-math.sin(pose.yaw), math.cos(pose.yaw)])
    free = grid.clearance_at(np.stack([steps, -steps])[..., None] * across + pose[:2]) > 0
    left, right = (reach if side.all() else float(steps[np.argmin(side)]) for side in free)
    return left, right


def lane_places(town: Town, grid: OccupancyMap, vehicle: Vehicle, keep: str = "right") -> list[Pose]:
    """Poses in the middle of a lane, on straights two lanes wide, away from junctions and stops."""
    length, lane, side = vehicle.length, lane_width(town, vehicle), 1 if keep == "left" else -1
    if town.lanes:
        return [town.lanes.pose(node) for node in town.lanes.places(MIN_STOP_DISTANCE * length)[::3]]
    stops = [light.stop_line for light in town.lights] + [sign.pose for sign in town.signs]
    body, places = vehicle.outline(vehicle.width / 2), []
    for line in (way for each in town.lines for way in (each, each.reversed())):
        for middle in _straight_poses(line, length):
            left, right = lateral_clearance(grid, middle, lane)
            pose = middle.compose(Pose(0.0, side * (left if side > 0 else right) / 2))
            if (
                min(left, right) >= MIN_LANE_WIDTH * vehicle.width
                and grid.clearance_at(pose.to_parent(body)).min() > _MIN_BODY_CLEARANCE * vehicle.width
                and all(pose.distance_to(stop) > MIN_STOP_DISTANCE * length for stop in stops)
                and not any(zone.free and inside(zone, pose.x, pose.y) for zone in town.zones)
                and all(
                    abs(other.project(pose.x, pose.y)[1]) > lane + length
                    for other in town.lines
                    if abs(other.project(middle.x, middle.y)[1]) > 1e-6
                )
            ):
                places.append(pose)
    return places


def default_start(town: Town, grid: OccupancyMap, vehicle: Vehicle, keep: str = "right") -> Pose:
    """The file's; or else the place in a lane, or in free space, with the most clearance ahead."""
    if town.start is not None:
        return town.start
    places = lane_places(town, grid, vehicle, keep)
    if places and town.lanes:
        return places[len(places) // 2]
    if town.lanes:
        return town.lanes.pose(int(np.argmax(town.lanes.core)))
    if not places:
        x, y = max(_free_places(grid, vehicle), key=grid.clearance_at)
        places = [Pose(float(x), float(y), wrap(turn * math.tau / 16)) for turn in range(16)]
    ahead = np.linspace((-vehicle.length, 0.0), (6 * vehicle.length, 0.0), 30)
    return max(places, key=lambda pose: grid.clearance_at(pose.to_parent(ahead)).min())


def seeded_goals(
    town: Town, grid: OccupancyMap, vehicle: Vehicle, start: Pose, count: int, seed: int
) -> list[tuple[float, float]]:
    """Goals that a gap wide enough for the car joins to `start`, apart from it and from each other."""
    places = np.array([pose[:2] for pose in lane_places(town, grid, vehicle)]).reshape(-1, 2)
    if not len(places):
        places = _free_places(grid, vehicle)
    regions = label(grid.clearance > _MIN_PASSAGE_CLEARANCE * vehicle.width)[0]
    columns, rows = grid.to_grid(places).astype(int).T
    # The start may be too near a wall to lie in a region, so take the nearest.
    open_rows, open_columns = np.nonzero(regions)
    column, row = grid.to_grid(np.array(start[:2]))
    nearest = np.argmin(np.hypot(open_columns + 0.5 - column, open_rows + 0.5 - row))
    places = places[regions[rows, columns] == regions[open_rows[nearest], open_columns[nearest]]]
    places = places[np.random.default_rng(seed).permutation(len(places))]
    for spacing in (_GOAL_SPACING * vehicle.length, _GOAL_SPACING * vehicle.length / 2):
        chosen = [(start.x, start.y)]
        for x, y in places.tolist():
            if len(chosen) <= count and all(math.dist((x, y), other) > spacing for other in chosen):
                chosen.append((x, y))
        if len(chosen) > count:
            return chosen[1:]
    raise InputError(f"the map has no room for {count} goals that the car can reach: give them with --goal")


def _straight_poses(line: Polyline, length: float) -> list[Pose]:
    reach, along = _MIN_STRAIGHT * length, line.even_distances(max(length / 2, line.length / 2000))
    if not line.closed:
        along = along[(along >= reach) & (along <= line.length - reach)]
    here = line.point_at(along)
    before, after = here - line.point_at(along - reach), line.point_at(along + reach) - here
    first, second = (np.arctan2(step[:, 1], step[:, 0]) for step in (before, after))
    rows = np.column_stack([here, second])[np.abs(wrap(second - first)) < _MAX_HEADING_CHANGE]
    return [Pose(*row) for row in rows.tolist()]


def _free_places(grid: OccupancyMap, vehicle: Vehicle) -> Array:
    """Points where the car fits whichever way it faces."""
    drivable = grid.clearance > math.hypot(vehicle.nose, vehicle.width) + grid.resolution
    if not drivable.any():
        raise InputError("the map has no free space large enough for this car")
    # White paper round a drawn map is free too, but it reaches the edge.
    regions = label(grid.free)[0]
    enclosed = drivable & ~np.isin(regions, np.r_[regions[[0, -1]].ravel(), regions[:, [0, -1]].ravel()])
    rows, columns = np.nonzero(enclosed if enclosed.any() else drivable)
    step = math.ceil(len(rows) / _MAX_FREE_PLACES)
    return grid.to_world(np.column_stack([columns, rows])[::step] + 0.5)
