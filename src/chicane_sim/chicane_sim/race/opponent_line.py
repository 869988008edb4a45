"""The line that opponents drive: offset round static obstacles, with its speeds and lateral slack."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actor
from chicane_sim.race.obstacles import free_widths

_POINTS_PER_CAR = 4
_MARGIN = 0.35  # car widths from an obstacle, and from a wall while wandering
_OWN_MARGINS = 0.6, 1.2  # car widths from a wall
_OWN_SMOOTHING = 1.0, 2.5  # car lengths


class OpponentLine:
    """`speeds`, one for each point of `line`, are at full pace; without them, grip alone sets the speed.

    A `lap_time` scales the speeds of a closed line so that a lap takes as long.
    """

    def __init__(
        self,
        line: Polyline,
        speeds: Array | None,
        vehicle: Vehicle,
        grid: OccupancyMap,
        obstacles: Sequence[Actor],
        lap_time: float = 0.0,
    ) -> None:
        along = line.even_distances(vehicle.length / _POINTS_PER_CAR)
        even = Polyline(line.point_at(along), line.closed)
        self._ends = "wrap" if line.closed else "nearest"
        offsets, beside_obstacle = self._detours(even, vehicle, grid, obstacles)
        self.path = path = Polyline(even.points + even.normals * offsets[:, None], line.closed)

        curvature = np.abs(self._blur(path.curvatures, 0.5))
        limits = np.minimum(np.sqrt(vehicle.lateral_limit / np.maximum(curvature, 1e-9)), vehicle.max_speed)
        if speeds is not None:
            limits = np.minimum(line.interpolate(speeds, along), np.where(offsets != 0, limits, np.inf))

        tangents = path.normals[:, ::-1] * (1, -1)
        body = vehicle.outline(vehicle.width / 2) - (vehicle.cg_to_rear, 0.0)
        outline = path.points[:, None] + tangents[:, None] * body[:, :1] + path.normals[:, None] * body[:, 1:]
        spare = grid.clearance_at(outline).min(axis=1) - grid.resolution - _MARGIN * vehicle.width
        spare = np.where(beside_obstacle, 0.0, spare.clip(0.0, vehicle.width))
        slack = self._blur(minimum_filter1d(spare, 6 * _POINTS_PER_CAR + 1, mode=self._ends), 1.0)

        reachable = _reachable(path, limits, vehicle)
        if lap_time:
            reachable = reachable * float(np.sum(np.diff(path.along) / reachable)) / lap_time
        table = np.column_stack([path.points, tangents, reachable, slack])
        sides = free_widths(grid, path, path.along[: len(path)], vehicle.width)
        rooms = (np.where(beside_obstacle, 0.0, side - (0.7 + _MARGIN) * vehicle.width) for side in sides)
        self._rooms = [
            self._blur(minimum_filter1d(room.clip(0.0), 8 * _POINTS_PER_CAR + 1, mode=self._ends), 1.5)
            for room in rooms
        ]
        self._rows = np.vstack([table, table[:1]]) if path.closed else table

    def at(self, along: float) -> list[float]:
        """x, y, the tangent's x and y, the speed, and the lateral slack to either side."""
        marks = self.path.along
        along = along % self.path.length if self.path.closed else min(max(along, 0.0), self.path.length)
        index = min(int(marks.searchsorted(along, "right")), len(marks) - 1) - 1
        share = (along - marks.item(index)) / (marks.item(index + 1) - marks.item(index))
        before, after = self._rows[index : index + 2].tolist()
        return [a + share * (b - a) for a, b in zip(before, after, strict=True)]

    def room(self, along: float) -> list[float]:
        """How far the car may move to the left, and to the right."""
        return [float(self.path.interpolate(room, along)) for room in self._rooms]

    def _blur(self, values: Array, car_lengths: float) -> Array:
        return np.asarray(gaussian_filter1d(values, car_lengths * _POINTS_PER_CAR, mode=self._ends))

    def _detours(
        self, line: Polyline, vehicle: Vehicle, grid: OccupancyMap, obstacles: Sequence[Actor]
    ) -> tuple[Array, Array]:
        """Smooth offsets to the left that clear the obstacles, and which points are beside one."""
        offsets, beside = np.zeros(len(line)), np.zeros(len(line), bool)
        if not obstacles:
            return offsets, beside
        along, keep = line.along[: len(line)], (0.5 + _MARGIN) * vehicle.width
        left, right = free_widths(grid, line, along, vehicle.width)
        low, high = np.minimum(keep - right, 0.0), np.maximum(left - keep, 0.0)
        for box in obstacles:
            place, offset = line.project(box.pose.x, box.pose.y)
            turn = box.pose.yaw - float(line.heading_at(place))
            half = (box.width * abs(math.cos(turn)) + box.length * abs(math.sin(turn))) / 2
            near = np.abs([line.gap(place, s) for s in along.tolist()]) < half + vehicle.length
            to_left, to_right = offset + half + keep, offset - half - keep
            spare_left, spare_right = high[near].min() - to_left, to_right - low[near].max()
            beside |= near
            # The nearer side if both will do, else the wider.
            fits = min(spare_left, spare_right) >= 0
            if to_left <= 0 or (to_right < 0 and (offset < 0 if fits else spare_left > spare_right)):
                low[near] = np.maximum(low[near], to_left)
                high[near] = np.maximum(high[near], to_left)
            else:
                high[near] = np.minimum(high[near], to_right)
                low[near] = np.minimum(low[near], to_right)
        for width in np.geomspace(1.0, 0.3, 40):
            offsets = self._blur(offsets.clip(low, high), width)
        return np.where(np.abs(offsets) > 1e-3 * vehicle.width, offsets, 0.0), beside


def own_line(centre: Polyline, vehicle: Vehicle, grid: OccupancyMap, random: np.random.Generator) -> Polyline:
    """The closed `centre` line, pulled taut against the walls, with a gap to them that the seed chooses."""
    centre = centre.resampled(vehicle.length / _POINTS_PER_CAR)
    keep = (0.5 + random.uniform(*_OWN_MARGINS)) * vehicle.width
    left, right = (side - keep for side in free_widths(grid, centre, centre.along[:-1], vehicle.width))
    offsets = np.zeros(len(centre))
    for car_lengths in np.geomspace(random.uniform(*_OWN_SMOOTHING), 0.3, 40):
        points = centre.points + offsets[:, None] * centre.normals
        points = gaussian_filter1d(points, car_lengths * _POINTS_PER_CAR, axis=0, mode="wrap")
        offsets = np.sum((points - centre.points) * centre.normals, axis=1).clip(-right.clip(0), left.clip(0))
    return Polyline(points, closed=True)


def _reachable(path: Polyline, limits: Array, vehicle: Vehicle) -> Array:
    """The fastest profile under `limits`: a forward and a backward pass of v² <= v0² + 2 a s."""
    laps = 3 if path.closed else 1
    along = np.concatenate([path.along[: len(path)] + lap * path.length for lap in range(laps)])
    squares, gain, loss = np.tile(limits**2, laps), 2 * vehicle.accel_limit, 2 * vehicle.brake_limit
    squares = np.minimum.accumulate(squares - gain * along) + gain * along
    squares = np.minimum.accumulate((squares + loss * along)[::-1])[::-1] - loss * along
    return np.sqrt(squares.clip(0.0)).reshape(laps, -1)[laps // 2]
