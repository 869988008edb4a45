"""What the town's lines mean for each cell of a coarse grid. All is in the map's own frame, in metres."""

from __future__ import annotations

import math

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.town import Town
from chicane_common.vehicle import Vehicle
from chicane_planning.routing.settings import RoutingSettings


def inside(corners: Array, points: Array) -> Array:
    """Which of `points` are in a polygon, by the even-odd rule."""
    x, y = points[..., 0], points[..., 1]
    found = np.zeros(x.shape, bool)
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        if y0 != y1:
            found ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return found


def free_run(grid: OccupancyMap, points: Array, directions: Array, max_distance: float) -> Array:
    """How far it is from each world point to a wall, along a unit vector, up to `max_distance`."""
    steps = np.arange(0.0, max_distance, max(grid.resolution, max_distance / 64))
    hit = grid.clearance_at(points[:, None] + steps[:, None] * directions[:, None]) == 0
    return np.where(hit.any(axis=1), steps[np.maximum(hit.argmax(axis=1) - 1, 0)], max_distance)


class Roads:
    """Arrays by [row, column]; the middle of a cell is at (column + 0.5, row + 0.5) * `cell`."""

    def __init__(
        self, grid: OccupancyMap, town: Town, vehicle: Vehicle, settings: RoutingSettings, cell: float
    ) -> None:
        self.cell = cell
        self.radius = 1 / (settings.turn_share * vehicle.max_curvature)
        #: From the line to the middle of a lane.
        self.offset = town.lane_width / 2 or settings.lane_offset * vehicle.width
        self.side = 1.0 if settings.keep == "right" else -1.0
        rows, columns = (math.ceil(size * grid.resolution / cell) for size in grid.cells.shape)
        self.centres = (np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1) + 0.5) * cell
        world = grid.origin.to_parent(self.centres)
        self.clearance = grid.clearance_at(world)
        self.passable = self.clearance > vehicle.width / 2
        reach = max(settings.road_reach * vehicle.length, 1.5 * town.lane_width)
        #: The distance to the nearest line, and the way that traffic runs on this side of it.
        self.distance = np.full((rows, columns), 2 * reach, np.float32)
        self.flow = np.zeros((rows, columns))
        #: The distance to the parts of lines that bind: those outside junctions and free zones.
        self.to_line = self.distance.copy()
        #: `ruled`: a lane's direction holds. `narrow`: the other lane may be used.
        self.ruled, self.narrow, self.junction, self.no_turning = np.zeros((4, rows, columns), bool)
        self.road = self.passable.copy()
        if not town.lines:
            return
        lines = [line.resampled(cell / 4) for line in town.lines]
        points = np.vstack([line.points for line in lines])
        tree = cKDTree(points)
        near = ndimage.binary_dilation(self.clearance > 0, iterations=2)
        nearest = np.zeros((rows, columns), int)
        distances, indices = tree.query(world[near], distance_upper_bound=2 * reach)
        self.distance[near], nearest[near] = np.minimum(distances, 2 * reach), indices % len(points)
        away = world - points[nearest]
        self.flow = np.arctan2(away[..., 1], away[..., 0]) + self.side * math.pi / 2 - grid.origin.yaw
        normals = np.vstack([line.normals for line in lines])
        # Right beside the line, the direction from its nearest sample says little.
        across = normals[nearest] * np.where((away * normals[nearest]).sum(axis=-1) < 0, -1, 1)[..., None]
        square = np.arctan2(across[..., 1], across[..., 0]) + self.side * math.pi / 2 - grid.origin.yaw
        self.flow = np.where(self.distance < cell, square, self.flow)

        free = np.zeros((rows, columns), bool)
        for zone in town.zones:
            if zone.free:
                free |= inside(zone.corners, world)
        intersections, loose_ends = _intersections(lines, tree, vehicle.width)
        size = max(2.85 * self.offset, self.radius)
        crossings = self._around(world, points[intersections], size, near)
        self.junction = self._with_three_arms(free)
        crossings = self._with_three_arms(crossings, unless=self.junction)
        self.junction |= crossings
        beyond = loose_ends[nearest]
        self.ruled = near & (self.distance < reach) & ~free & ~crossings & ~beyond
        self.road &= (self.distance < np.where(beyond, reach, town.lane_width or reach)) | free | crossings

        column, row = np.clip(grid.origin.to_local(points) // cell, 0, (columns - 1, rows - 1)).astype(int).T
        binding = ~(free | crossings)[row, column]
        lifted, self.to_line = near & ~binding[nearest], self.distance.copy()
        self.to_line[lifted] = np.minimum(cKDTree(points[binding]).query(world[lifted])[0], 2 * reach)

        needed = vehicle.width * (1 + 2 * settings.margin) + 1.5 * cell
        free_width = np.minimum(*(free_run(grid, points, way * normals, needed) for way in (1, -1)))
        self.narrow = self._around(world, points[free_width < needed], 2 * self.radius, near)
        stops = [light.stop_line[:2] for light in town.lights] + [sign.pose[:2] for sign in town.signs]
        self.no_turning = self._around(world, np.array(stops), size + 2 * vehicle.length, near)
        if self.junction.any():
            self.no_turning |= ndimage.distance_transform_edt(~self.junction) * cell < 2 * vehicle.length

    @staticmethod
    def _around(world: Array, points: Array, radius: float, among: Array) -> Array:
        found = np.zeros(among.shape, bool)
        if len(points):
            found[among] = cKDTree(points).query(world[among], distance_upper_bound=radius)[0] < radius
        return found

    def _with_three_arms(self, areas: Array, unless: Array | None = None) -> Array:
        """Those of `areas` from which three or more lines lead away, and which do not overlap `unless`."""
        labels, count = ndimage.label(areas)
        found = np.zeros(areas.shape, bool)
        span = 2 * math.ceil(self.radius / self.cell) + 1
        for label in range(1, count + 1):
            area = labels == label
            ring = cv2.dilate(area.astype(np.uint8), np.ones((span, span), np.uint8)).astype(bool) & ~area
            arms = ndimage.label(ring & (self.distance < self.cell), np.ones((3, 3)))[1]
            if arms >= 3 and (unless is None or not (area & unless).any()):
                found |= area
        return found


def _intersections(lines: list[Polyline], tree: cKDTree, gap: float) -> tuple[Array, Array]:
    """For each point of the lines: whether another line comes within `gap`, and whether it is a loose end."""
    owner = np.concatenate([np.full(len(line), index) for index, line in enumerate(lines)])
    along = np.concatenate([line.along[: len(line)] for line in lines])
    lap = np.array([line.length if line.closed else math.inf for line in lines])
    first, second = tree.query_pairs(gap, output_type="ndarray").T
    apart = np.abs(along[first] - along[second])
    met = (owner[first] != owner[second]) | (np.minimum(apart, lap[owner[first]] - apart) > 6 * gap)
    intersections = np.zeros(len(owner), bool)
    intersections[first[met]] = intersections[second[met]] = True
    ends = (np.diff(owner, prepend=-1) != 0) | (np.diff(owner, append=-1) != 0)
    return intersections, ends & ~intersections & np.isinf(lap[owner])
