"""The dynamic single-track model, with load transfer (Althoff and Würsching, CommonRoad vehicle models).

A state is (x, y, yaw, speed, yaw rate, slip angle, wheel angle, wheel slip, integral), at the centre of
gravity. Wheel slip is how much faster the wheels turn than the car rolls, in m/s; only Pacejka tyres have
any. The integral is the speed loop's, in m/s².
"""

from __future__ import annotations

import math
from typing import NamedTuple

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_common.vehicle.tyres import slip_for, tyre_force

GRAVITY = 9.81
X, Y, YAW, SPEED, YAW_RATE, SLIP, STEER, WHEEL_SLIP, INTEGRAL, STATE_SIZE = range(10)
LINEAR, SATURATING, PACEJKA = range(3)
#: The inertia of the motor, gears and wheels, as a share of the car's mass.
DRIVELINE = 0.15
#: Below this speed, and in reverse, slip angles mean nothing and the car rolls as its wheels point.
ROLLING_SPEED = 0.5


class CarModel(NamedTuple):
    """`Vehicle`'s fields of the same names. The steering limits are those that the wheels reach."""

    tyres: float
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
    steer_lag: float
    grip_front: float
    grip_rear: float
    shape_front: float
    shape_rear: float
    slip_stiffness: float
    front_drive: float
    integral_rate: float


@kernel
def unpack_model(m: Array) -> CarModel:
    """Kernels called every cycle take the model as an array, which numba passes far faster than a tuple."""
    return CarModel(
        m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8], m[9],
        m[10], m[11], m[12], m[13], m[14], m[15], m[16], m[17], m[18], m[19],
        m[20], m[21], m[22], m[23], m[24], m[25], m[26],
    )  # fmt: skip


@kernel
def wheel_speed(car: CarModel, state: Array) -> float:
    """What the motor controller measures and holds."""
    if car.tyres != PACEJKA:
        return float(state[SPEED])
    return _rolling_speed(car, state) + float(state[WHEEL_SLIP])


@kernel
def _rolling_speed(car: CarModel, state: Array) -> float:
    """The mean of the driven wheels', if none slipped. In a turn the front ones roll further."""
    forward = state[SPEED] * math.cos(state[SLIP])
    sideways = state[SPEED] * math.sin(state[SLIP]) + (car.wheelbase - car.cg_to_rear) * state[YAW_RATE]
    front = forward * math.cos(state[STEER]) + sideways * math.sin(state[STEER])
    return float(forward + (front - forward) * car.front_drive / 2)


@kernel
def drive_effort(car: CarModel, speed: float, goal: float) -> float:
    """The acceleration that the motor controller applies at the tyres to reach the wheel speed `goal`."""
    direction = 1.0 if speed > 0 or (speed == 0 and goal >= 0) else -1.0
    error = (goal - speed) * direction
    if error < 0:
        return direction * max(car.brake_gain * error, -car.max_brake)
    most = car.max_accel * min(1.0, car.power_speed / max(abs(speed), 1e-6))
    return direction * min(car.throttle_gain * error, most)


@kernel
def run_speed_loop(car: CarModel, state: Array, goal: float, dt: float) -> float:
    """`drive_effort` with integral action, which it moves on by `dt`."""
    proportional = drive_effort(car, wheel_speed(car, state), goal)
    if goal <= 0:
        state[INTEGRAL] = 0.0
        return proportional
    wanted = proportional + state[INTEGRAL]
    effort = min(max(wanted, -car.max_brake), car.max_accel)
    if effort == wanted and -car.max_brake < proportional < car.max_accel:  # anti-windup
        state[INTEGRAL] += car.integral_rate * proportional * dt
    return float(effort)


@kernel
def advance(car: CarModel, state: Array, steer_goal: float, effort: float, dt: float) -> None:
    """Move `state` on by `dt`, in place, with an acceleration of `effort` applied at the tyres."""
    speed, yaw_rate, slip = state[SPEED], state[YAW_RATE], state[SLIP]
    goal = min(max(steer_goal, -car.max_steer_right), car.max_steer_left)
    turn = (goal - state[STEER]) * (dt / (car.steer_lag + dt / 2) if 2 * car.steer_lag > dt else 1.0)
    turn = min(max(turn, -car.steer_rate * dt), car.steer_rate * dt)
    steer = state[STEER] + turn / 2
    grip = car.friction * GRAVITY
    motor = effort
    if car.tyres != LINEAR:
        effort = min(max(effort, -0.98 * grip), 0.98 * grip)
    resistance = (car.drag * speed * speed + car.rolling_resistance) * dt
    slips = car.tyres == PACEJKA and speed >= ROLLING_SPEED
    if slips:
        effort, next_rate, next_slip = _pacejka_step(car, state, steer, motor, effort, dt)
    next_speed = speed + effort * dt
    next_speed = math.copysign(max(abs(next_speed) - resistance, 0.0), next_speed)

    if speed < ROLLING_SPEED:
        next_slip = math.atan(math.tan(steer) * car.cg_to_rear / car.wheelbase)
        next_rate = next_speed * math.cos(next_slip) * math.tan(steer) / car.wheelbase
        if car.tyres == PACEJKA:  # other tyres need only the first seven of the state
            state[WHEEL_SLIP] = 0.0
    elif not slips:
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
    """The next yaw rate and slip angle, on linear or saturating tyres."""
    rear, front = car.cg_to_rear, car.wheelbase - car.cg_to_rear
    use_front = car.stiffness_front * (steer - slip - front * yaw_rate / speed)
    use_rear = car.stiffness_rear * (rear * yaw_rate / speed - slip)
    slope_front, slope_rear = car.stiffness_front, car.stiffness_rear
    if car.tyres == SATURATING:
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

    turn, slide = _implicit(
        car, speed, load_front * slope_front, load_rear * slope_rear, yaw_accel, slip_rate, dt
    )
    return yaw_rate + turn, slip + slide


@kernel
def _implicit(
    car: CarModel,
    speed: float,
    stiff_front: float,
    stiff_rear: float,
    yaw_accel: float,
    slip_rate: float,
    dt: float,
) -> tuple[float, float]:
    """The changes of yaw rate and slip angle in a linearly implicit step, as tyres are stiff at low speed."""
    rear, front, per_inertia = car.cg_to_rear, car.wheelbase - car.cg_to_rear, car.mass / car.yaw_inertia
    balance = rear * stiff_rear - front * stiff_front
    implicit = 0.6 * dt  # just past the trapezoid rule, so that stiff modes die out instead of ringing
    a = 1 + implicit * per_inertia * (front**2 * stiff_front + rear**2 * stiff_rear) / speed
    b = -implicit * per_inertia * balance
    c = -implicit * (balance / speed**2 - 1)
    d = 1 + implicit * (stiff_front + stiff_rear) / speed
    scale = dt / (a * d - b * c)
    return scale * (d * yaw_accel - b * slip_rate), scale * (a * slip_rate - c * yaw_accel)


@kernel
def _axles(car: CarModel, state: Array, steer: float, wheel_slip: float, accel: float) -> tuple[float, ...]:
    """Per unit of the car's mass: each axle's force along and across its wheels, and their slopes."""
    rear, front = car.cg_to_rear, car.wheelbase - car.cg_to_rear
    forward, sideways = state[SPEED] * math.cos(state[SLIP]), state[SPEED] * math.sin(state[SLIP])
    rolling = max(forward, ROLLING_SPEED)
    along = car.slip_stiffness * wheel_slip / rolling
    across_front = (
        forward * math.sin(steer) - (sideways + front * state[YAW_RATE]) * math.cos(steer)
    ) / rolling
    across_rear = (rear * state[YAW_RATE] - sideways) / rolling
    load_front = min(max((GRAVITY * rear - accel * car.cg_height) / car.wheelbase, 0.5), GRAVITY - 0.5)
    load_front, load_rear = car.friction * load_front, car.friction * (GRAVITY - load_front)
    f, f_along, f_across = tyre_force(
        car.stiffness_front, car.grip_front, car.shape_front, car.front_drive * along, across_front
    )
    r, r_along, r_across = tyre_force(car.stiffness_rear, car.grip_rear, car.shape_rear, along, across_rear)
    return (
        load_front * f * car.front_drive * along,
        load_front * f * across_front,
        load_rear * r * along,
        load_rear * r * across_rear,
        (load_front * f_along * car.front_drive + load_rear * r_along) * car.slip_stiffness / rolling,
        load_front * f_across,
        load_rear * r_across,
    )


@kernel
def _pacejka_step(
    car: CarModel, state: Array, steer: float, motor: float, accel: float, dt: float
) -> tuple[float, float, float]:
    """Moves the wheel slip on. Returns the acceleration along the course, the next yaw rate and slip."""
    speed, slip = state[SPEED], state[SLIP]
    push_front, side_front, push_rear, side_rear, slope, stiff_front, stiff_rear = _axles(
        car, state, steer, state[WHEEL_SLIP], accel
    )
    spin = (1 + 1 / DRIVELINE) * dt
    change = spin * (motor - push_front - push_rear) / (1 + spin * slope)
    state[WHEEL_SLIP] = max(state[WHEEL_SLIP] + change, -speed)
    c, s = math.cos(steer), math.sin(steer)
    forward = push_front * c - side_front * s + push_rear + slope * change
    side_front = push_front * s + side_front * c
    sideways = side_front + side_rear
    moment = (car.wheelbase - car.cg_to_rear) * side_front - car.cg_to_rear * side_rear
    c, s = math.cos(slip), math.sin(slip)
    slip_rate = (sideways * c - forward * s) / speed - state[YAW_RATE]
    turn, slide = _implicit(
        car, speed, stiff_front, stiff_rear, car.mass / car.yaw_inertia * moment, slip_rate, dt
    )
    return forward * c + sideways * s, state[YAW_RATE] + turn, min(max(slip + slide, -1.5), 1.5)


@kernel
def wheel_speed_for(model: Array, state: Array, effort: float) -> float:
    """The wheel speed at which Pacejka tyres give `effort`; never so far off that a wheel spins or locks."""
    car = unpack_model(model)
    forward, slip = _rolling_speed(car, state), 0.0
    if state[SPEED] >= ROLLING_SPEED:
        most = (
            slip_for(car.stiffness_rear, car.grip_rear, car.shape_rear, car.grip_rear)
            * forward
            / car.slip_stiffness
        )
        for _ in range(4):
            front, _, rear, _, slope, _, _ = _axles(car, state, state[STEER], slip, effort)
            slip = min(max(slip + (effort - front - rear) / (slope + 1e-6), -most), most)
    return float(forward + slip)
