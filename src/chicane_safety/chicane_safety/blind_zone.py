"""Remembers what the lidar has just passed and no longer sees, by dead reckoning."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.jit import kernel
from chicane_common.vehicle import Vehicle

RANGE = 2.5  # car lengths from the lidar
CELL = 0.06  # car widths; one point is kept in each


class BlindZone:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        #: In the car's frame at the last scan.
        self.points: Array = np.empty((0, 2))
        self._seen, self._pose = self.points, Pose()

    def update(self, seen: Array, sector: tuple[float, float], pose: Pose) -> None:
        """`sector` is the (direction, half angle) that the lidar does not cover; `pose` is dead-reckoned."""
        vehicle = self._vehicle
        self.points = _now_unseen(
            self._seen,
            self.points,
            tuple(self._pose.relative_to(pose)),
            (float(vehicle.lidar_x), float(vehicle.lidar_y), *sector),
            vehicle.box,
            RANGE * vehicle.length,
            CELL * vehicle.width,
        )
        self._seen, self._pose = seen, pose


@kernel
def _now_unseen(
    seen: Array,
    remembered: Array,
    before: tuple[float, ...],
    lidar: tuple[float, float, float, float],
    box: tuple[float, float, float],
    reach: float,
    cell: float,
) -> Array:
    c, s = math.cos(before[2]), math.sin(before[2])
    axis_x, axis_y, edge = math.cos(lidar[2]), math.sin(lidar[2]), math.cos(lidar[3])
    size = int(2 * reach / cell) + 2
    taken = np.zeros((size, size), np.bool_)
    kept, count = np.empty((len(seen) + len(remembered), 2)), 0
    for points in (seen, remembered):
        for k in range(len(points)):
            x = before[0] + c * points[k, 0] - s * points[k, 1]
            y = before[1] + s * points[k, 0] + c * points[k, 1]
            dx, dy = x - lidar[0], y - lidar[1]
            distance = math.sqrt(dx * dx + dy * dy)
            under_car = box[0] < x < box[1] and abs(y) < box[2]
            if distance < reach and dx * axis_x + dy * axis_y > edge * distance and not under_car:
                row, column = int((dx + reach) / cell), int((dy + reach) / cell)
                if not taken[row, column]:
                    taken[row, column], kept[count, 0], kept[count, 1] = True, x, y
                    count += 1
    return kept[:count]
