"""The wheels' rotation: one motor, a viscous differential on each driven axle, and none between the axles.

Wheel speeds are those of the tread, and inertias and forces are per mass of the car. A light wheel on a stiff
tyre settles in microseconds, so the step is implicit (backward Euler) in the tyre's force.
"""

from __future__ import annotations

from chicane_common.geometry import Array
from chicane_common.jit import kernel

#: Wheels are in the order rear left, rear right, front left, front right: the driven ones come first.
WHEELS = 4
WHEEL_INERTIA = 0.015  # of the car's mass, at the tread
MOTOR_INERTIA = 0.08  # likewise, with the gears and shafts
#: The columns of `contacts`. The tyre's force is DAMPING * (wheel speed - FORWARD).
FORWARD, SIDEWAYS, DAMPING, RESISTANCE = range(4)


@kernel
def motor_speed(wheels: Array, driven: int) -> float:
    total = 0.0
    for wheel in range(driven):
        total += wheels[wheel]
    return total / driven


@kernel
def step_wheels(
    wheels: Array, contacts: Array, driven: int, coupling: float, least: float, most: float, dt: float
) -> None:
    """The motor gives the force from `least` to `most` that brings it nearest to rest."""
    # Each driven axle's wheels turn at motor -/+ split. Eliminating the splits leaves one equation.
    inertia, momentum = MOTOR_INERTIA, MOTOR_INERTIA * motor_speed(wheels, driven)
    for left in range(0, driven, 2):
        total, difference, pushed, pushed_apart = _axle(wheels, contacts, left, dt)
        inertia += total - difference * difference / (total + coupling * dt)
        momentum += pushed - difference * pushed_apart / (total + coupling * dt)
    motor = (momentum + min(max(-momentum, least * dt), most * dt)) / inertia
    for left in range(0, driven, 2):
        total, difference, _, pushed_apart = _axle(wheels, contacts, left, dt)
        split = (pushed_apart - difference * motor) / (total + coupling * dt)
        wheels[left], wheels[left + 1] = motor - split, motor + split
    for wheel in range(driven, WHEELS):
        inertia, momentum = _wheel(wheels, contacts, wheel, dt)
        wheels[wheel] = momentum / inertia


@kernel
def _wheel(wheels: Array, contacts: Array, wheel: int, dt: float) -> tuple[float, float]:
    """The a and b of a * next speed = b + the impulse of the wheel's shaft."""
    damping = contacts[wheel, DAMPING]
    force = damping * contacts[wheel, FORWARD] - contacts[wheel, RESISTANCE]
    return WHEEL_INERTIA + damping * dt, WHEEL_INERTIA * wheels[wheel] + force * dt


@kernel
def _axle(wheels: Array, contacts: Array, left: int, dt: float) -> tuple[float, float, float, float]:
    """The sum and the difference of its wheels' a, and of their b."""
    left_a, left_b = _wheel(wheels, contacts, left, dt)
    right_a, right_b = _wheel(wheels, contacts, left + 1, dt)
    return right_a + left_a, right_a - left_a, right_b + left_b, right_b - left_b
