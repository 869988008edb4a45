"""Fit oriented boxes to the one or two faces of an object that a lidar sees."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel


@kernel
def face_direction(points: Array, noise: float) -> tuple[float, float]:
    """The direction, up to quarter turns, of a line or an L through ordered points; and its variance.

    Every corner is tried, with two perpendicular least-squares lines (after Shen, Pendleton and Ang, 2015).
    """
    count = len(points)
    sums = np.zeros((count + 1, 5))
    for i in range(count):
        x, y = points[i, 0] - points[0, 0], points[i, 1] - points[0, 1]
        for k, term in enumerate((x, y, x * x, x * y, y * y)):
            sums[i + 1, k] = sums[i, k] + term
    best, direction, leverage = math.inf, 0.0, 0.0
    for corner in range(count):
        xx = xy = yy = second = spread = 0.0
        for start, end, sign in ((0, corner, 1.0), (corner, count, -1.0)):
            size = max(end - start, 1)
            x, y = sums[end, 0] - sums[start, 0], sums[end, 1] - sums[start, 1]
            leg_xx = sums[end, 2] - sums[start, 2] - x * x / size
            leg_yy = sums[end, 4] - sums[start, 4] - y * y / size
            xx, yy = xx + sign * leg_xx, yy + sign * leg_yy
            xy += sign * (sums[end, 3] - sums[start, 3] - x * y / size)
            second = leg_xx + leg_yy
            spread += second
        misfit = (xx + yy - math.hypot(xx - yy, 2 * xy)) / 2 + second
        cost = misfit + (6 * noise * noise if corner else 0.0)
        if cost < best:
            best, direction, leverage = cost, math.atan2(2 * xy, xx - yy) / 2, spread
    return direction, max(noise * noise, best / count) / (leverage + 1e-12)


@kernel
def bounds(points: Array, yaw: float) -> tuple[float, float, float, float]:
    """The least and the greatest coordinate along `yaw`, then across it."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    back, front, right, left = math.inf, -math.inf, math.inf, -math.inf
    for i in range(len(points)):
        along, across = cos * points[i, 0] + sin * points[i, 1], cos * points[i, 1] - sin * points[i, 0]
        back, front, right, left = min(back, along), max(front, along), min(right, across), max(left, across)
    return back, front, right, left


@kernel
def locate(
    points: Array, occluded: tuple[bool, bool], x: float, y: float, yaw: float, size: float, noise: float
) -> tuple[float, bool]:
    """Where along `yaw` the middle is of a box `size` long, seen from (x, y); and whether that is sure.

    The box is anchored to the visible face or outline. `occluded` says which ends of the ordered points
    are only where the view of it stops.
    """
    cos, sin = math.cos(yaw), math.sin(yaw)
    count = len(points)
    along = np.empty(count)
    low, high = math.inf, -math.inf
    for i in range(count):
        along[i] = cos * points[i, 0] + sin * points[i, 1]
        low, high = min(low, along[i]), max(high, along[i])
    sensor = cos * x + sin * y
    edges, real = np.empty(2), np.empty(2, np.bool_)
    for side, extreme in enumerate((low, high)):
        total, members, least, most = 0.0, 0, math.inf, -math.inf
        for i in range(count):
            if abs(along[i] - extreme) < 4 * noise:
                across = cos * points[i, 1] - sin * points[i, 0]
                total, members = total + along[i], members + 1
                least, most = min(least, across), max(most, across)
        is_face = most - least > 8 * noise
        first_there = occluded[0] and abs(along[0] - extreme) < 4 * noise
        last_there = occluded[1] and abs(along[count - 1] - extreme) < 4 * noise
        edges[side] = total / members if is_face else extreme
        real[side] = is_face or not (first_there or last_there)
    from_low, from_high = edges[0] + size / 2, edges[1] - size / 2
    if sensor < low:
        return (from_low, True) if real[0] else (from_high if real[1] else from_low, False)
    if sensor > high:
        return (from_high, True) if real[1] else (from_low if real[0] else from_high, False)
    if real[0] == real[1]:
        return (low + high) / 2, real[0]
    return (from_low if real[0] else from_high), True


@kernel
def distances_to(points: Array, boxes: Array) -> Array:
    """(boxes, points): how far each point is outside each row of (x, y, yaw, length, width)."""
    distances = np.empty((len(boxes), len(points)))
    for b in range(len(boxes)):
        cos, sin = math.cos(boxes[b, 2]), math.sin(boxes[b, 2])
        for i in range(len(points)):
            dx, dy = points[i, 0] - boxes[b, 0], points[i, 1] - boxes[b, 1]
            along = max(abs(cos * dx + sin * dy) - boxes[b, 3] / 2, 0.0)
            across = max(abs(cos * dy - sin * dx) - boxes[b, 4] / 2, 0.0)
            distances[b, i] = math.sqrt(along * along + across * across)
    return distances


def quarter_turns_off(angle: float) -> float:
    """`angle`, less the nearest multiple of a quarter turn."""
    return (angle + math.pi / 4) % (math.pi / 2) - math.pi / 4
