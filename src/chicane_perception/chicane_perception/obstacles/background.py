"""Background models. Each gives the clearance of points from the expected walls, on the drivable side."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np
from scipy.ndimage import distance_transform_edt

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_common.maps import OccupancyMap
from chicane_common.messages import Trajectory

_INDEX_CELLS = 400
_EDGE_ERROR = 0.04  # share of the road's width by which a real edge may lie inside the route's


class Background(Protocol):
    def clearance(self, points: Array) -> Array:
        """From each point to the nearest wall; zero or less in or behind one."""
        ...


class OpenGround:
    """Nothing is expected, so every return is an obstacle."""

    def clearance(self, points: Array) -> Array:
        return np.full(len(points), math.inf)


class MapWalls:
    def __init__(self, grid: OccupancyMap) -> None:
        self._clearance = grid.clearance
        self._placement = np.array([*grid.origin, grid.resolution], dtype=float)

    def clearance(self, points: Array) -> Array:
        return _map_clearance(points, self._clearance, self._placement)


class RouteEdges:
    """The edges of the road along a route. `half_width` stands in for widths that the route lacks."""

    def __init__(self, route: Trajectory, half_width: float) -> None:
        points = np.asarray(route.points, dtype=float)[:, :2]
        default = np.full(len(points), half_width)
        widths = np.column_stack([default if side is None else side for side in (route.left, route.right)])
        self._road = np.column_stack([points, np.nan_to_num(widths, nan=half_width, posinf=half_width)])
        self._closed = bool(route.closed)
        # A coarse grid names a route point near each place; the kernel walks on from it to the nearest.
        border = max(float(self._road[:, 2:].max()), half_width)
        corner = points.min(axis=0) - border
        span = points.max(axis=0) + border - corner
        cell = max(math.sqrt(span.prod()) / _INDEX_CELLS, half_width / 4)
        owner = np.full((span / cell).astype(int) + 1, -1, np.int64)
        owner[tuple(((points - corner) / cell).astype(int).T)] = np.arange(len(points))
        distance, nearest = distance_transform_edt(owner < 0, return_indices=True)
        self._owner = np.where((distance - 2) * cell < border, owner[tuple(nearest)], -1)
        self._placement = np.array([*corner, cell])

    def clearance(self, points: Array) -> Array:
        return _road_clearance(points, self._road, self._closed, self._owner, self._placement)


@kernel
def _map_clearance(points: Array, clearance: Array, placement: Array) -> Array:
    cell = placement[3]
    cos, sin = math.cos(placement[2]) / cell, math.sin(placement[2]) / cell
    result = np.zeros(len(points))
    for i in range(len(points)):
        x, y = points[i, 0] - placement[0], points[i, 1] - placement[1]
        column, row = cos * x + sin * y, cos * y - sin * x
        if 0 <= row < clearance.shape[0] and 0 <= column < clearance.shape[1]:
            # Clearance runs between cell centres, and both the point and the wall's face lie off them.
            result[i] = clearance[int(row), int(column)] - cell
    return result


@kernel
def _road_clearance(points: Array, road: Array, closed: bool, owner: Array, placement: Array) -> Array:
    count = len(road)
    result = np.zeros(len(points))
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        across, up = (x - placement[0]) / placement[2], (y - placement[1]) / placement[2]
        if not (0 <= across < owner.shape[0] and 0 <= up < owner.shape[1]):
            continue
        at = owner[int(across), int(up)]
        if at < 0:
            continue
        best = (x - road[at, 0]) ** 2 + (y - road[at, 1]) ** 2
        for step in (1, -1):
            while closed or 0 <= at + step < count:
                to = (at + step) % count
                squared = (x - road[to, 0]) ** 2 + (y - road[to, 1]) ** 2
                if squared >= best:
                    break
                at, best = to, squared
        before = (at - 1) % count if closed else max(at - 1, 0)
        after = (at + 1) % count if closed else min(at + 1, count - 1)
        ux, uy = road[after, 0] - road[before, 0], road[after, 1] - road[before, 1]
        span = math.sqrt(ux * ux + uy * uy)
        dx, dy = x - road[at, 0], y - road[at, 1]
        along, left = (ux * dx + uy * dy) / span, (ux * dy - uy * dx) / span
        if span > 0 and not ((at == before and along < 0) or (at == after and along > 0)):
            error = _EDGE_ERROR * (road[at, 2] + road[at, 3])
            result[i] = min(road[at, 2] - left, road[at, 3] + left) - error
    return result
