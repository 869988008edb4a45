"""The car's motion from its scans alone: point-to-line ICP against a keyframe (Censi, 2008)."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel

SPACING = 0.07  # m between points on a wall, at 1:10
NEIGHBOURS = 3  # on each side, that give a point its normal
MAX_ROUGHNESS = 0.1  # variance across over variance along, of points that count as a line
KERNEL_WIDTHS = (1.5, 0.8, 0.5, 0.35, 0.35)  # spacings; each iteration's Cauchy scale
MAX_CORRESPONDENCE = 4.0  # spacings
MIN_INLIERS = 25
NORMAL_ERROR = 0.16  # rad, the scatter of the normals of a rough wall


@kernel
def thinned(points: Array, spacing: float) -> Array:
    """The mean of each run of consecutive points that lie within `spacing` of its first."""
    out, count, first = np.empty((len(points), 2)), 0, 0
    x = y = 0.0
    for i in range(len(points) + 1):
        ends = (
            i == len(points)
            or math.hypot(points[i, 0] - points[first, 0], points[i, 1] - points[first, 1]) > spacing
        )
        if ends and i > first:
            out[count, 0], out[count, 1] = x / (i - first), y / (i - first)
            count, first, x, y = count + 1, i, 0.0, 0.0
        if i < len(points):
            x, y = x + points[i, 0], y + points[i, 1]
    return out[:count]


@kernel
def surfaces(points: Array, spacing: float) -> Array:
    """Rows of (x, y, normal x, normal y) for the points that lie on a line with their neighbours."""
    out, count = np.empty((len(points), 4)), 0
    for i in range(len(points)):
        reach = 1.6 * NEIGHBOURS * spacing + 0.03 * math.hypot(points[i, 0], points[i, 1])
        n = x = y = xx = xy = yy = 0.0
        for k in range(max(i - NEIGHBOURS, 0), min(i + NEIGHBOURS + 1, len(points))):
            dx, dy = points[k, 0] - points[i, 0], points[k, 1] - points[i, 1]
            if dx * dx + dy * dy < reach * reach:
                n, x, y, xx, xy, yy = n + 1, x + dx, y + dy, xx + dx * dx, xy + dx * dy, yy + dy * dy
        xx, xy, yy = xx - x * x / n, xy - x * y / n, yy - y * y / n
        spread = math.hypot(xx - yy, 2 * xy)
        if n > NEIGHBOURS and xx + yy - spread < MAX_ROUGHNESS * (xx + yy + spread):
            angle = math.atan2(2 * xy, xx - yy) / 2
            out[count, 0], out[count, 1] = points[i, 0], points[i, 1]
            out[count, 2], out[count, 3] = -math.sin(angle), math.cos(angle)
            count += 1
    return out[:count]


@kernel
def match(keyframe: Array, points: Array, guess: Array, spacing: float) -> tuple[Array, Array, int]:
    """The pose of `points` in `keyframe`, its information matrix (perhaps indefinite) and the inliers."""
    pose, nearest = guess.copy(), np.zeros(len(points), np.int64)
    normal, gradient, row = np.zeros((3, 3)), np.zeros(3), np.empty(3)
    sliding, tangent = np.zeros((3, 3)), np.empty(3)
    squares = weights = 0.0
    for iteration, width in enumerate(KERNEL_WIDTHS):
        normal[:], sliding[:], gradient[:], squares, weights = 0.0, 0.0, 0.0, 0.0, 1e-9
        c, s = math.cos(pose[2]), math.sin(pose[2])
        for i in range(len(points)):
            turned_x, turned_y = c * points[i, 0] - s * points[i, 1], s * points[i, 0] + c * points[i, 1]
            x, y, least = pose[0] + turned_x, pose[1] + turned_y, math.inf
            first, last = (max(nearest[i] - 3, 0), nearest[i] + 4) if iteration else (0, len(keyframe))
            for k in range(first, min(last, len(keyframe))):
                square = (x - keyframe[k, 0]) ** 2 + (y - keyframe[k, 1]) ** 2
                if square < least:
                    least, nearest[i] = square, k
            if least > (MAX_CORRESPONDENCE * spacing) ** 2:
                continue
            wall = keyframe[nearest[i]]
            error = (x - wall[0]) * wall[2] + (y - wall[1]) * wall[3]
            weight = 1 / (1 + (error / (width * spacing)) ** 2) ** 2
            row[0], row[1], row[2] = wall[2], wall[3], wall[3] * turned_x - wall[2] * turned_y
            tangent[0], tangent[1], tangent[2] = -wall[3], wall[2], wall[2] * turned_x + wall[3] * turned_y
            squares, weights = squares + weight * error * error, weights + weight
            for a in range(3):
                gradient[a] += weight * row[a] * error
                for b in range(3):
                    normal[a, b] += weight * row[a] * row[b]
                    sliding[a, b] += weight * tangent[a] * tangent[b]
        # By Cramer's rule, slightly damped so that a direction that nothing shows stays at the guess.
        a, b, d = normal[0, 0] + 0.1, normal[1, 1] + 0.1, normal[2, 2] + 0.1
        e, f, g = normal[0, 1], normal[0, 2], normal[1, 2]
        ef, eg, fg = f * g - e * d, e * g - f * b, e * f - a * g
        determinant = a * (b * d - g * g) + e * ef + f * eg
        pose[0] -= ((b * d - g * g) * gradient[0] + ef * gradient[1] + eg * gradient[2]) / determinant
        pose[1] -= (ef * gradient[0] + (a * d - f * f) * gradient[1] + fg * gradient[2]) / determinant
        pose[2] -= (eg * gradient[0] + fg * gradient[1] + (a * b - e * e) * gradient[2]) / determinant
    # Rough normals seem to show motion along a corridor or round an even bend, which nothing really does.
    # Neighbouring points share their errors, so each is given a few times the variance that it shows.
    variance = 4 * squares / weights + (0.1 * spacing) ** 2
    return pose, (normal - NORMAL_ERROR**2 * sliding) / variance, int(weights)
