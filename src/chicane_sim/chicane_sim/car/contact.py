"""Whether the car's rectangle overlaps any cell that is not free."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.jit import kernel
from chicane_common.maps import OccupancyMap
from chicane_common.vehicle import Vehicle


class Walls:
    """The map's edge counts as a wall."""

    def __init__(self, grid: OccupancyMap, vehicle: Vehicle) -> None:
        self._clearance = grid.clearance
        self._placement = np.array([*grid.origin, grid.resolution], dtype=float)
        self._box = np.array(vehicle.box, dtype=float)

    def first_contact(self, poses: Array) -> Pose | None:
        """The first of the rows of (x, y, yaw) at which the car touches a wall."""
        index = _first_contact(self._clearance, self._placement, self._box, poses)
        return None if index < 0 else Pose(*poses[index].tolist())


@kernel
def _first_contact(clearance: Array, placement: Array, box: Array, poses: Array) -> int:
    height, width = clearance.shape
    resolution = placement[3]
    map_cos, map_sin = math.cos(placement[2]), math.sin(placement[2])
    middle = (box[0] + box[1]) / 2 / resolution
    half_length, half_width = (box[1] - box[0]) / 2 / resolution, box[2] / resolution
    surely_clear = (math.hypot(half_length, half_width) + math.sqrt(2)) * resolution
    for index in range(len(poses)):
        east, north = poses[index, 0] - placement[0], poses[index, 1] - placement[1]
        cos, sin = math.cos(poses[index, 2] - placement[2]), math.sin(poses[index, 2] - placement[2])
        x = (map_cos * east + map_sin * north) / resolution + middle * cos
        y = (map_cos * north - map_sin * east) / resolution + middle * sin
        reach_x = half_length * abs(cos) + half_width * abs(sin)
        reach_y = half_length * abs(sin) + half_width * abs(cos)
        if not (reach_x <= x < width - reach_x and reach_y <= y < height - reach_y):
            return index
        if clearance[int(y), int(x)] > surely_clear:
            continue
        # Separating axes: the loops' bounds test the grid's two, and the condition tests the car's two.
        cell = (abs(cos) + abs(sin)) / 2
        for row in range(int(y - reach_y), min(int(y + reach_y) + 1, height)):
            for column in range(int(x - reach_x), min(int(x + reach_x) + 1, width)):
                if clearance[row, column] == 0:
                    dx, dy = column + 0.5 - x, row + 0.5 - y
                    ahead, beside = abs(dx * cos + dy * sin), abs(dy * cos - dx * sin)
                    if ahead < half_length + cell and beside < half_width + cell:
                        return index
    return -1
