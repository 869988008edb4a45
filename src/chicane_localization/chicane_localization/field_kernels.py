"""Loops over a signed distance field.

`placement` is (a, b, u, v): the map point (x, y) lies at column `a x + b y + u` and row `a y - b x + v`,
where whole numbers are the cells' centres.
"""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel

BORDER = 8  # cells of wall round the map, so that no stencil leaves the array


@kernel
def likelihood(
    field: Array, placement: Array, poses: Array, points: Array, widths: Array, out: Array
) -> None:
    """For each pose, how many of the points lie on walls; one that is `widths` away counts half."""
    a, b, u, v = placement[0], placement[1], placement[2], placement[3]
    count, cells, width = len(poses), field.reshape(-1), np.int32(field.shape[1])
    zero, last_row, last_column = np.float32(0), np.float32(field.shape[0] - 1), np.float32(width - 1)
    columns, rows = np.empty(count, np.float32), np.empty(count, np.float32)
    cs, ss = np.empty(count, np.float32), np.empty(count, np.float32)
    for i in range(count):
        x, y, cos, sin = poses[i, 0], poses[i, 1], math.cos(poses[i, 2]), math.sin(poses[i, 2])
        columns[i], rows[i] = a * x + b * y + u + 0.5, a * y - b * x + v + 0.5
        cs[i], ss[i], out[i] = a * cos + b * sin, a * sin - b * cos, 0.0
    # Three plain passes a beam in single precision, so that two of them vectorise.
    at, residuals = np.empty(count, np.uint32), np.empty(count, np.float32)
    for j in range(len(points)):
        px, py, square = np.float32(points[j, 0]), np.float32(points[j, 1]), np.float32(widths[j] * widths[j])
        for i in range(count):
            column = min(max(columns[i] + cs[i] * px - ss[i] * py, zero), last_column)
            row = min(max(rows[i] + ss[i] * px + cs[i] * py, zero), last_row)
            at[i] = np.int32(row) * width + np.int32(column)
        for i in range(count):
            residuals[i] = cells[at[i]]
        for i in range(count):
            out[i] += square / (square + residuals[i] * residuals[i])


@kernel
def sweep_costs(cells: Array, places: Array, offsets: Array, widths: Array, out: Array) -> None:
    """Add up the points' capped wall distances for each heading (a row of `offsets`) at each place."""
    last = len(cells) - 1
    for heading in range(len(offsets)):
        for j in range(len(widths)):
            offset, scale = offsets[heading, j], np.float32(1 / widths[j])
            for i in range(len(places)):
                residual = cells[np.uint64(min(max(places[i] + offset, 0), last))] * scale
                out[heading, i] += min(residual * residual, np.float32(1))


@kernel
def _sample(field: Array, column: float, row: float) -> tuple[float, float, float]:
    """The bilinear value and its gradient."""
    c, r = np.uint32(column), np.uint32(row)
    across, up = column - c, row - r
    low, high = field[r, c + 1] - field[r, c], field[r + 1, c + 1] - field[r + 1, c]
    below, above = field[r, c] + across * low, field[r + 1, c] + across * high
    return below + up * (above - below), low + up * (high - low), above - below


@kernel
def _surface(
    field: Array, column: float, row: float, ray_x: float, ray_y: float, cell: float
) -> tuple[float, float, float]:
    """The distance to the wall face that a ray can see, and that face's normal; (inf, 0, 0) if none."""
    if not (5 < column < field.shape[1] - 6 and 5 < row < field.shape[0] - 6):
        return math.inf, 0.0, 0.0
    # Past the middle of a thin wall the field slopes to the far face, so back up along the ray.
    for back in range(4):
        c, r = column - back * ray_x, row - back * ray_y
        residual, nx, ny = _sample(field, c, r)
        slope = math.sqrt(nx * nx + ny * ny)
        if slope < 0.1 * cell or nx * ray_x + ny * ray_y > 0.5 * slope:
            continue
        # A slanted wall is a staircase of cells. Its true normal shows a little way out.
        out_c = min(max(int(c + 3 * nx / slope + 0.5), 2), field.shape[1] - 3)
        out_r = min(max(int(r + 3 * ny / slope + 0.5), 2), field.shape[0] - 3)
        wide_x = field[out_r, out_c + 2] - field[out_r, out_c - 2]
        wide_y = field[out_r + 2, out_c] - field[out_r - 2, out_c]
        wide = math.sqrt(wide_x * wide_x + wide_y * wide_y)
        nx, ny = (wide_x / wide, wide_y / wide) if wide > 2 * cell else (nx / slope, ny / slope)
        facing = nx * ray_x + ny * ray_y
        if facing < 0.1:
            return residual + back * cell * facing, nx, ny
    return math.inf, 0.0, 0.0


@kernel
def align(
    field: Array,
    placement: Array,
    poses: Array,
    rays: Array,
    prior: Array,
    widths: Array,
    depth: float,
    sums: Array,
) -> None:
    """Move each pose by one robust Gauss-Newton step for each of `widths`.

    `rays` are rows of (x, y, cos, sin, range). `prior` is the information that holds a pose where it began,
    in units of one point's. Returns are expected `depth` behind the faces. The last width only measures:
    `sums` (4, 5) is left with the weighted products of (Jacobian, residual, 1) at the last pose's result.
    """
    a, b, u, v = placement[0], placement[1], placement[2], placement[3]
    cell = 1 / math.sqrt(a * a + b * b)
    terms, system = np.ones(5), np.empty((3, 4))
    for i in range(len(poses)):
        initial = (poses[i, 0], poses[i, 1], poses[i, 2])
        for step in range(len(widths)):
            x, y, cos, sin = poses[i, 0], poses[i, 1], math.cos(poses[i, 2]), math.sin(poses[i, 2])
            column, row = a * x + b * y + u, a * y - b * x + v
            c, s = a * cos + b * sin, a * sin - b * cos
            for m in range(20):
                sums[m // 5, m % 5] = 0.0
            for j in range(len(rays)):
                dx, dy = c * rays[j, 0] - s * rays[j, 1], s * rays[j, 0] + c * rays[j, 1]
                ray_x, ray_y = c * rays[j, 2] - s * rays[j, 3], s * rays[j, 2] + c * rays[j, 3]
                residual, nx, ny = _surface(field, column + dx, row + dy, ray_x * cell, ray_y * cell, cell)
                if residual == math.inf:
                    continue
                residual += depth
                range_factor = 1 + 0.1 * rays[j, 4]
                weight = (1 / range_factor / (1 + (residual / (widths[step] * range_factor)) ** 2)) ** 2
                terms[0], terms[1] = (a * nx - b * ny) * cell, (b * nx + a * ny) * cell
                terms[2], terms[3] = (ny * dx - nx * dy) * cell, residual
                for m in range(4):
                    for n in range(5):
                        sums[m, n] += weight * terms[m] * terms[n]
            if step == len(widths) - 1:
                break
            for m in range(3):
                system[m, 3] = sums[m, 3]
                for n in range(3):
                    system[m, n] = sums[m, n] + prior[m, n]
                    system[m, 3] += prior[m, n] * (poses[i, n] - initial[n])
            for pivot in range(3):
                for m in range(3):
                    factor = system[m, pivot] / system[pivot, pivot] if m != pivot else 0.0
                    for n in range(4):
                        system[m, n] -= factor * system[pivot, n]
            for m in range(3):
                poses[i, m] -= system[m, 3] / system[m, m]


@kernel
def score(
    field: Array, placement: Array, poses: Array, rays: Array, expected: Array, tolerance: float, out: Array
) -> None:
    """Fill the rows of `out` with each pose's fit and conflict: see `DistanceField.score`."""
    a, b, u, v = placement[0], placement[1], placement[2], placement[3]
    last_row, last_column = field.shape[0] - 2.0, field.shape[1] - 2.0
    for i in range(len(poses)):
        x, y, cos, sin = poses[i, 0], poses[i, 1], math.cos(poses[i, 2]), math.sin(poses[i, 2])
        c, s = a * cos + b * sin, a * sin - b * cos
        total = conflict = 0.0
        for j in range(len(rays)):
            column = min(max(a * x + b * y + u + c * rays[j, 0] - s * rays[j, 1], 0.0), last_column)
            row = min(max(a * y - b * x + v + s * rays[j, 0] + c * rays[j, 1], 0.0), last_row)
            residual = _sample(field, column, row)[0] / (tolerance * (1 + 0.2 * rays[j, 4]))
            on_wall = 1 / (1 + (residual * residual) ** 2)
            total += on_wall
            if rays[j, 4] - expected[i, j] > 3 * tolerance + 0.1 * rays[j, 4]:
                total -= 0.5
                # One that ends on a wall may have grazed a corner, or passed furniture that has gone.
                conflict += 1 - on_wall
        out[0, i], out[1, i] = total / len(rays), conflict / len(rays)
