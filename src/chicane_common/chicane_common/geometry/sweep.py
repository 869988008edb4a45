"""Slide the car's outline along a path, and find how far it gets."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel


@kernel
def arc_path(curvature: float, slip: float, steering: float, distance: float, steps: int) -> Array:
    """Rows of (x, y, yaw, wheel angle) along a circle. `distance` < 0 reverses; `slip` drifts the course."""
    path = np.zeros((steps + 1, 4))
    step = distance / steps
    path[0, 3] = steering
    for i in range(1, steps + 1):
        course = path[i - 1, 2] + curvature * step / 2 + slip
        path[i, 0] = path[i - 1, 0] + step * math.cos(course)
        path[i, 1] = path[i - 1, 1] + step * math.sin(course)
        path[i, 2] = path[i - 1, 2] + curvature * step
        path[i, 3] = steering
    return path


@kernel
def path_length(path: Array) -> float:
    length = 0.0
    for i in range(1, len(path)):
        length += math.hypot(path[i, 0] - path[i - 1, 0], path[i, 1] - path[i - 1, 1])
    return length


def truncated(path: Array, length: float) -> Array:
    """The first `length` metres of a path."""
    if length == math.inf:
        return path
    along = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(path[:, :2], axis=0).T))])
    return np.vstack([path[along < length], [np.interp(length, along, column) for column in path.T]])


@kernel
def free_distance(
    path: Array, points: Array, box: tuple[float, float, float], margin: float, reach: float
) -> float:
    """How far the outline `box` moves along `path` before it holds a point; inf if not within `reach`.

    The outline widens to `margin` over its first half length, so that a car may leave a wall it stands by.
    """
    back, front, half = box
    middle, half_length = (front + back) / 2, (front - back) / 2
    step = half_length / 8
    travelled, next_check, reached = 0.0, 0.0, 0.0
    for i in range(1, len(path)):
        dx, dy = path[i, 0] - path[i - 1, 0], path[i, 1] - path[i - 1, 1]
        turn = (path[i, 2] - path[i - 1, 2] + math.pi) % (2 * math.pi) - math.pi
        span = math.hypot(dx, dy)
        # No point of the outline moves faster than this, per metre of path.
        swing = 1 + abs(turn) / max(span, 1e-9) * (front + half) + margin / half_length
        while span > 0 and next_check <= travelled + span:
            if next_check > reach:
                return math.inf
            share = (next_check - travelled) / span
            yaw = path[i - 1, 2] + share * turn
            c, s = math.cos(yaw), math.sin(yaw)
            x, y = path[i - 1, 0] + share * dx + middle * c, path[i - 1, 1] + share * dy + middle * s
            gap = _gap(points, x, y, c, s, half_length, half + margin * min(next_check / half_length, 1.0))
            if gap < 0 and next_check > 0:
                return reached
            reached = next_check + max(gap, 0.0) / swing
            next_check += max(min(gap / swing, 2 * half_length), step)
        travelled += span
    return math.inf


@kernel
def _gap(
    points: Array, x: float, y: float, c: float, s: float, half_length: float, half_width: float
) -> float:
    """At most the distance from a rectangle to the nearest point; negative if one is inside."""
    least = 1e9
    for k in range(len(points)):
        dx, dy = points[k, 0] - x, points[k, 1] - y
        gap = max(abs(dx * c + dy * s) - half_length, abs(dy * c - dx * s) - half_width)
        least = gap if gap < least else least
    return least


def stoppable_speed(distance: float, deceleration: float, reaction_time: float) -> float:
    """The highest speed from which the car stops within `distance`."""
    lag = deceleration * reaction_time
    return math.sqrt(lag * lag + 2 * deceleration * max(distance, 0.0)) - lag
