"""The simulated car: a delayed steering servo, a motor controller or pedals, and the single-track model."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.jit import kernel
from chicane_common.messages import Odometry
from chicane_common.messages.pedals import Pedals
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import (
    SLIP,
    SPEED,
    STATE_SIZE,
    STEER,
    YAW,
    YAW_RATE,
    CarModel,
    X,
    Y,
    advance,
    run_speed_loop,
)
from chicane_sim.car.powertrain import Powertrain

SUBSTEPS = 5
TICK = 0.0125  # s
REST_SPEED = 1e-3  # m/s; the motor controller only approaches zero, so friction stops the car below this


class Car:
    """Holds its last command until the next, as real platforms do."""

    def __init__(self, vehicle: Vehicle, start: Pose) -> None:
        self._vehicle, self._model = vehicle, vehicle.model
        self._state = np.zeros(STATE_SIZE)
        self._state[[X, Y, YAW]] = start.ahead(vehicle.cg_to_rear)
        self._state[STEER] = self._target_steering = vehicle.steer_trim
        self._target_speed, self._max_deceleration = 0.0, math.inf
        self._powertrain: Powertrain | None = None
        self._delayed = np.full(round(vehicle.steer_delay * SUBSTEPS / TICK) + 1, float(vehicle.steer_trim))
        self._substeps_done = 0
        #: The rear axle's (x, y, yaw) after each sub-step of the last tick.
        self.trail = np.tile(np.array(start, dtype=float), (SUBSTEPS, 1))

    @property
    def wheel_angle(self) -> float:
        return float(self._state[STEER])

    def command(self, steering: float, speed: float, deceleration: float = 0.0) -> None:
        """A command that is not finite is ignored. `deceleration` limits the braking, unless it is 0."""
        if math.isfinite(steering) and math.isfinite(speed):
            vehicle = self._vehicle
            self._target_steering = float(vehicle.steer_gain * steering + vehicle.steer_trim)
            self._target_speed = float(
                vehicle.speed_gain * min(max(speed, -vehicle.max_reverse_speed), vehicle.max_speed)
            )
            self._max_deceleration = (
                float(deceleration) if deceleration > 0 and not vehicle.ramp_stops else math.inf
            )
            self._powertrain = None

    def press(self, pedals: Pedals) -> None:
        """Drive by pedals in place of the motor controller. Pedals that are not finite are ignored."""
        if math.isfinite(pedals.throttle + pedals.brake_torque + pedals.steering_wheel_angle):
            vehicle = self._vehicle
            steering = pedals.steering_wheel_angle / vehicle.steering_ratio
            self._target_steering = float(vehicle.steer_gain * steering + vehicle.steer_trim)
            self._powertrain = self._powertrain or Powertrain(vehicle)
            self._powertrain.pedals = pedals

    def step(self) -> None:
        if self._powertrain:
            inputs = self._target_steering, math.nan, *self._powertrain.step(float(self._state[SPEED]), TICK)
        else:
            inputs = self._target_steering, self._target_speed, 0.0, self._max_deceleration
        _drive(self._model, self._state, self._delayed, self._substeps_done, *inputs, self.trail)
        self._substeps_done += SUBSTEPS

    def stop_at(self, pose: Pose) -> None:
        self._state[[X, Y, YAW]] = pose.ahead(self._vehicle.cg_to_rear)
        self._state[[SPEED, YAW_RATE, SLIP]] = 0.0

    def truth(self, stamp: float, frame: str) -> Odometry:
        """The motion of the rear axle, whose TF frame is `frame`."""
        x, y, yaw, speed, yaw_rate, slip, *_ = self._state.tolist()
        lever = self._vehicle.cg_to_rear
        pose = Pose(x - lever * math.cos(yaw), y - lever * math.sin(yaw), wrap(yaw))
        sideways = speed * math.sin(slip) - lever * yaw_rate
        return Odometry(stamp, pose, speed * math.cos(slip), yaw_rate, sideways, "map", frame)


@kernel
def _drive(
    model: CarModel,
    state: Array,
    delayed: Array,
    done: int,
    target_steering: float,
    target_speed: float,
    drive_accel: float,
    braking: float,
    trail: Array,
) -> None:
    """With no `target_speed` (NaN), the engine's signed `drive_accel` and the brakes' `braking` move the car.

    With one, `braking` is the most that the motor controller may use.
    """
    dt = TICK / SUBSTEPS
    for step in range(SUBSTEPS):
        delayed[(done + step) % len(delayed)] = target_steering
        oldest = delayed[(done + step + 1) % len(delayed)]
        if math.isnan(target_speed):
            # Brakes are friction: they give no more than it takes to stop the car and keep it still.
            effort = drive_accel - min(max(state[SPEED] / dt + drive_accel, -braking), braking)
        else:
            effort = run_speed_loop(model, state, target_speed, dt)
            effort = max(effort, -braking) if state[SPEED] > 0 else effort
        advance(model, state, oldest, effort, dt)
        if target_speed == 0 and abs(state[SPEED]) < REST_SPEED:
            state[SPEED] = state[YAW_RATE] = 0.0
        trail[step, 0] = state[X] - model.cg_to_rear * math.cos(state[YAW])
        trail[step, 1] = state[Y] - model.cg_to_rear * math.sin(state[YAW])
        trail[step, 2] = state[YAW]
