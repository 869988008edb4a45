"""The filter's state: the car's motion, what disturbs it, and the parameters that are learned."""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import STATE_SIZE
from chicane_common.vehicle.tyres import useful_peak

#: After the `dynamics` state: the floor's grip here (a logarithm), and accelerations that the model lacks.
FLOOR, MOTOR_PUSH, PUSH, SIDE_PUSH, TWIST, FIRST_PARAMETER = range(STATE_SIZE, STATE_SIZE + 6)
(
    STEER_GAIN, STEER_TRIM, STEER_DELAY, STEER_LAG, SPEED_GAIN, SPEED_DELAY, THROTTLE_GAIN, BRAKE_GAIN,
    INTEGRAL_RATE, MAX_ACCEL, MAX_BRAKE, DRAG, ROLLING, STIFFNESS_FRONT, STIFFNESS_REAR, PEAK_FRONT,
    PEAK_REAR, SOFTNESS_FRONT, SOFTNESS_REAR, SLIP_STIFFNESS, FRONT_DRIVE, INERTIA, CG_HEIGHT,
    ODOMETRY_SCALE, GYRO_BIAS, FORWARD_BIAS, SIDE_BIAS, SCAN_LATENCY, LIDAR_YAW, SIZE,
) = range(FIRST_PARAMETER, FIRST_PARAMETER + 30)  # fmt: skip
#: Each axle's cornering stiffness and peak D (logarithms, per unit of load), and 1 / C.
AXLES = (STIFFNESS_FRONT, PEAK_FRONT, SOFTNESS_FRONT), (STIFFNESS_REAR, PEAK_REAR, SOFTNESS_REAR)


class Unknown(NamedTuple):
    """A parameter's prior. That of a logarithmic one is in shares: `sigma` 0.1 is 10%."""

    value: float
    sigma: float
    low: float
    high: float
    #: Its random walk while the car moves, per sqrt(s).
    drift: float = 0.0
    logarithmic: bool = False


#: Parameters of `Vehicle` that the state holds as they are, or as their logarithms.
DIRECT = {
    "steer_gain": STEER_GAIN, "steer_trim": STEER_TRIM, "steer_delay": STEER_DELAY, "steer_lag": STEER_LAG,
    "speed_gain": SPEED_GAIN, "speed_delay": SPEED_DELAY, "throttle_gain": THROTTLE_GAIN,
    "brake_gain": BRAKE_GAIN, "integral_rate": INTEGRAL_RATE, "max_accel": MAX_ACCEL, "max_brake": MAX_BRAKE,
    "drag": DRAG, "rolling_resistance": ROLLING, "slip_stiffness": SLIP_STIFFNESS, "front_drive": FRONT_DRIVE,
    "yaw_inertia": INERTIA, "cg_height": CG_HEIGHT, "scan_latency": SCAN_LATENCY,
}  # fmt: skip
#: Correlated priors: both axles have like tyres on one floor, and one motor drives and brakes.
CORRELATIONS = (
    (PEAK_FRONT, PEAK_REAR, 0.95), (STIFFNESS_FRONT, STIFFNESS_REAR, 0.6), (THROTTLE_GAIN, BRAKE_GAIN, 0.6),
    (MAX_ACCEL, MAX_BRAKE, 0.7), (SPEED_GAIN, ODOMETRY_SCALE, -0.5),
)  # fmt: skip
GRIP_DRIFT = 0.008  # per sqrt(s), of both axles together: tyres heat and floors gather dust
LEAST_LAG = 0.004  # s; the model's step hides a shorter one, which could then never be learned again
DYNAMIC_INDEX = 0.6  # yaw inertia over m a b, as published for 1:10 cars
#: A 1:10 car of which nothing is known: the middle of the published fits.
TYPICAL = {
    "steer_lag": 0.07, "speed_delay": 0.02, "throttle_gain": 7.0, "brake_gain": 9.0, "max_accel": 6.0,
    "max_brake": 6.0, "friction": 0.6, "stiffness_front": 12.0, "stiffness_rear": 18.0, "slip_stiffness": 1.3,
    "front_drive": 0.8, "integral_rate": 0.3, "shape_rear": 2.0, "cg_height": 0.06,
}  # fmt: skip


def first_guess(vehicle: Vehicle) -> Vehicle:
    """A learned or fitted car is taken as it is. Of the standard car's physics, nothing is assumed."""
    guess = copy.copy(vehicle)
    if vehicle.tyres != "pacejka":
        small = vehicle.length < 2 * Vehicle.length
        guess.follow(
            {k: v for k, v in TYPICAL.items() if small and getattr(vehicle, k) == getattr(Vehicle, k)}
        )
    if vehicle.yaw_inertia == Vehicle.yaw_inertia:
        guess.yaw_inertia = (
            DYNAMIC_INDEX * vehicle.mass * vehicle.cg_to_rear * (vehicle.wheelbase - vehicle.cg_to_rear)
        )
    return guess


def priors(car: Vehicle) -> list[Unknown]:
    """For the state from FIRST_PARAMETER on."""
    top = car.max_speed

    def ratio(value: float, sigma: float, span: float, drift: float = 0.001) -> Unknown:
        return Unknown(value, sigma, value / span, value * span, drift, True)

    return [
        Unknown(car.steer_gain, 0.15, 0.3, 3.0, 0.0005),
        Unknown(car.steer_trim, 0.03, -0.2, 0.2, 0.0002),
        Unknown(car.steer_delay, 0.02, 0.0, 0.5, 0.0002),
        Unknown(car.steer_lag, 0.05, min(car.steer_lag, LEAST_LAG), 0.6, 0.0003),
        Unknown(car.speed_gain, 0.08, 0.4, 2.5, 0.0005),
        Unknown(car.speed_delay, 0.02, 0.0, 0.3, 0.0002),
        Unknown(car.throttle_gain, 0.6, 0.05, 30.0, 0.003, True),
        Unknown(car.brake_gain, 0.6, 0.05, 30.0, 0.003, True),
        Unknown(car.integral_rate, 0.8, 0.0, 10.0, 0.003),
        ratio(car.max_accel, 0.15, 3.0, 0.01),
        ratio(car.max_brake, 0.15, 3.0, 0.01),
        Unknown(car.drag, 0.5 / top**2, 0.0, 0.5),
        Unknown(car.rolling_resistance, 0.2, 0.0, 5.0, 0.002),
        ratio(car.friction * car.stiffness_front, 0.7, 8.0, 0.003),
        ratio(car.friction * car.stiffness_rear, 0.7, 8.0, 0.003),
        Unknown(car.friction * car.grip_front, 0.45, 0.15, 2.0, 0.004, True),
        Unknown(car.friction * car.grip_rear, 0.45, 0.15, 2.0, 0.004, True),
        Unknown(1 / car.shape_front, 0.15, 0.3, 1.0, 0.002),
        Unknown(1 / car.shape_rear, 0.22, 0.22, 1.0, 0.002),
        Unknown(car.slip_stiffness, 0.5, 0.3, 20.0, 0.003, True),
        Unknown(car.front_drive, 0.3, 0.0, 1.0, 0.002),
        ratio(car.yaw_inertia, 0.1, 1.4, 0.0),
        Unknown(car.cg_height, 0.3 * car.cg_height + 1e-3, 0.0, car.wheelbase / 2),
        Unknown(1.0, 0.06, 0.4, 2.5, 0.0003),
        Unknown(0.0, 0.03, -0.5, 0.5, 0.0003),
        Unknown(0.0, 0.3, -3.0, 3.0, 0.003),
        Unknown(0.0, 0.3, -3.0, 3.0, 0.003),
        Unknown(car.scan_latency, 0.02, -0.1, 0.15, 0.0001),
        Unknown(0.0, 0.01, -0.1, 0.1),
    ]


def grips(state: Array) -> tuple[float, float]:
    """The friction that the front and the rear axle reach at a useful slip."""
    front, rear = (
        useful_peak(math.exp(state[stiffness]), math.exp(state[peak]), 1 / state[softness])
        for stiffness, peak, softness in AXLES
    )
    return front, rear


def vehicle_values(state: Array, logarithmic: Array) -> dict[str, float]:
    """The state as parameters of a `Vehicle` on Pacejka tyres."""
    plain, friction = (
        np.where(logarithmic, np.exp(np.minimum(state, 50.0)), state).tolist(),
        min(grips(state)),
    )
    return {name: plain[index] for name, index in DIRECT.items()} | {
        "friction": friction,
        "stiffness_front": plain[STIFFNESS_FRONT] / friction,
        "stiffness_rear": plain[STIFFNESS_REAR] / friction,
        "grip_front": plain[PEAK_FRONT] / friction,
        "grip_rear": plain[PEAK_REAR] / friction,
        "shape_front": 1 / plain[SOFTNESS_FRONT],
        "shape_rear": 1 / plain[SOFTNESS_REAR],
    }
