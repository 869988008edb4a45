"""The MPC's prediction: roll the dynamic model along the reference, and list the errors."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_common.vehicle.dynamics import (
    SLIP,
    SPEED,
    STATE_SIZE,
    STEER,
    WHEEL_SLIP,
    YAW,
    YAW_RATE,
    CarModel,
    X,
    Y,
    advance,
    drive_effort,
    unpack_model,
)

#: After the `dynamics` state, a node of the prediction holds its place in the table and its last effort.
INDEX, EFFORT, NODE = range(STATE_SIZE, STATE_SIZE + 3)
#: Columns of the table: the reference, at even steps.
REF_X, REF_Y, REF_HEADING, REF_SPEED = range(4)
#: The residuals of one step. `weights` has a weight for each.
OFFSET, COURSE, SPEED_ERROR, STEERING_RATE, JERK, LATERAL_EXCESS, SLIP_EXCESS, EFFORT_EXCESS = range(8)
FRONT_SLIP_EXCESS, TERMS = 8, 9
#: What `limits` holds.
STEP_TIME, SPACING, START_SPEED, MAX_LATERAL, MAX_SLIP, MAX_ACCEL, MAX_BRAKE, MAX_SPEED, MAX_FRONT_SLIP = (
    range(9)
)
SUBSTEPS = 2
LAG_SHARE = 0.7  # of a servo's lag that it may be led by at no extra cost
DIFFERENCE_STEP = 1e-5
SLOW_KNEE = 0.15


@kernel
def _step(
    car: CarModel, node: Array, plan: Array, k: int, table: Array, weights: Array, limits: Array, out: Array
) -> None:
    """Move `node` through step `k` of `plan`, and write that step's residuals to `out`."""
    steer, effort, dt = plan[k, 0], plan[k, 1], limits[STEP_TIME]
    course, speed, wheel = node[YAW] + node[SLIP], node[SPEED], node[STEER]
    for _ in range(SUBSTEPS):
        advance(car, node, steer, effort, dt / SUBSTEPS)
        node[SPEED] = max(node[SPEED], 0.0)  # brakes do not drive the car backward
    # Start from a guess of the new place, and correct it by projection.
    place = node[INDEX] + max(speed + node[SPEED], 0.0) / 2 * dt / limits[SPACING]
    i = min(max(int(place), 0), len(table) - 2)
    share = place - i
    heading = table[i, REF_HEADING] + min(share, 1.0) * (table[i + 1, REF_HEADING] - table[i, REF_HEADING])
    dx = node[X] - table[i, REF_X] - share * (table[i + 1, REF_X] - table[i, REF_X])
    dy = node[Y] - table[i, REF_Y] - share * (table[i + 1, REF_Y] - table[i, REF_Y])
    c, s = math.cos(heading), math.sin(heading)
    node[INDEX] = place + (dx * c + dy * s) / limits[SPACING]
    target = table[i, REF_SPEED] + min(share, 1.0) * (table[i + 1, REF_SPEED] - table[i, REF_SPEED])
    # A target out of reach, as at a standing start, would drown every other term.
    reach = (k + 1) * dt
    target = min(
        max(target, limits[START_SPEED] - limits[MAX_BRAKE] * reach),
        limits[START_SPEED] + limits[MAX_ACCEL] * reach,
    )
    lateral = (node[YAW] + node[SLIP] - course) / dt * node[SPEED]
    rear_slip = node[SLIP] - car.cg_to_rear * node[YAW_RATE] / max(node[SPEED], 1.0)
    most = drive_effort(car, max(speed + node[WHEEL_SLIP], 0.0), limits[MAX_SPEED])
    offset = dy * c - dx * s
    last = 3.0 if k == len(plan) - 1 else 1.0

    out[OFFSET] = last * offset * (1 + min(abs(offset) / car.wheelbase * 4, 1.0))
    out[COURSE] = last * (node[YAW] + node[SLIP] - heading)
    # Being slow costs only linearly, so that no lack of speed is worth leaving the line for.
    lack = target - node[SPEED]
    out[SPEED_ERROR] = -lack if lack < 0 else SLOW_KNEE * (1 - math.sqrt(1 + 2 * lack / SLOW_KNEE))
    out[STEERING_RATE] = (steer - wheel) / (dt + LAG_SHARE * car.steer_lag)
    out[JERK] = (effort - node[EFFORT]) / dt
    out[LATERAL_EXCESS] = max(abs(lateral) - limits[MAX_LATERAL], 0.0)
    out[SLIP_EXCESS] = max(abs(rear_slip) - limits[MAX_SLIP], 0.0)
    # Past its peak a tyre gives no gradient, and the plan would stay at full lock through a spin.
    front_slip = node[STEER] - rear_slip - car.wheelbase * node[YAW_RATE] / max(node[SPEED], 1.0)
    out[FRONT_SLIP_EXCESS] = max(abs(front_slip) - limits[MAX_FRONT_SLIP], 0.0) if node[SPEED] > 1.0 else 0.0
    out[EFFORT_EXCESS] = max(effort - most, -effort - limits[MAX_BRAKE], 0.0)
    node[EFFORT] = effort
    for term in range(TERMS):
        out[term] *= weights[term]


@kernel
def predict(
    model: Array, start: Array, plan: Array, table: Array, weights: Array, limits: Array
) -> tuple[Array, Array]:
    """The nodes that `plan`, rows of (wheel angle, effort), leads through; and its residuals."""
    car = unpack_model(model)
    nodes, residuals = np.empty((len(plan) + 1, NODE)), np.empty((len(plan), TERMS))
    for k in range(len(plan) + 1):
        for j in range(NODE):
            nodes[k, j] = nodes[k - 1, j] if k else start[j]
        if k:
            _step(car, nodes[k], plan, k - 1, table, weights, limits, residuals[k - 1])
    return nodes, residuals


@kernel
def sensitivities(
    model: Array, nodes: Array, residuals: Array, plan: Array, table: Array, weights: Array, limits: Array
) -> Array:
    """How each residual changes with each number of `plan`: (step, input, step, term)."""
    car = unpack_model(model)
    result = np.zeros((len(plan), 2, len(plan), TERMS))
    node, out = np.empty(NODE), np.empty(TERMS)
    for first in range(len(plan)):
        for which in range(2):
            # Inward, so that a wheel angle at its limit still shows an effect.
            delta = -math.copysign(DIFFERENCE_STEP, plan[first, which])
            plan[first, which] += delta
            for j in range(NODE):
                node[j] = nodes[first, j]
            for k in range(first, len(plan)):
                _step(car, node, plan, k, table, weights, limits, out)
                for term in range(TERMS):
                    result[first, which, k, term] = (out[term] - residuals[k, term]) / delta
            plan[first, which] -= delta
    return result
