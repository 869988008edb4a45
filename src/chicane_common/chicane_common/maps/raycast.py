"""Exact ray casting on an occupancy grid, for the simulated lidar and for localisation.

For each quadrant of directions, a table holds the largest free square that has a given cell as its rear
corner. A ray leaves that square in one step, so it ends exactly on the face of the first cell that is not
free. The map's edge counts as a wall.
"""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_common.maps import OccupancyMap


class RayCaster:
    """Holds four bytes for each cell of the map."""

    def __init__(self, grid: OccupancyMap) -> None:
        free = np.pad(grid.free, 1)
        # Each table is mirrored so that its rays run toward higher rows and columns.
        self._squares = np.stack([free, free[:, ::-1], free[::-1], free[::-1, ::-1]]).astype(
            np.uint8, order="C"
        )
        _grow_squares(self._squares)
        self._placement = np.array([*grid.origin, grid.resolution], dtype=float)

    def cast(self, poses: Array, directions: Array, max_range: float) -> Array:
        """Ranges (poses, beams), at most `max_range`; 0 from inside a wall or off the map.

        `poses` are the sensor's, as rows of (x, y, yaw); `directions` come from `beam_directions`.
        """
        poses = np.ascontiguousarray(poses, dtype=float).reshape(-1, 3)
        ranges = np.empty((len(poses), directions.shape[1]))
        _cast(self._squares, self._placement, poses, directions, float(max_range), ranges)
        return ranges


def beam_directions(angles: Array) -> Array:
    """Beam angles in the sensor's frame, in the form that `RayCaster.cast` takes."""
    return np.array([np.cos(angles), np.sin(angles)], dtype=float)


@kernel
def _grow_squares(squares: Array) -> None:
    for quadrant in range(4):
        table = squares[quadrant]
        for row in range(table.shape[0] - 2, 0, -1):
            for column in range(table.shape[1] - 2, 0, -1):
                if table[row, column]:
                    least = min(table[row + 1, column], table[row, column + 1], table[row + 1, column + 1])
                    table[row, column] = min(least + 1, 255)


@kernel
def _cast(
    squares: Array, placement: Array, poses: Array, directions: Array, limit: float, out: Array
) -> None:
    _, height, width = squares.shape
    sizes = squares.reshape(-1)
    beams, resolution = directions.shape[1], placement[3]
    map_cos, map_sin = math.cos(placement[2]), math.sin(placement[2])
    rays = np.empty((beams, 6))
    cells = np.empty((beams, 3), np.int64)
    active = np.empty(beams, np.uint32)
    for index in range(len(poses)):
        east, north = poses[index, 0] - placement[0], poses[index, 1] - placement[1]
        x = (map_cos * east + map_sin * north) / resolution + 1
        y = (map_cos * north - map_sin * east) / resolution + 1
        yaw = poses[index, 2] - placement[2]
        ranges = out[index]
        inside = 1 <= x < width - 1 and 1 <= y < height - 1 and math.isfinite(yaw)
        if not inside or squares[0, int(y), int(x)] == 0:
            for beam in range(beams):
                ranges[beam] = 0.0
            continue
        cos, sin = math.cos(yaw), math.sin(yaw)
        for beam in range(beams):
            dx = cos * directions[0, beam] - sin * directions[1, beam]
            dy = sin * directions[0, beam] + cos * directions[1, beam]
            rays[beam, 0] = width - x if dx < 0 else x
            rays[beam, 1] = height - y if dy < 0 else y
            cells[beam, 0] = width - 1 - int(x) if dx < 0 else int(x)
            cells[beam, 1] = height - 1 - int(y) if dy < 0 else int(y)
            cells[beam, 2] = ((dx < 0) + 2 * (dy < 0)) * height * width
            dx, dy = max(abs(dx), 1e-12) / resolution, max(abs(dy), 1e-12) / resolution
            rays[beam, 2], rays[beam, 3], rays[beam, 4], rays[beam, 5] = dx, dy, 1 / dx, 1 / dy
            active[beam] = beam
        # All rays step in turn, without branches, so that the CPU overlaps their memory reads.
        count = beams
        while count:
            kept = 0
            for slot in range(count):
                ray = active[np.uint64(slot)]
                column, row = cells[ray, 0], cells[ray, 1]
                size = np.int64(sizes[np.uint64(cells[ray, 2] + row * width + column)])
                to_side = (column + size - rays[ray, 0]) * rays[ray, 4]
                to_top = (row + size - rays[ray, 1]) * rays[ray, 5]
                distance = min(to_side, to_top)
                # Leaving by one face only, even at a corner, keeps a ray out of a diagonal wall's joints.
                by_side = np.int64(to_side <= to_top)
                across = np.int64(rays[ray, 0] + distance * rays[ray, 2]) - column
                up = np.int64(rays[ray, 1] + distance * rays[ray, 3]) - row
                column += max(min(across, size - 1), size * by_side)
                row += max(min(up, size - 1), size * (1 - by_side))
                cells[ray, 0], cells[ray, 1] = column, row
                ranges[ray] = min(distance, limit)
                active[np.uint64(kept)] = ray
                kept += (sizes[np.uint64(cells[ray, 2] + row * width + column)] != 0) & (distance < limit)
            count = kept
