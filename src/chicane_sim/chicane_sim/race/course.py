"""Where along the lap the car is."""

from __future__ import annotations

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.jit import kernel
from chicane_common.maps import OccupancyMap

_FINISH_TOLERANCE = 1.5  # car lengths from the end of an open route


class Course:
    """Each free cell belongs to the part of the centre line that is nearest through free space.

    So the far side of a thin wall is never taken for the near side, and a spur counts as its mouth.
    """

    def __init__(self, grid: OccupancyMap, centre: Polyline) -> None:
        self.centre, self._resolution, self._to_grid = centre, grid.resolution, grid.origin.inverse()
        self.lap_length = centre.length
        self.lateral_error = 0.0  # in m from the line, for the pose last located
        self._distances = centre.even_distances(grid.resolution)
        points = centre.point_at(self._distances)
        self._reaches = 1.5 * grid.clearance_at(points) + 2 * grid.resolution
        free = np.pad(grid.free, 1)
        cells = np.floor(grid.to_grid(points)).astype(np.int64) + 1
        seeds = np.ravel_multi_index((cells[:, 1], cells[:, 0]), free.shape, mode="clip")
        self._owners: Array = np.full(free.shape, -1, np.int32)
        queue = np.empty(int(free.sum()), np.int32)
        _flood(free.ravel(), free.shape[1], seeds, self._owners.reshape(-1), queue)

    def locate(self, pose: Pose) -> float | None:
        """The distance along the centre line; None in a wall, or where no way leads to the line."""
        x, y, _ = self._to_grid.compose(pose)
        row, column = int(y // self._resolution) + 1, int(x // self._resolution) + 1
        height, width = self._owners.shape
        if not (0 <= row < height and 0 <= column < width) or (owner := self._owners.item(row, column)) < 0:
            return None
        near, reach = self._distances.item(owner), self._reaches.item(owner)
        along, offset = self.centre.project(pose.x, pose.y, near, reach)
        shift, self.lateral_error = self.centre.gap(near, along), abs(offset)
        return (near + min(max(shift, -reach), reach)) % self.centre.length


class RouteCourse:
    """Follows the car from `start` along a route that may cross itself. An open one is a single lap."""

    def __init__(self, centre: Polyline, start: Pose, car_length: float) -> None:
        self.centre, self._reach = centre, 3 * car_length
        self.lateral_error = 0.0
        along = centre.even_distances(car_length / 2)
        turn = np.abs(wrap(centre.heading_at(along) - start.yaw))
        # The last term makes a route that ends where it began start at its beginning.
        cost = np.hypot(*(centre.point_at(along) - start[:2]).T) + car_length * (turn + along / centre.length)
        self._along = float(along[np.argmin(cost)])
        remaining = centre.length - self.locate(start)
        # A car that stops with its nose at the end has arrived.
        to_finish = max(remaining - _FINISH_TOLERANCE * car_length, remaining / 2, 1e-3)
        self.lap_length = centre.length if centre.closed else to_finish

    def locate(self, pose: Pose) -> float:
        self._along, offset = self.centre.project(pose.x, pose.y, self._along, self._reach)
        self.lateral_error = abs(offset)
        return self._along


@kernel
def _flood(free: Array, width: int, seeds: Array, owners: Array, queue: Array) -> None:
    """Breadth first from all the seeds at once, on a flattened grid with a wall round it."""
    head = tail = 0
    for index in range(len(seeds)):
        if free[seeds[index]] and owners[seeds[index]] < 0:
            owners[seeds[index]], queue[tail] = index, seeds[index]
            tail += 1
    while head < tail:
        cell = queue[head]
        head += 1
        for neighbour in (cell - 1, cell + 1, cell - width, cell + width):
            if free[neighbour] and owners[neighbour] < 0:
                owners[neighbour], queue[tail] = owners[cell], neighbour
                tail += 1
