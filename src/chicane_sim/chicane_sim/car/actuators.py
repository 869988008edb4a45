"""A hobby steering servo, and a speed loop like a VESC's."""

from __future__ import annotations

from typing import NamedTuple

from chicane_common.jit import kernel


class Servo(NamedTuple):
    """Named as in `SimVehicle`."""

    steer_lag: float
    steer_rate: float
    steer_gain: float
    steer_trim: float
    steer_backlash: float


class SpeedLoop(NamedTuple):
    """Named as in `SimVehicle`."""

    speed_gain: float
    speed_integral_time: float
    speed_scale: float
    max_accel: float
    max_brake: float


@kernel
def step_servo(servo: Servo, horn: float, wheels: float, command: float, dt: float) -> tuple[float, float]:
    """The next angles of the servo's horn and of the wheels, which follow it once the play is taken up."""
    rate = (servo.steer_gain * command + servo.steer_trim - horn) / max(servo.steer_lag, dt)
    horn += min(max(rate, -servo.steer_rate), servo.steer_rate) * dt
    play = servo.steer_backlash / 2
    return horn, min(max(wheels, horn - play), horn + play)


@kernel
def step_speed_loop(
    loop: SpeedLoop, integral: float, wheel_speed: float, command: float, dt: float
) -> tuple[float, float, float]:
    """The next integral, and the least and the most force per mass that the motor gives.

    The two are equal while the loop runs. A command of zero turns it off, and the motor is then a brake,
    which gives what it takes to hold the wheels.
    """
    if command == 0:
        return 0.0, -loop.max_brake, loop.max_brake
    proportional = loop.speed_gain * (loop.speed_scale * command - wheel_speed)
    wanted = proportional + integral
    limit = loop.max_accel if wanted * wheel_speed >= 0 else loop.max_brake
    if abs(wanted) < limit or wanted * proportional < 0:  # anti-windup
        integral += proportional / loop.speed_integral_time * dt
    force = min(max(wanted, -limit), limit)
    return integral, force, force
