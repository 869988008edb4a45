"""The prediction and the measurements of the joint Kalman filter, with Jacobians by finite differences."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_common.vehicle.dynamics import (
    PACEJKA,
    ROLLING_SPEED,
    SLIP,
    SPEED,
    YAW_RATE,
    CarModel,
    advance,
    run_speed_loop,
    unpack_model,
    wheel_speed,
)
from chicane_localization.identification import unknowns as u

STEP = 0.005  # s
PROBE = 0.002  # s over which accelerations are taken
DIFFERENCE_STEP = 1e-5
FLOOR_TIME = 0.8  # s; the correlation time of the floor's grip, and of the other disturbances:
DISTURBANCE_TIME = 0.15  # s
#: What `expected` gives.
WHEEL, GYRO, FORWARD, SIDEWAYS, CHANNELS = range(5)
#: A Kalman update counts an innovation beyond this many standard deviations as if it were this many.
HUBER = 2.5


@kernel
def _car(base: CarModel, x: Array) -> CarModel:
    friction = math.exp((x[u.PEAK_FRONT] + x[u.PEAK_REAR]) / 2)
    return CarModel(
        base.tyres, base.wheelbase, base.cg_to_rear, base.mass, math.exp(x[u.INERTIA]), x[u.CG_HEIGHT],
        friction * math.exp(x[u.FLOOR]), math.exp(x[u.STIFFNESS_FRONT]) / friction,
        math.exp(x[u.STIFFNESS_REAR]) / friction, math.pi / 2, math.pi / 2, base.steer_rate,
        math.exp(x[u.MAX_ACCEL]), base.power_speed, math.exp(x[u.MAX_BRAKE]), math.exp(x[u.THROTTLE_GAIN]),
        math.exp(x[u.BRAKE_GAIN]), x[u.DRAG], x[u.ROLLING], x[u.STEER_LAG],
        math.exp(x[u.PEAK_FRONT]) / friction, math.exp(x[u.PEAK_REAR]) / friction, 1 / x[u.SOFTNESS_FRONT],
        1 / x[u.SOFTNESS_REAR], math.exp(x[u.SLIP_STIFFNESS]), x[u.FRONT_DRIVE], x[u.INTEGRAL_RATE],
    )  # fmt: skip


@kernel
def _mean_command(history: Array, column: int, start: float, end: float) -> float:
    """Averaged over the step, so that the filter sees any change of a delay, however small."""
    row, total, until = len(history) - 1, 0.0, end
    while row > 0 and history[row, 0] > start:
        if history[row, 0] < until:
            total, until = total + history[row, column] * (until - history[row, 0]), history[row, 0]
        row -= 1
    return float(total + history[row, column] * (until - start)) / (end - start)


@kernel
def _move(base: CarModel, x: Array, history: Array, start: float, end: float) -> None:
    car, steps = _car(base, x), max(math.ceil((end - start) / STEP - 1e-6), 1)
    dt = (end - start) / steps
    for step in range(steps):
        time = start + step * dt
        steering = _mean_command(history, 1, time - x[u.STEER_DELAY], time - x[u.STEER_DELAY] + dt)
        speed = _mean_command(history, 2, time - x[u.SPEED_DELAY], time - x[u.SPEED_DELAY] + dt)
        effort = run_speed_loop(car, x, x[u.SPEED_GAIN] * speed, dt) + x[u.MOTOR_PUSH]
        advance(car, x, x[u.STEER_GAIN] * steering + x[u.STEER_TRIM], effort, dt)
        x[SPEED] += x[u.PUSH] * dt
        if x[SPEED] > ROLLING_SPEED:
            x[SLIP] += x[u.SIDE_PUSH] / x[SPEED] * dt
            x[YAW_RATE] += x[u.TWIST] * dt
    x[u.FLOOR] *= math.exp((start - end) / FLOOR_TIME)
    for k in (u.MOTOR_PUSH, u.PUSH, u.SIDE_PUSH, u.TWIST):
        x[k] *= math.exp((start - end) / DISTURBANCE_TIME)


@kernel
def predict(model: Array, x: Array, covariance: Array, history: Array, start: float, end: float) -> None:
    """`history` holds the commands, as rows of (time, steering, speed). The caller adds the process noise."""
    base, before, size, moving = unpack_model(model), x.copy(), len(x), u.FIRST_PARAMETER
    _move(base, x, history, start, end)
    jacobian = np.zeros((moving, size))
    for k in range(u.ODOMETRY_SCALE):
        other = before.copy()
        other[k] += DIFFERENCE_STEP
        _move(base, other, history, start, end)
        for i in range(moving):
            jacobian[i, k] = (other[i] - x[i]) / DIFFERENCE_STEP
    transform(covariance, jacobian)


@kernel
def transform(covariance: Array, rows: Array) -> None:
    """P = F P F^T, for an F that is the identity below its first `rows`."""
    count, size = rows.shape
    mixed = np.zeros((count, size))
    for i in range(count):
        for k in range(size):
            for j in range(size):
                mixed[i, j] += rows[i, k] * covariance[k, j]
    for i in range(count):
        for j in range(count, size):
            covariance[i, j] = covariance[j, i] = mixed[i, j]
        for j in range(i + 1):
            total = 0.0
            for k in range(size):
                total += mixed[i, k] * rows[j, k]
            covariance[i, j] = covariance[j, i] = total


@kernel
def _sense(base: CarModel, x: Array, history: Array, now: float, out: Array) -> None:
    later = x.copy()
    _move(base, later, history, now - PROBE, now)
    along = (later[SPEED] - x[SPEED]) / PROBE
    across = x[SPEED] * (x[YAW_RATE] + (later[SLIP] - x[SLIP]) / PROBE * (x[SPEED] > ROLLING_SPEED))
    c, s = math.cos(x[SLIP]), math.sin(x[SLIP])
    wheel = wheel_speed(_car(base, x), x) if base.tyres == PACEJKA else x[SPEED] * c
    out[WHEEL], out[GYRO] = wheel * x[u.ODOMETRY_SCALE], x[YAW_RATE] + x[u.GYRO_BIAS]
    out[FORWARD], out[SIDEWAYS] = (
        along * c - across * s + x[u.FORWARD_BIAS],
        along * s + across * c + x[u.SIDE_BIAS],
    )


@kernel
def expected(model: Array, x: Array, history: Array, now: float) -> tuple[Array, Array]:
    """What the wheel speed, the gyro and the accelerometer should read, and the Jacobian of that."""
    base, values, other = unpack_model(model), np.empty(CHANNELS), np.empty(CHANNELS)
    _sense(base, x, history, now, values)
    jacobian = np.zeros((CHANNELS, len(x)))
    for k in range(SPEED, u.SCAN_LATENCY):
        if k in (u.STEER_DELAY, u.SPEED_DELAY):
            continue  # at an instant, a command has either arrived or not
        x[k] += DIFFERENCE_STEP
        _sense(base, x, history, now, other)
        x[k] -= DIFFERENCE_STEP
        for i in range(CHANNELS):
            jacobian[i, k] = (other[i] - values[i]) / DIFFERENCE_STEP
    return values, jacobian


@kernel
def update(
    x: Array, covariance: Array, rows: Array, innovations: Array, variances: Array, trust: Array
) -> Array:
    """Takes independent measurements in turn. Returns the variance that each innovation should have.

    Each state takes the share `trust` of its correction (Brink, Partial-Update Schmidt-Kalman Filter, 2017).
    """
    size, before, totals = len(x), x.copy(), np.empty(len(rows))
    for m in range(len(rows)):
        cross, innovation, total = np.zeros(size), innovations[m], variances[m]
        for i in range(size):
            innovation -= rows[m, i] * (x[i] - before[i])
            for j in range(size):
                cross[j] += rows[m, i] * covariance[i, j]
        for i in range(size):
            total += rows[m, i] * cross[i]
        totals[m] = total
        total *= max(abs(innovation) / (HUBER * math.sqrt(total)), 1.0)
        for i in range(size):
            x[i] += trust[i] * cross[i] * innovation / total
            for j in range(i, size):
                share = 1 - (1 - trust[i]) * (1 - trust[j])
                covariance[i, j] = covariance[j, i] = covariance[i, j] - share * cross[i] * cross[j] / total
    return totals


@kernel
def constrain(x: Array, covariance: Array, low: Array, high: Array, trust: Array) -> None:
    """Keeps the parameters in range by estimate projection (Simon, 2010).

    Clipping one alone would leave those that moved with it where they are, and so bias them.
    """
    for k in range(len(low)):
        i = u.FIRST_PARAMETER + k
        excess = x[i] - min(max(x[i], low[k]), high[k])
        if excess != 0 and covariance[i, i] > 1e-14:
            for j in range(len(x)):
                x[j] -= trust[j] * covariance[j, i] / covariance[i, i] * excess
    for k in range(len(low)):
        x[u.FIRST_PARAMETER + k] = min(max(x[u.FIRST_PARAMETER + k], low[k]), high[k])
