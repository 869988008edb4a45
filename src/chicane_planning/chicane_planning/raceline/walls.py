"""How near the car's whole outline comes to the walls of a map, or to the edges of a road."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np
from scipy.ndimage import gaussian_filter1d

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline, project_on
from chicane_common.jit import kernel
from chicane_common.maps import OccupancyMap
from chicane_common.maps.grid import distance_transform
from chicane_common.vehicle import Vehicle


class Walls(Protocol):
    """`yaws` is the way the body points with its centre of gravity at each point of `line`."""

    def gaps(self, line: Polyline, yaws: Array) -> Array:
        """From the outline to the nearest wall."""

    def free_offsets(self, line: Polyline, yaws: Array, margin: Array | float) -> tuple[Array, Array]:
        """How far the car can move left and right and keep `margin`; negative where it must move away."""

    def widths(self, line: Polyline) -> tuple[Array, Array]:
        """From the line to the wall on the left and on the right."""


def body_yaws(line: Polyline, speeds: Array, vehicle: Vehicle) -> Array:
    """A slow car points outside its course, and a fast one inside, as its rear tyres slip."""
    squares = speeds**2
    # Slip takes a while to follow a change of load.
    accels = np.gradient(squares, line.along[: len(line)]) / 2
    accels = gaussian_filter1d(accels, vehicle.wheelbase * len(line) / line.length, mode="nearest")
    loads = zip((squares * line.curvatures).tolist(), accels.tolist(), strict=True)
    slips = [vehicle.slip_angles(*pair)[1] for pair in loads]
    return np.asarray(line.headings + slips - np.arcsin(np.clip(vehicle.cg_to_rear * line.curvatures, -1, 1)))


class MapWalls:
    _REACH = 16  # car widths within which walls are sought

    def __init__(self, grid: OccupancyMap, vehicle: Vehicle) -> None:
        self._grid, self._reach = grid, self._REACH * vehicle.width / grid.resolution
        outline = vehicle.outline(min(vehicle.width / 6, 2 * grid.resolution))
        self._outline = (outline - [vehicle.cg_to_rear, 0.0]) / grid.resolution
        # At cell corners the distance to the walls' squares is exact, which it is not at cell centres.
        free = np.pad(grid.free, 1)
        corners = free[1:, 1:] & free[1:, :-1] & free[:-1, 1:] & free[:-1, :-1]
        self._field = distance_transform(corners)

    def gaps(self, line: Polyline, yaws: Array) -> Array:
        return self._slide(line, yaws, self._outline, 0, 0.0, 1)

    def free_offsets(self, line: Polyline, yaws: Array, margin: Array | float) -> tuple[Array, Array]:
        left, right = (
            self._slide(line, yaws, self._outline[side * self._outline[:, 1] >= 0], side, margin, 12)
            for side in (1, -1)
        )
        return left, right

    def widths(self, line: Polyline) -> tuple[Array, Array]:
        # Stopping just short of a wall keeps the ray from slipping through a thin one.
        short = 0.25 * self._grid.resolution
        left, right = (
            self._slide(line, line.headings, np.zeros((1, 2)), side, short, 200) for side in (1, -1)
        )
        return np.maximum(left + short, 0.0), np.maximum(right + short, 0.0)

    def _slide(
        self, line: Polyline, yaws: Array, body: Array, side: int, margin: Array | float, steps: int
    ) -> Array:
        cell, turn = self._grid.resolution, self._grid.origin.yaw
        poses = np.column_stack([self._grid.to_grid(line.points), yaws - turn, line.headings - turn])
        margins = np.ones(len(line)) * margin / cell
        limit = self._reach if side else math.inf
        return cell * _slide(self._field, poses, np.ascontiguousarray(body), side, margins, steps, limit)


@kernel
def _slide(
    field: Array, poses: Array, body: Array, side: int, margins: Array, steps: int, limit: float
) -> Array:
    """Sphere tracing, in cells: move `body` sideways by its gap to spare until there is none."""
    moved = np.zeros(len(poses))
    height, width = field.shape
    for i in range(len(poses)):
        c, s = math.cos(poses[i, 2]), math.sin(poses[i, 2])
        across_x, across_y = -side * math.sin(poses[i, 3]), side * math.cos(poses[i, 3])
        margin, last_gap = margins[i], -1.0
        for _ in range(steps):
            gap = math.inf
            for k in range(len(body)):
                x = poses[i, 0] + moved[i] * across_x + c * body[k, 0] - s * body[k, 1]
                y = poses[i, 1] + moved[i] * across_y + s * body[k, 0] + c * body[k, 1]
                if not (0 <= x < width - 1 and 0 <= y < height - 1):
                    gap = 0.0
                    break
                column, row = int(x), int(y)
                u, v = x - column, y - row
                below = (1 - u) * field[row, column] + u * field[row, column + 1]
                above = (1 - u) * field[row + 1, column] + u * field[row + 1, column + 1]
                gap = min(gap, (1 - v) * below + v * above)
            if gap < last_gap < margin:
                break  # Backing away from one wall has led towards another.
            last_gap = gap
            moved[i] = min(moved[i] + gap - margin, limit)
            if abs(gap - margin) < 0.01 or moved[i] >= limit:
                break
    return moved


class RoadEdges:
    """Widths beside a closed centre line, which may cross itself. Lines must start near its first point."""

    def __init__(self, centre: Polyline, left: Array, right: Array, vehicle: Vehicle) -> None:
        self._centre, self._left, self._right = centre, left, right
        back, front, half = vehicle.box
        lengthwise = np.array([back, (back + front) / 2, front]) - vehicle.cg_to_rear
        self._body = np.array([(x, y) for y in (half, -half) for x in lengthwise])
        self._reach = vehicle.length + float(np.max(left + right))

    def gaps(self, line: Polyline, yaws: Array) -> Array:
        return np.asarray(np.minimum(*self._to_edges(line, yaws, self._body)))

    def free_offsets(self, line: Polyline, yaws: Array, margin: Array | float) -> tuple[Array, Array]:
        left, right = self._to_edges(line, yaws, self._body)
        return left - margin, right - margin

    def widths(self, line: Polyline) -> tuple[Array, Array]:
        return self._to_edges(line, line.headings, np.zeros((1, 2)))

    def _to_edges(self, line: Polyline, yaws: Array, body: Array) -> tuple[Array, Array]:
        centre = self._centre
        along, offset = _project_body(centre.vertices, centre.along, line.points, yaws, body, self._reach)
        left, right = centre.interpolate(self._left, along), centre.interpolate(self._right, along)
        return (left - offset).min(axis=1), (right + offset).min(axis=1)


@kernel
def _project_body(
    vertices: Array, along: Array, points: Array, yaws: Array, body: Array, reach: float
) -> Array:
    """Distance along and offset of each body point, keeping to one branch at a crossing."""
    found = np.zeros((2, len(points), len(body)))
    near = 0.0
    for i in range(len(points)):
        near = project_on(vertices, along, True, points[i, 0], points[i, 1], near - reach, near + reach)[0]
        c, s = math.cos(yaws[i]), math.sin(yaws[i])
        for k in range(len(body)):
            x = points[i, 0] + c * body[k, 0] - s * body[k, 1]
            y = points[i, 1] + s * body[k, 0] + c * body[k, 1]
            at, offset = project_on(vertices, along, True, x, y, near - reach, near + reach)
            found[0, i, k], found[1, i, k] = at, offset
    return found
