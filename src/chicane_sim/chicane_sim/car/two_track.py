"""The two-track model: a rigid body on four tyres, with load transfer and Ackermann steering.

It shares no equation or constant with the model that the stack plans by. Forces are per mass of the car.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_sim.car.brush_tyre import secant_stiffness
from chicane_sim.car.drivetrain import DAMPING, FORWARD, RESISTANCE, SIDEWAYS, WHEELS

GRAVITY = 9.81  # m/s²
SUSPENSION_LAG = 0.04  # s from an acceleration to its load transfer
#: Slip is relative to no lower speed, so a tyre at rest is a stiff damper and not a singularity.
MIN_ROLLING_SPEED = 0.3  # m/s
RESISTANCE_ONSET = 0.05  # m/s at which rolling resistance is whole
#: The state of the centre of gravity. PITCH and ROLL are the accelerations that the loads now answer to.
X, Y, YAW, VX, VY, YAW_RATE, AX, AY, PITCH, ROLL = range(10)
BODY_SIZE = 10
#: The columns of `corners`: a wheel's place from the centre of gravity, its tyre, and its present state.
AHEAD, LEFT, STIFFNESS, STATIC, SLIDING, FLOOR, COS, SIN, LOAD = range(9)
CORNER_SIZE = 9


class Chassis(NamedTuple):
    wheelbase: float
    cg_to_rear: float
    cg_height: float
    track: float
    gyration_radius: float
    rolling_resistance: float


@kernel
def steer_wheels(chassis: Chassis, corners: Array, angle: float) -> None:
    """`angle` is that of a wheel in the middle of the front axle."""
    cos, sin = math.cos(angle), math.sin(angle)
    for wheel in range(2, WHEELS):
        along = cos - sin * corners[wheel, LEFT] / chassis.wheelbase
        length = math.sqrt(along * along + sin * sin)
        corners[wheel, COS], corners[wheel, SIN] = along / length, sin / length


@kernel
def load_wheels(chassis: Chassis, body: Array, corners: Array) -> None:
    """Each axle takes the roll moment in proportion to its load. A wheel may lift, but never pulls."""
    front = (GRAVITY * chassis.cg_to_rear - body[PITCH] * chassis.cg_height) / chassis.wheelbase
    front = min(max(front, 0.0), GRAVITY)
    right = min(max(0.5 + body[ROLL] * chassis.cg_height / (GRAVITY * chassis.track), 0.0), 1.0)
    corners[0, LOAD], corners[1, LOAD] = (GRAVITY - front) * (1 - right), (GRAVITY - front) * right
    corners[2, LOAD], corners[3, LOAD] = front * (1 - right), front * right


@kernel
def find_contacts(chassis: Chassis, body: Array, corners: Array, wheels: Array, contacts: Array) -> None:
    """Each wheel's velocity over the ground, in its own axes, and its force per slip speed."""
    for wheel in range(WHEELS):
        vx = body[VX] - body[YAW_RATE] * corners[wheel, LEFT]
        vy = body[VY] + body[YAW_RATE] * corners[wheel, AHEAD]
        cos, sin, load = corners[wheel, COS], corners[wheel, SIN], corners[wheel, LOAD]
        forward, sideways, tread = cos * vx + sin * vy, cos * vy - sin * vx, wheels[wheel]
        rolling, floor = max(abs(tread), MIN_ROLLING_SPEED), corners[wheel, FLOOR]
        slip = math.sqrt((tread - forward) ** 2 + sideways**2) / rolling
        static, sliding = floor * corners[wheel, STATIC], floor * corners[wheel, SLIDING]
        stiffness = secant_stiffness(slip, corners[wheel, STIFFNESS], static, sliding)
        contacts[wheel, FORWARD], contacts[wheel, SIDEWAYS] = forward, sideways
        contacts[wheel, DAMPING] = load * stiffness / rolling
        direction = tread / max(abs(tread), RESISTANCE_ONSET)
        contacts[wheel, RESISTANCE] = chassis.rolling_resistance * load * direction


@kernel
def step_body(
    chassis: Chassis, body: Array, corners: Array, wheels: Array, contacts: Array, dt: float
) -> None:
    ax = ay = moment = 0.0
    for wheel in range(WHEELS):
        along = contacts[wheel, DAMPING] * (wheels[wheel] - contacts[wheel, FORWARD])
        across = -contacts[wheel, DAMPING] * contacts[wheel, SIDEWAYS]
        cos, sin = corners[wheel, COS], corners[wheel, SIN]
        fx, fy = cos * along - sin * across, sin * along + cos * across
        ax, ay = ax + fx, ay + fy
        moment += corners[wheel, AHEAD] * fy - corners[wheel, LEFT] * fx
    body[AX], body[AY] = ax, ay
    body[PITCH] += (ax - body[PITCH]) * dt / SUSPENSION_LAG
    body[ROLL] += (ay - body[ROLL]) * dt / SUSPENSION_LAG
    body[YAW_RATE] += moment / chassis.gyration_radius**2 * dt
    vx, vy, turn = body[VX] + ax * dt, body[VY] + ay * dt, body[YAW_RATE] * dt
    cos, sin = math.cos(body[YAW]), math.sin(body[YAW])
    body[X] += (cos * vx - sin * vy) * dt
    body[Y] += (sin * vx + cos * vy) * dt
    body[YAW] += turn
    # The axes turn under the velocity. To second order, so that a spin gains no energy.
    keep = 1 - turn * turn / 2
    body[VX], body[VY] = keep * vx + turn * vy, keep * vy - turn * vx
