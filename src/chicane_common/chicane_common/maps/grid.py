"""An occupancy grid placed in the world."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from chicane_common.geometry import Array, Pose

FREE, OCCUPIED, UNKNOWN = 0, 100, -1


def distance_transform(is_open: Array) -> Array:
    """From each cell to the nearest that is not open, in cells (float32)."""
    cells = cv2.distanceTransform(is_open.astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    # OpenCV's last digit depends on its number of threads. The squares are whole, so this makes runs repeat.
    return np.sqrt(np.rint(np.square(cells, out=cells), out=cells), out=cells)


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """`cells[row, column]` is int8, as in OccupancyGrid. `origin` is the outer corner of cell (0, 0)."""

    cells: Array
    resolution: float
    origin: Pose = Pose()

    @cached_property
    def free(self) -> Array:
        """Where a car may be. Unknown cells count as walls."""
        return self.cells == FREE

    @cached_property
    def clearance(self) -> Array:
        """From each cell's centre to that of the nearest cell which is not free, in metres (float32)."""
        cells = distance_transform(np.pad(self.free, 1))[1:-1, 1:-1]
        return np.ascontiguousarray(cells * np.float32(self.resolution))

    def to_grid(self, points: Array) -> Array:
        """World points as fractional (column, row): cell (0, 0) spans 0 to 1."""
        return self.origin.to_local(np.asarray(points, dtype=float)) / self.resolution

    def to_world(self, grid_points: Array) -> Array:
        return self.origin.to_parent(np.asarray(grid_points, dtype=float) * self.resolution)

    def clearance_at(self, points: Array) -> Array:
        """`clearance` under world points; 0 in a wall and off the map."""
        column, row = np.moveaxis(np.floor(self.to_grid(points)).astype(np.int64), -1, 0)
        height, width = self.cells.shape
        inside = (column >= 0) & (column < width) & (row >= 0) & (row < height)
        return np.where(inside, self.clearance[row.clip(0, height - 1), column.clip(0, width - 1)], 0.0)
