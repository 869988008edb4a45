"""How the racing extender turns to its aim: the arc nearest to pure pursuit's that the outline fits along."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.geometry.sweep import free_distance
from chicane_common.jit import kernel

STEPS = 24
RESERVE_GRIP = 0.75  # the speed is one at which the turn also fits this share of the grip
#: Other arcs to try, as shares of the tightest one that grip allows, added to the first choice.
CURVATURE_OFFSETS = (0.0, 0.15, -0.15, 0.35, -0.35, 0.7, -0.7, 1.2, -1.2)
_MAX_TURN = 2.5  # rad


@kernel
def turn_then_straight(
    curvature: float, motion: tuple[float, float, float], turn_length: float, length: float, wheelbase: float
) -> Array:
    """Rows of (x, y, yaw, wheel angle). `motion` is the present slip and curvature, and its lag."""
    slip, present, lag = motion
    path = np.zeros((STEPS + 1, 4))
    course, travelled = slip, 0.0
    for i in range(1, STEPS + 1):
        step = length * (i / STEPS) ** 1.5 - travelled
        turn = curvature * min(max(turn_length - travelled, 0.0), step)
        path[i - 1, 3] = math.atan(wheelbase * turn / step)
        decay = math.exp(-travelled / lag) - math.exp(-(travelled + step) / lag)
        turn += (present - curvature) * lag * decay
        path[i, 0] = path[i - 1, 0] + step * math.cos(course + turn / 2)
        path[i, 1] = path[i - 1, 1] + step * math.sin(course + turn / 2)
        course, travelled = course + turn, travelled + step
        path[i, 2] = course - slip * max(1 - travelled / (turn_length + wheelbase), 0.0)
    return path


@kernel
def choose_turn(
    points: Array,
    box: tuple[float, float, float],
    margin: float,
    wanted: float,
    max_curvature: float,
    grip_curvature: float,
    motion: tuple[float, float, float],
    aim: float,
    shortest_turn: float,
    min_free: float,
    length: float,
    wheelbase: float,
) -> tuple[float, float, float, Array]:
    """(curvature, free distance, the same with grip and margin in reserve, path).

    An arc that is free for `min_free` metres ends the search.
    """
    best, best_free, best_score, best_path = 0.0, 0.0, -math.inf, np.zeros((0, 4))
    best_turn = shortest_turn
    for offset in CURVATURE_OFFSETS:
        curvature = min(max(wanted, -max_curvature), max_curvature) + offset * max_curvature
        if abs(curvature) > max_curvature * 1.001:
            continue
        turn = shortest_turn
        if curvature:
            to_aim = (aim - (motion[1] - curvature) * motion[2]) / curvature
            turn = min(max(shortest_turn, to_aim), _MAX_TURN / abs(curvature), length)
        path = turn_then_straight(curvature, motion, turn, length, wheelbase)
        free = min(free_distance(path, points, box, margin, length), length)
        score = min(free, min_free) * (1 - 0.3 * abs(offset))
        if score > best_score:
            best, best_free, best_score, best_path, best_turn = curvature, free, score, path, turn
        if free >= min_free:
            break
    share = min(RESERVE_GRIP * grip_curvature / max(abs(best), 1e-6), 1.0)
    wide = turn_then_straight(best * share, motion, best_turn / share, length, wheelbase)
    return best, best_free, min(free_distance(wide, points, box, 1.5 * margin, length), best_free), best_path
