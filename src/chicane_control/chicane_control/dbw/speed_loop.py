"""Makes a car with pedals answer a speed command as a motor controller does, which the controllers count on.

A model of the car follows the command, and its effort is fed forward. PID removes the difference between the
model's speed and the measured one (two degrees of freedom: Åström and Murray, Feedback Systems).
"""

from __future__ import annotations

import math

from chicane_common.vehicle import Vehicle
from chicane_control.dbw.actuators import Actuators, settled
from chicane_control.dbw.settings import DbwSettings
from chicane_control.pid_loop import PidGains, PidLoop

#: The model's speed stays within this many m/s of the measured one, whatever holds the car back.
MAX_MODEL_ERROR = 1.0
LAST_DECELERATION = 0.04  # m/s², at the very end of a stop
SETTLING_TIME = 0.6  # s at rest before the holding torque comes on
#: The share of the jerk limit with which acceleration is planned to fade out at the commanded speed.
FADE_SHARE = 0.7


class SpeedLoop:
    """Speeds and efforts are along the gear's direction. Each way to drive gives (throttle, brake torque)."""

    def __init__(self, settings: DbwSettings, vehicle: Vehicle) -> None:
        self._settings, self._vehicle = settings, vehicle
        self._actuators, self._pid = Actuators(settings, vehicle), PidLoop()
        self._model_speed = self._error = 0.0
        self.reset_to(0.0, 0.0)

    def reset_to(self, speed: float, acceleration: float) -> None:
        """Forget everything, and go on from this motion."""
        self._restart(speed)
        self._acceleration = self._at_takeover = acceleration
        self._resting_for = SETTLING_TIME if abs(speed) < self._settings.rest_speed else 0.0
        self._actuators.assume(acceleration + self._vehicle.resistance(speed), speed)

    @property
    def is_holding(self) -> bool:
        return self._resting_for >= SETTLING_TIME

    def follow(
        self, goal: float, hardest: float, speed: float, dt: float, urgent: bool, share: float
    ) -> tuple[float, float]:
        """Head for the speed `goal`, braking by at most `hardest`.

        `urgent` lifts the comfort limits on braking. `share` blends from the driver's motion (0) to ours (1).
        """
        settings, vehicle = self._settings, self._vehicle
        resting = goal <= 0 and speed < settings.rest_speed
        self._resting_for = self._resting_for + dt if resting else 0.0
        if resting and (self.is_holding or urgent or speed < -settings.rest_speed):
            return self.halt(vehicle.brake_gain * abs(speed), speed, dt)
        self._model_speed = min(max(self._model_speed, speed - MAX_MODEL_ERROR), speed + MAX_MODEL_ERROR)
        # Both speeds pass through the one filter, so its lag is not taken for an error.
        self._error += (self._model_speed - speed - self._error) * settled(dt, settings.speed_filter)
        gains = PidGains(settings.p, settings.i, settings.d, settings.speed_filter, settings.integral_limit)
        correction = self._pid.update(self._error, dt, gains)
        wanted = self._wanted(goal, hardest, self._model_speed - self._error, urgent)
        # The blend may hold back acceleration, but never braking.
        self._approach(min(wanted, share * wanted + (1 - share) * self._at_takeover), dt, urgent)
        resistance = vehicle.resistance(speed)
        pedals = self._actuators.reach(self._acceleration + resistance + correction, speed, dt)
        gained = (self._actuators.effort - correction - resistance) * dt
        self._model_speed = max(self._model_speed + gained, 0.0)
        return pedals

    def halt(self, braking: float, speed: float, dt: float) -> tuple[float, float]:
        """Brake with no feedback, and with at least the holding torque."""
        self._restart(speed)
        pedals = self._actuators.brake(max(braking, self._actuators.holding), speed, dt)
        self._acceleration = self._actuators.effort - self._vehicle.resistance(speed)
        if abs(speed) < self._settings.rest_speed:
            self._resting_for = SETTLING_TIME
        return pedals

    def _restart(self, speed: float) -> None:
        self._pid.reset()
        self._model_speed, self._error = max(speed, 0.0), 0.0

    def _wanted(self, goal: float, hardest: float, speed: float, urgent: bool) -> float:
        vehicle, comfort, gap = self._vehicle, self._settings.comfort, goal - speed
        jerk = FADE_SHARE * comfort.jerk
        # Whatever braking is left when the car comes to rest is felt as a jolt, so a stop eases off earlier.
        easing = 2 * jerk / vehicle.brake_gain if goal <= 0 else 0.0
        fading = math.sqrt(2 * jerk * abs(gap) + easing**2) - easing
        if gap > 0:
            effort = min(vehicle.throttle_gain * gap, vehicle.full_throttle(speed), fading)
        else:
            effort = -min(-vehicle.brake_gain * gap, hardest, math.inf if urgent else fading)
        wanted = effort - (vehicle.resistance(speed) if goal > 0 or urgent else LAST_DECELERATION)
        return min(wanted if urgent else max(wanted, -comfort.deceleration), comfort.acceleration)

    def _approach(self, wanted: float, dt: float, urgent: bool) -> None:
        comfort = self._settings.comfort
        # Once an emergency is over, its braking is let go at once, not at the comfortable rate.
        before = max(self._acceleration, -comfort.deceleration)
        lowest = -math.inf if urgent else before - comfort.jerk * dt
        self._acceleration = min(max(wanted, lowest), before + comfort.jerk * dt)
