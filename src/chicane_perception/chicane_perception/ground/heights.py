"""How high each point is above the ground beneath it.

A plane fitted to the lowest points near the car takes out pitch and roll. The ground is then followed outward
along each bearing, as far as it changes gently (after Himmelsbach, von Hundelshausen and Wünsche, 2010).
"""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel

_SECTORS = 120
_NEAR_RINGS = 24  # the plane is fitted within this many


def heights_above_ground(points: Array, ring: float, clearance: float, max_slope: float) -> Array:
    """`points` are finite, centred on the sensor's foot, and have z = 0 where level ground would be.

    The ground is judged in rings `ring` wide. It has no steps higher than `clearance`.
    """
    if not len(points):
        return np.zeros(0)
    cells, lowest = _sort_into_cells(points, ring)
    near = lowest[:, :_NEAR_RINGS]
    plane = _fit_plane(points[near[near >= 0]], clearance, max_slope)
    heights = points[:, 2] - (plane[0] * points[:, 0] + plane[1] * points[:, 1] + plane[2])
    _follow_ground(heights, cells, lowest, ring * max_slope, clearance)
    return np.asarray(heights)


def _fit_plane(lows: Array, clearance: float, max_slope: float) -> Array:
    """(dz/dx, dz/dy, z at the origin), from the points within a band that narrows round by round."""
    terms, z = np.column_stack([lows[:, :2], np.ones(len(lows))]), lows[:, 2]
    distance = np.hypot(lows[:, 0], lows[:, 1])
    # Where little ground shows, the plane stays near the one that the mount implies.
    prior = np.diag([(clearance / max_slope) ** 2, (clearance / max_slope) ** 2, 5.0])
    plane = np.zeros(3)
    for share in (1.0, 0.5, 0.25, 0.1, 0.0):
        band = clearance / 2 + share * max_slope * distance
        weights = np.maximum(1 - ((z - terms @ plane) / band) ** 2, 0.0) ** 2
        plane = np.linalg.solve((terms.T * weights) @ terms + prior, terms.T @ (weights * z))
    return plane


@kernel
def _sort_into_cells(points: Array, ring: float) -> tuple[Array, Array]:
    """Each point's (sector, ring), and each cell's lowest point or -1."""
    cells, rings = np.empty((len(points), 2), np.int64), 1
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        cells[i, 0] = int((math.atan2(y, x) / (2 * math.pi) + 0.5) * _SECTORS) % _SECTORS
        cells[i, 1] = int(math.sqrt(x * x + y * y) / ring)
        rings = max(rings, cells[i, 1] + 1)
    lowest = np.full((_SECTORS, rings), -1, np.int64)
    for i in range(len(points)):
        other = lowest[cells[i, 0], cells[i, 1]]
        if other < 0 or points[i, 2] < points[other, 2]:
            lowest[cells[i, 0], cells[i, 1]] = i
    return cells, lowest


@kernel
def _follow_ground(heights: Array, cells: Array, lowest: Array, rise: float, clearance: float) -> None:
    """Take the ground's own height off `heights`. It may `rise` or fall so much from ring to ring."""
    upright = np.zeros(lowest.shape, np.bool_)
    for i in range(len(heights)):
        sector, ring = cells[i, 0], cells[i, 1]
        if clearance < heights[i] - heights[lowest[sector, ring]] < 6 * clearance:
            upright[sector, ring] = True
    ground = np.zeros(lowest.shape)
    for sector in range(lowest.shape[0]):
        level, slope, last = 0.0, 0.0, 0
        for ring in range(lowest.shape[1]):
            expected, low = level + slope * (ring - last), lowest[sector, ring]
            ground[sector, ring] = expected
            if low < 0 or upright[sector, ring]:
                continue
            # A long stretch with no returns must not let the side of an obstacle pass for a hill.
            allowed = min(clearance / 4 + rise * (ring - last), 2 * clearance if last else clearance)
            if abs(heights[low] - expected) < allowed:
                slope += (heights[low] - expected) / (ring - last + 3)
                slope = min(max(slope, -rise), rise)
                level, last = heights[low], ring
                ground[sector, ring] = level
    for i in range(len(heights)):
        heights[i] -= ground[cells[i, 0], cells[i, 1]]
