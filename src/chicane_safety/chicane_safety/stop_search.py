"""The steering and braking of a stop, by shooting: Gauss-Newton on the steering, for each deceleration."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_common.vehicle.dynamics import (
    SLIP,
    SPEED,
    STEER,
    YAW,
    YAW_RATE,
    CarModel,
    X,
    Y,
    advance,
    unpack_model,
)

STEPS, SUBSTEPS, KNOTS, TERMS = 10, 2, 3, 4
ITERATIONS = 3
DIFFERENCE_STEP = 1e-4  # rad
#: Each of these errors costs 1 in every step.
OFFSET_SCALE = 0.12  # wheelbases
COURSE_SCALE = 0.12  # rad
SLIDE_SCALE = 0.04  # rad of rear slip beyond what is allowed
STEERING_SCALE = 0.5  # rad between the command and the wheels
#: The columns of a line: the path of the centre of gravity, at even steps.
LINE_X, LINE_Y, LINE_HEADING = range(3)


@kernel
def _residuals(
    car: CarModel,
    start: Array,
    knots: Array,
    effort: float,
    line: Array,
    index: int,
    horizon: float,
    max_slip: float,
    hold: float,
) -> Array:
    state, out, dt = start.copy(), np.zeros(STEPS * TERMS), horizon / (STEPS * SUBSTEPS)
    for step in range(STEPS):
        place = (KNOTS - 1) * (max(step / STEPS - hold / horizon, 0.0) / (1 - hold / horizon)) ** 0.7
        steer = knots[int(place)] + (place - int(place)) * (knots[int(place) + 1] - knots[int(place)])
        out[TERMS * step + 3] = (steer - state[STEER]) / STEERING_SCALE
        for _ in range(SUBSTEPS):
            advance(car, state, steer, effort if state[SPEED] > -effort * dt else 0.0, dt)
        while True:
            dx, dy = state[X] - line[index, LINE_X], state[Y] - line[index, LINE_Y]
            c, s = math.cos(line[index, LINE_HEADING]), math.sin(line[index, LINE_HEADING])
            if (
                index + 2 >= len(line)
                or (state[X] - line[index + 1, 0]) * c + (state[Y] - line[index + 1, 1]) * s < 0
            ):
                break
            index += 1
        span = math.hypot(line[index + 1, 0] - line[index, 0], line[index + 1, 1] - line[index, 1])
        ahead = min(dx * c + dy * s, span)
        turn = (line[index + 1, LINE_HEADING] - line[index, LINE_HEADING]) * ahead / span
        slip = state[SLIP] - car.cg_to_rear * state[YAW_RATE] / max(state[SPEED], 1.0)
        out[TERMS * step] = (dy * c - dx * s - turn * ahead / 2) / (OFFSET_SCALE * car.wheelbase)
        out[TERMS * step + 1] = (state[YAW] + state[SLIP] - line[index, LINE_HEADING] - turn) / COURSE_SCALE
        out[TERMS * step + 2] = max(abs(slip) - max_slip, 0.0) / SLIDE_SCALE
    return out


@kernel
def _solve(matrix: Array, vector: Array) -> Array:
    """Gauss-Jordan elimination, for a small positive definite system."""
    for i in range(KNOTS):
        for row in range(KNOTS):
            factor = matrix[row, i] / matrix[i, i] if row != i else 0.0
            vector[row] -= factor * vector[i]
            for column in range(KNOTS):
                matrix[row, column] -= factor * matrix[i, column]
    for i in range(KNOTS):
        vector[i] /= matrix[i, i]
    return vector


@kernel
def _cost(residuals: Array) -> float:
    total = 0.0
    for value in residuals:
        total += value * value
    return total / STEPS


@kernel
def search_stops(
    model: Array,
    start: Array,
    line: Array,
    index: int,
    decelerations: Array,
    horizon: float,
    max_slip: float,
    hold: float,
) -> tuple[Array, Array]:
    """For each deceleration, the wheel angle to command now and the mean squared error that remains.

    That angle is taken to stay for `hold` seconds.
    """
    car = unpack_model(model)
    angles, costs = np.empty(len(decelerations)), np.empty(len(decelerations))
    knots, trial, slopes = np.full(KNOTS, start[STEER]), np.empty(KNOTS), np.empty((KNOTS, STEPS * TERMS))
    for n in range(len(decelerations)):
        effort = -decelerations[n]
        errors = _residuals(car, start, knots, effort, line, index, horizon, max_slip, hold)
        for _ in range(ITERATIONS):
            matrix, vector = np.zeros((KNOTS, KNOTS)), np.zeros(KNOTS)
            for k in range(KNOTS):
                delta = -math.copysign(DIFFERENCE_STEP, knots[k])
                knots[k] += delta
                moved = _residuals(car, start, knots, effort, line, index, horizon, max_slip, hold)
                knots[k] -= delta
                matrix[k, k] = 1.0
                for i in range(len(errors)):
                    slopes[k, i] = (moved[i] - errors[i]) / delta
                    vector[k] += slopes[k, i] * errors[i]
                    for j in range(k + 1):
                        matrix[k, j] += slopes[k, i] * slopes[j, i]
                        matrix[j, k] = matrix[k, j]
            step = _solve(matrix, vector)
            for share in (1.0, 0.4, 0.1):
                for k in range(KNOTS):
                    trial[k] = min(max(knots[k] - share * step[k], -car.max_steer_right), car.max_steer_left)
                trial_errors = _residuals(car, start, trial, effort, line, index, horizon, max_slip, hold)
                if _cost(trial_errors) < _cost(errors):
                    knots, errors = trial.copy(), trial_errors
                    break
        angles[n], costs[n] = knots[0], _cost(errors)
    return angles, costs
