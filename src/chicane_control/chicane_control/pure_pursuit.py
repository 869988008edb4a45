"""Pure pursuit (Coulter, Implementation of the Pure Pursuit Path Tracking Algorithm, 1992)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from chicane_common.geometry import wrap
from chicane_common.runtime.params import Settings, param
from chicane_common.vehicle import Vehicle
from chicane_control.interface import Actuation, Controller, Situation
from chicane_control.pid import hold_speed
from chicane_control.pid_loop import PidGains, PidLoop


@dataclass
class PurePursuitSettings(Settings):
    lookahead: float = param(1.5, "Distance to the goal point, at rest", "wheelbases", (0.5, 20.0))
    lookahead_time: float = param(0.13, "Growth of that distance with speed", "s", (0.0, 3.0))
    damping: float = param(0.65, "Share of the car's offset that the goal point keeps", "", (0.0, 0.9))
    gain: float = param(1.0, "Multiplies the wheel angle", "", (0.1, 3.0))
    trim: float = param(0.0, "Added to the wheel angle", "rad", (-0.2, 0.2))
    slip_share: float = param(1.0, "Share of the rear tyres' expected slip to allow for", "", (0.0, 1.5))
    speed_gain: float = param(4.0, "Acceleration per speed error", "1/s", (0.0, 30.0))


class PurePursuitController(Controller[PurePursuitSettings]):
    """Steers the rear axle along the arc that meets the reference a look-ahead distance on."""

    settings_type = PurePursuitSettings
    pace: ClassVar[float] = 0.9

    def __init__(self, settings: PurePursuitSettings, vehicle: Vehicle) -> None:
        super().__init__(settings, vehicle)
        self._speed = PidLoop()

    def control(self, situation: Situation, dt: float) -> Actuation:
        s, vehicle = self.settings, self.vehicle
        pose, speed, accel = situation.pose, situation.speed, situation.target_accel
        lookahead = s.lookahead * vehicle.wheelbase + s.lookahead_time * max(speed, situation.target_speed)
        # Aiming at the line itself overshoots it, and a race line runs by the wall.
        aside = s.damping * min(max(situation.offset, -lookahead), lookahead)
        x, y = _goal(situation, max(situation.along - vehicle.cg_to_rear, 0.0) + lookahead, aside)
        # The arc starts along the rear axle's course, which in a fast turn is well outside its heading.
        slip = s.slip_share * vehicle.slip_angles(speed * speed * situation.curvature, accel)[1]
        bearing = wrap(math.atan2(y - pose.y, x - pose.x) - pose.yaw + slip)
        # A goal that is far off or behind must not make the turn gentler.
        distance = min(max(math.hypot(x - pose.x, y - pose.y), lookahead / 2), lookahead)
        curvature = 2 * math.sin(min(max(bearing, -math.pi / 2), math.pi / 2)) / distance
        # The tyres' share comes from the reference, or braking would turn the feedback round.
        steady = vehicle.steering_for(situation.curvature, speed, accel)
        tyres = steady - math.atan(vehicle.wheelbase * situation.curvature)
        wheel_angle = s.gain * (math.atan(vehicle.wheelbase * curvature) + tyres) + s.trim
        effort = hold_speed(self._speed, PidGains(s.speed_gain), situation, vehicle, dt)
        return Actuation(vehicle.clamp_steering(wheel_angle), effort)


def _goal(situation: Situation, along: float, aside: float) -> tuple[float, float]:
    """Past its end the reference runs straight on, so the look-ahead does not shrink before a stop."""
    reference = situation.reference
    line, heading = reference.line, reference.at(reference.headings, along)
    beyond = max(along - line.length, 0.0)
    return (
        reference.at(line.points[:, 0], along) + beyond * math.cos(heading) - aside * math.sin(heading),
        reference.at(line.points[:, 1], along) + beyond * math.sin(heading) + aside * math.cos(heading),
    )
