"""PID on steering and on speed, and the feed-forward terms that the other feedback controllers share."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from chicane_common.runtime.params import Settings, param
from chicane_common.vehicle import Vehicle
from chicane_control.interface import Actuation, Controller, Situation
from chicane_control.pid_loop import PidGains, PidLoop


class SteadyTurn(NamedTuple):
    """The state of a car that holds the reference's turn, and how the car responds about it."""

    wheel_angle: float
    slip: float
    yaw_rate: float
    leverage: float
    #: How far the car travels before its course catches up with its heading.
    lag: float


def leverage(vehicle: Vehicle, speed: float, accel: float = 0.0) -> float:
    """Wheel angle per curvature: the wheelbase, lengthened by understeer, to which speeding up adds."""
    front, rear = vehicle.slip_angles(1.0, max(accel, 0.0))  # per m/s²
    return vehicle.wheelbase + max(front - rear, 0.0) * speed * speed


def steady_turn(
    situation: Situation, vehicle: Vehicle, preview: float, effort: float = -math.inf
) -> SteadyTurn:
    """Tyres take time to build force, so the turn is that of `preview` course lags ahead.

    An `effort` above the plan's, as when catching up with it, unloads the front axle further.
    """
    speed, reference, accel = situation.speed, situation.reference, max(situation.target_accel, effort)
    lag = speed * speed / (vehicle.grip * vehicle.stiffness_rear)
    ahead = reference.at(reference.curvatures, situation.along + preview * lag)
    rear_slip = vehicle.slip_angles(speed * speed * situation.curvature, accel)[1]
    return SteadyTurn(
        vehicle.steering_for(ahead, speed, accel),
        vehicle.cg_to_rear * situation.curvature - rear_slip,
        speed * ahead,
        leverage(vehicle, speed, accel),
        lag,
    )


def hold_speed(
    loop: PidLoop, gains: PidGains, situation: Situation, vehicle: Vehicle, dt: float, extra: float = 0.0
) -> float:
    """The effort that the plan and drag need, plus `extra`, corrected by `loop` within the car's means."""
    speed = situation.speed
    if situation.target_speed <= 0:
        loop.reset()  # or the integral would creep the car on from a stop
    resistance = vehicle.resistance(speed)
    motor = vehicle.max_accel * vehicle.power_speed / max(speed, vehicle.power_speed)
    # Catching up with the plan must not take the grip that steering needs.
    high = min(motor, max(vehicle.accel_limit, situation.target_accel) + resistance)
    low = min(-vehicle.emergency_brake, situation.target_accel)
    planned = situation.target_accel + resistance + extra
    return loop.update(situation.target_speed - speed, dt, gains, low, high, planned)


@dataclass
class PidSettings(Settings):
    reach: float = param(2.0, "Distance in which an offset is closed, at rest", "wheelbases", (0.5, 20.0))
    reach_time: float = param(0.18, "Growth of that distance with speed", "s", (0.0, 3.0))
    steer_p: float = param(1.0, "Curvature per offset, in units of the reach", "", (0.0, 10.0))
    steer_i: float = param(0.1, "Curvature per summed offset, in units of the reach", "", (0.0, 5.0))
    steer_d: float = param(2.0, "Curvature per slope of the offset, in units of the reach", "", (0.0, 10.0))
    steer_integral_limit: float = param(0.06, "Most wheel angle from the integral", "rad", (0.0, 0.5))
    integral_band: float = param(0.1, "Offset beyond which the summing fades", "reaches", (0.01, 10.0))
    probe: float = param(2.0, "How far ahead of the car the offset is taken", "course lags", (0.0, 5.0))
    preview: float = param(0.9, "How far ahead the feed-forward looks", "course lags", (0.0, 5.0))
    speed_p: float = param(4.0, "Acceleration per speed error", "1/s", (0.0, 30.0))
    speed_i: float = param(1.0, "Acceleration per summed speed error", "1/s²", (0.0, 30.0))
    speed_d: float = param(0.05, "Acceleration per rate of the speed error", "", (0.0, 0.9))
    speed_integral_limit: float = param(1.0, "Most acceleration from the integral", "m/s²", (0.0, 10.0))
    filter_time: float = param(0.05, "Time constant of the filter on both derivatives", "s", (0.0, 1.0))


class PidController(Controller[PidSettings]):
    """One loop steers on the offset from the reference, and one drives on the speed error."""

    settings_type = PidSettings
    pace: ClassVar[float] = 0.95

    def __init__(self, settings: PidSettings, vehicle: Vehicle) -> None:
        super().__init__(settings, vehicle)
        self._steering, self._speed = PidLoop(), PidLoop()

    def control(self, situation: Situation, dt: float) -> Actuation:
        s = self.settings
        gains = PidGains(s.speed_p, s.speed_i, s.speed_d, s.filter_time, s.speed_integral_limit)
        effort = hold_speed(self._speed, gains, situation, self.vehicle, dt)
        return Actuation(self._steer(situation, dt), effort)

    def _steer(self, situation: Situation, dt: float) -> float:
        s, vehicle = self.settings, self.vehicle
        turn = steady_turn(situation, vehicle, s.preview)
        reach = s.reach * vehicle.wheelbase + s.reach_time * situation.speed
        # A point ahead of the car answers the steering sooner than its centre, which slides first.
        yaw_error = situation.heading_error - situation.slip + turn.slip
        offset = situation.offset + s.probe * turn.lag * math.sin(yaw_error)
        # Farther off than this, the car would aim square at the line or past it, and circle.
        offset = reach * math.asinh(offset / reach * 3) / 3
        # At a crawl the offset's rate is all noise, so it is not scaled up without end.
        scale, frequency = turn.leverage / reach**2, situation.speed / reach
        gains = PidGains(
            scale * s.steer_p,
            scale * s.steer_i * frequency / (1 + (offset / (s.integral_band * reach)) ** 2),
            scale * s.steer_d / max(frequency, 0.3),
            s.filter_time,
            s.steer_integral_limit,
        )
        low, high = -vehicle.max_steer_right, vehicle.max_steer_left
        return self._steering.update(-offset, dt, gains, low, high, turn.wheel_angle)
