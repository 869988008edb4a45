"""PD state feedback on along-track, cross-track, heading and speed errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from chicane_common.runtime.params import Settings, group, param
from chicane_common.vehicle import Vehicle
from chicane_control.interface import Actuation, Controller, Situation
from chicane_control.pid import hold_speed, steady_turn
from chicane_control.pid_loop import PidGains, PidLoop

#: A turn ends at this share of the threshold that began it, so that the gains do not chatter.
RELEASE = 0.7
#: The steepest angle at which the car heads back to the reference.
APPROACH = 0.8


@dataclass
class StraightGains(Settings):
    cross_track: float = param(0.7, "Curvature per offset, in units of the reach", "", (0.0, 10.0))
    heading: float = param(2.0, "Curvature per heading error, in units of the reach", "", (0.1, 10.0))
    along_track: float = param(1.0, "Acceleration per distance behind the reference", "1/s²", (0.0, 30.0))
    speed: float = param(4.0, "Acceleration per speed error", "1/s", (0.0, 30.0))


@dataclass
class TurnGains(Settings):
    cross_track: float = param(1.0, "Curvature per offset, in units of the reach", "", (0.0, 10.0))
    heading: float = param(2.1, "Curvature per heading error, in units of the reach", "", (0.1, 10.0))
    along_track: float = param(0.5, "Acceleration per distance behind the reference", "1/s²", (0.0, 30.0))
    speed: float = param(4.0, "Acceleration per speed error", "1/s", (0.0, 30.0))


@dataclass
class PdSettings(Settings):
    reach: float = param(2.0, "Distance in which an offset is closed, at rest", "wheelbases", (0.5, 20.0))
    reach_time: float = param(0.12, "Growth of that distance with speed", "s", (0.0, 3.0))
    preview: float = param(0.7, "How far ahead the feed-forward looks", "course lags", (0.0, 5.0))
    yaw_damping: float = param(0.25, "Curvature per curvature that the yaw rate is off by", "", (0.0, 3.0))
    max_lead: float = param(0.1, "Most time between the car and its reference point", "s", (0.0, 2.0))
    turn_threshold: float = param(
        0.25, "Share of the cornering or steering limit above which a stretch is a turn", "", (0.0, 1.0)
    )
    straight: StraightGains = group(StraightGains)
    turn: TurnGains = group(TurnGains)


class PdController(Controller[PdSettings]):
    """Chases a point that moves along the reference at the target speed, and waits for a car held up."""

    settings_type = PdSettings
    pace: ClassVar[float] = 0.97

    def __init__(self, settings: PdSettings, vehicle: Vehicle) -> None:
        super().__init__(settings, vehicle)
        self._speed = PidLoop()
        self._turning = False
        #: From the car forward to the reference point. Kept as a gap, as each new plan has its own origin.
        self._lead = 0.0

    def control(self, situation: Situation, dt: float) -> Actuation:
        s, vehicle, speed = self.settings, self.vehicle, situation.speed
        gains = self._gains(situation)
        bound = s.max_lead * situation.target_speed
        self._lead += (situation.target_speed - speed * math.cos(situation.heading_error)) * dt
        self._lead = min(max(self._lead, -bound), bound)
        chase = gains.along_track * self._lead
        effort = hold_speed(self._speed, PidGains(gains.speed), situation, vehicle, dt, chase)

        turn = steady_turn(situation, vehicle, s.preview, effort)
        reach = s.reach * vehicle.wheelbase + s.reach_time * speed
        approach = gains.cross_track / gains.heading * situation.offset / reach
        yaw_error = situation.heading_error - situation.slip + turn.slip
        correction = gains.heading * (yaw_error + min(max(approach, -APPROACH), APPROACH)) / reach
        spin = (situation.yaw_rate - turn.yaw_rate) * speed / (speed**2 + vehicle.grip * vehicle.wheelbase)
        wheel_angle = turn.wheel_angle - turn.leverage * (correction + s.yaw_damping * spin)
        return Actuation(vehicle.clamp_steering(wheel_angle), effort)

    def _gains(self, situation: Situation) -> StraightGains | TurnGains:
        s, vehicle = self.settings, self.vehicle
        per_curvature = max(situation.target_speed**2 / vehicle.lateral_limit, 1 / vehicle.max_curvature)
        threshold = s.turn_threshold * (RELEASE if self._turning else 1.0)
        self._turning = abs(situation.curvature) * per_curvature > threshold
        return s.turn if self._turning else s.straight
