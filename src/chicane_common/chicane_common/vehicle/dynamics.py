"""The dynamic single-track model, with load transfer (Althoff and Würsching, CommonRoad vehicle models).

A state is (x, y, yaw, speed, yaw rate, slip angle, wheel angle), at the centre of gravity.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from chicane_common.geometry import Array
from chicane_common.jit import kernel

GRAVITY = 9.81
X, Y, YAW, SPEED, YAW_RATE, SLIP, STEER = range(7)
#: Below this speed, and in reverse, slip angles mean nothing and the car rolls as its wheels point.
ROLLING_SPEED = 0.5


class CarModel(NamedTuple):
    """`Vehicle`'s fields of the same names. `saturating` is 1 or 0."""

    saturating: float
    wheelbase: float
    cg_to_rear: float
    mass: float
    yaw_inertia: float
    cg_height: float
    friction: float
    stiffness_front: float
    stiffness_rear: float
    max_steer_left: float
    max_steer_right: float
    steer_rate: float
    max_accel: float
    power_speed: float
    max_brake: float
    throttle_gain: float
    brake_gain: float
    drag: float
    rolling_resistance: float


@kernel
def unpack_model(m: Array) -> CarModel:
    """Kernels called every cycle take the model as an array, which numba passes far faster than a tuple."""
    return CarModel(
        m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8], m[9],
        m[10], m[11], m[12], m[13], m[14], m[15], m[16], m[17], m[18],
    )  # fmt: skip


@kernel
def drive_effort(car: CarModel, speed: float, goal: float) -> float:
    """The acceleration that the motor controller applies at the tyres to reach the speed `goal`."""
    direction = 1.0 if speed > 0 or (speed == 0 and goal >= 0) else -1.0
    error = (goal - speed) * direction
    if error < 0:
        return direction * max(car.brake_gain * error, -car.max_brake)
    most = car.max_accel * min(1.0, car.power_speed / max(abs(speed), 1e-6))
    return direction * min(car.throttle_gain * error, most)


@kernel
def advance(car: CarModel, state: Array, steer_goal: float, effort: float, dt: float) -> None:
    """Move `state` on by `dt`, in place, with an acceleration of `effort` applied at the tyres."""
    speed, yaw_rate, slip = state[SPEED], state[YAW_RATE], state[SLIP]
    goal = min(max(steer_goal, -car.max_steer_right), car.max_steer_left)
    turn = min(max(goal - state[STEER], -car.steer_rate * dt), car.steer_rate * dt)
    steer = state[STEER] + turn / 2
    grip = car.friction * GRAVITY
    if car.saturating:
        effort = min(max(effort, -0.98 * grip), 0.98 * grip)
    resistance = (car.drag * speed * speed + car.rolling_resistance) * dt
    next_speed = speed + effort * dt
    next_speed = math.copysign(max(abs(next_speed) - resistance, 0.0), next_speed)

    if speed < ROLLING_SPEED:
        next_slip = math.atan(math.tan(steer) * car.cg_to_rear / car.wheelbase)
        next_rate = next_speed * math.cos(next_slip) * math.tan(steer) / car.wheelbase
    else:
        next_rate, next_slip = _tyre_step(car, speed, yaw_rate, slip, steer, effort, dt)

    rotation = (yaw_rate + next_rate) / 2 * dt
    course = state[YAW] + rotation / 2 + (slip + next_slip) / 2
    distance = (speed + next_speed) / 2 * dt
    state[X] += distance * math.cos(course)
    state[Y] += distance * math.sin(course)
    state[YAW] += rotation
    state[SPEED], state[YAW_RATE], state[SLIP] = next_speed, next_rate, next_slip
    state[STEER] += turn


@kernel
def _tyre_step(
    car: CarModel, speed: float, yaw_rate: float, slip: float, steer: float, effort: float, dt: float
) -> tuple[float, float]:
    """The next yaw rate and slip angle. The step is linearly implicit, as tyres are stiff at low speed."""
    rear, front = car.cg_to_rear, car.wheelbase - car.cg_to_rear
    use_front = car.stiffness_front * (steer - slip - front * yaw_rate / speed)
    use_rear = car.stiffness_rear * (rear * yaw_rate / speed - slip)
    slope_front, slope_rear = car.stiffness_front, car.stiffness_rear
    if car.saturating:
        spare = math.sqrt(1 - (effort / (car.friction * GRAVITY)) ** 2)
        share_front, share_rear = math.tanh(use_front / spare), math.tanh(use_rear / spare)
        use_front, use_rear = spare * share_front, spare * share_rear
        slope_front *= 1 - share_front**2
        slope_rear *= 1 - share_rear**2
    load_front = car.friction * (GRAVITY * rear - effort * car.cg_height) / car.wheelbase
    load_rear = car.friction * (GRAVITY * front + effort * car.cg_height) / car.wheelbase
    per_inertia = car.mass / car.yaw_inertia
    yaw_accel = per_inertia * (front * load_front * use_front - rear * load_rear * use_rear)
    slip_rate = (load_front * use_front + load_rear * use_rear) / speed - yaw_rate

    stiff_front, stiff_rear = load_front * slope_front, load_rear * slope_rear
    balance = rear * stiff_rear - front * stiff_front
    implicit = 0.6 * dt  # just past the trapezoid rule, so that stiff modes die out instead of ringing
    a = 1 + implicit * per_inertia * (front**2 * stiff_front + rear**2 * stiff_rear) / speed
    b = -implicit * per_inertia * balance
    c = -implicit * (balance / speed**2 - 1)
    d = 1 + implicit * (stiff_front + stiff_rear) / speed
    scale = dt / (a * d - b * c)
    return yaw_rate + scale * (d * yaw_accel - b * slip_rate), slip + scale * (a * slip_rate - c * yaw_accel)
