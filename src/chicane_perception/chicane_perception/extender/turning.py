"""How the racing extender turns to its aim: the arc nearest to pure pursuit's that the outline fits along."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.geometry.sweep import free_distance
from chicane_common.jit import kernel

STEPS = 24
#: The speed is one at which the turn could also be made on this share of the grip.
RESERVE_GRIP = 0.75
#: Other arcs to try, as shares of the tightest one that grip allows, added to the first choice.
DETOURS = (0.0, 0.15, -0.15, 0.35, -0.35, 0.7, -0.7, 1.2, -1.2)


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
        turn += (
            (present - curvature) * lag * (math.exp(-travelled / lag) - math.exp(-(travelled + step) / lag))
        )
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
    tightest: float,
    gripped: float,
    motion: tuple[float, float, float],
    aim: float,
    shortest_turn: float,
    enough: float,
    length: float,
    wheelbase: float,
) -> tuple[float, float, float, Array]:
    """(curvature, free distance, the same with grip and room in reserve, path).

    An arc that is free for `enough` metres ends the search.
    """
    best, best_free, best_score, best_path = 0.0, 0.0, -math.inf, np.zeros((0, 4))
    best_turn = shortest_turn
    for detour in DETOURS:
        curvature = min(max(wanted, -tightest), tightest) + detour * tightest
        if abs(curvature) > tightest * 1.001:
            continue
        turn = (
            min(
                max(shortest_turn, (aim - (motion[1] - curvature) * motion[2]) / curvature),
                2.5 / abs(curvature),
                length,
            )
            if curvature
            else shortest_turn
        )
        path = turn_then_straight(curvature, motion, turn, length, wheelbase)
        free = min(free_distance(path, points, box, margin, length), length)
        score = min(free, enough) * (1 - 0.3 * abs(detour))
        if score > best_score:
            best, best_free, best_score, best_path, best_turn = curvature, free, score, path, turn
        if free >= enough:
            break
    share = min(RESERVE_GRIP * gripped / max(abs(best), 1e-6), 1.0)
    wide = turn_then_straight(best * share, motion, best_turn / share, length, wheelbase)
    return best, best_free, min(free_distance(wide, points, box, 1.5 * margin, length), best_free), best_path
