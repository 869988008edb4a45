"""Pedals and a steering wheel from Ackermann or twist targets, for as long as no driver is in control."""

from __future__ import annotations

import math

from chicane_common.messages import Command, Odometry
from chicane_common.messages.pedals import Pedals, Twist
from chicane_common.vehicle import Vehicle
from chicane_control.dbw.actuators import settled
from chicane_control.dbw.settings import DbwSettings
from chicane_control.dbw.speed_loop import SpeedLoop

#: Below this speed, in m/s, the yaw rate says little about the wheel angle.
MIN_OBSERVABLE_SPEED = 1.0


class DriveByWire:
    """Pass targets and odometry in as they arrive, and call `pedals` at the settings' rate."""

    def __init__(self, settings: DbwSettings, vehicle: Vehicle) -> None:
        self._settings, self._vehicle = settings, vehicle
        self._loop = SpeedLoop(settings, vehicle)
        #: False while a driver is in control.
        self.enabled = settings.starts_enabled
        #: While true, no comfort limit holds back braking or steering.
        self.emergency = False
        self._target = Command(0.0, 0.0, 0.0)
        self._target_received_at = self._odometry_received_at = self._sent_at = (
            self._handed_back_at
        ) = -math.inf
        self._speed = self._smooth_speed = self._smooth_yaw_rate = self._acceleration = 0.0
        self._steering = self._steering_at_takeover = 0.0
        self._gear, self._was_driven = 1.0, False

    def on_command(self, command: Command, now: float) -> None:
        self._target = command
        self._target_received_at = now if math.isfinite(command.steering + command.speed) else -math.inf

    def on_twist(self, twist: Twist, now: float) -> None:
        self.on_command(
            Command(now, self._vehicle.steering_for_twist(twist.speed, twist.yaw_rate), twist.speed), now
        )

    def on_odometry(self, odometry: Odometry, now: float) -> None:
        if not math.isfinite(odometry.speed + odometry.yaw_rate):
            self._odometry_received_at = -math.inf
            return
        dt, self._odometry_received_at, self._speed = now - self._odometry_received_at, now, odometry.speed
        if not 0 <= dt <= self._settings.timeout:
            self._smooth_speed, self._smooth_yaw_rate = odometry.speed, odometry.yaw_rate
            self._acceleration = 0.0
        elif dt > 0:
            share = settled(dt, self._settings.speed_filter)
            self._acceleration = (odometry.speed - self._smooth_speed) * share / dt
            self._smooth_speed += self._acceleration * dt
            self._smooth_yaw_rate += (odometry.yaw_rate - self._smooth_yaw_rate) * share

    def fault(self, now: float) -> str:
        """The input that is stale or not a number, or nothing."""
        received_at = {"odometry": self._odometry_received_at, "command": self._target_received_at}
        return next(
            (name for name, time in received_at.items() if abs(now - time) > self._settings.timeout), ""
        )

    def pedals(self, now: float) -> Pedals | None:
        """Nothing while a driver is in control."""
        if not self.enabled:
            self._was_driven = True
            return None
        if self._was_driven:
            self._take_over(now)
        period = 1 / self._settings.rate
        dt, self._sent_at = min(max(now - self._sent_at, period / 2), 3 * period), now
        if self.fault(now):
            return self._halt(now, dt)
        if self._target.speed * self._gear < 0 and self._loop.is_holding and self.is_at_rest:
            self._gear = -self._gear
        share = (
            1.0
            if self.emergency
            else min(abs(now - self._handed_back_at) / self._settings.handback_time, 1.0)
        )
        self._steering = share * self._capped_steering() + (1 - share) * self._steering_at_takeover
        goal = max(self._gear * self._target.speed, 0.0)
        hardest = self._vehicle.max_brake
        if 0 < self._target.deceleration < hardest:
            hardest = self._target.deceleration
        pedals = self._loop.follow(goal, hardest, self._gear * self._speed, dt, self.emergency, share)
        return self._send(now, *pedals)

    def last_pedals(self, now: float) -> Pedals | None:
        """A brake to leave the car with, since a platform may keep its last pedals for ever."""
        return self._halt(now, 1 / self._settings.rate) if self.enabled else None

    @property
    def is_at_rest(self) -> bool:
        return abs(self._speed) < self._settings.rest_speed

    def _halt(self, now: float, dt: float) -> Pedals:
        """The wheel stays where it is: straightening it in a bend would leave the road."""
        standing = self.is_at_rest and self._loop.is_holding and self.fault(now) != "odometry"
        braking = 0.0 if standing else self._vehicle.emergency_brake
        return self._send(now, *self._loop.halt(braking, self._gear * self._speed, dt))

    def _send(self, now: float, throttle: float, torque: float) -> Pedals:
        return Pedals(now, throttle, torque, self._steering * self._vehicle.steering_ratio, self._gear < 0)

    def _capped_steering(self) -> float:
        vehicle, speed = self._vehicle, max(abs(self._speed), 0.1)
        steering = vehicle.clamp_steering(self._target.steering)
        if self.emergency:
            return steering
        most = vehicle.steering_for(self._settings.comfort.lateral / speed**2, speed)
        return min(max(steering, -most), most)

    def _take_over(self, now: float) -> None:
        vehicle, speed = self._vehicle, self._speed
        self._was_driven, self._handed_back_at, self._sent_at = False, now, now - 1 / self._settings.rate
        if not self.is_at_rest:
            self._gear = math.copysign(1.0, speed)
        if abs(speed) > MIN_OBSERVABLE_SPEED:
            self._steering = vehicle.clamp_steering(
                vehicle.steering_for(self._smooth_yaw_rate / speed, speed)
            )
        self._steering_at_takeover = self._steering
        self._loop.reset_to(self._gear * speed, self._gear * self._acceleration)

    # The names of release 0.1.0.
    see_command, see_twist, see_odometry = on_command, on_twist, on_odometry
