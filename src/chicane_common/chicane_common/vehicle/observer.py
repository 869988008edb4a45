"""The car's speed, yaw rate, slip and wheel angle, from what it was told and what odometry says."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.jit import kernel
from chicane_common.messages import Command, Motion, Odometry, Scan
from chicane_common.sensing import deskew
from chicane_common.sensing.watchdog import OdometryWatchdog
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import (
    INTEGRAL,
    ROLLING_SPEED,
    SLIP,
    SPEED,
    STATE_SIZE,
    STEER,
    WHEEL_SLIP,
    YAW,
    YAW_RATE,
    X,
    Y,
    advance,
    run_speed_loop,
    unpack_model,
    wheel_speed_for,
)

#: Commands remembered: enough to span the longest steering delay.
HISTORY = 64
BRAKING_STEP = 0.02  # s; a deceleration is modelled as a speed command that falls this often
STEP, LONGEST_GAP = 0.005, 0.5
#: Odometry and the motor controller may disagree on the speed by this share, plus this many m/s.
SPEED_BAND = 0.08, 0.1
RESPONSE_TIME = 0.13  # s after the steering delay by which a 1:10 car's heading shows its steering
ROLL_OUT_ROWS = 4
ROUNDING = 1e-5  # of a command that has been a float32
MAX_ESTIMATE_AGE = 0.1  # s
SERVO_RESPONSE = 0.05  # s, the lag that is left of a slow servo's once its commands lead it
MAX_STAMP_AGE = 0.3  # s


@kernel
def replay_commands(
    model: Array, state: Array, history: Array, delays: tuple[float, float], start: float, end: float
) -> None:
    """Move `state` from `start` to `end` under `history`: sorted rows of (time, wheel angle, speed)."""
    car = unpack_model(model)
    steps = max(math.ceil((end - start) / STEP - 1e-6), 1)
    dt = (end - start) / steps
    for step in range(steps):
        time = start + (step + 0.5) * dt
        steer_goal = history[max(int(np.searchsorted(history[:, 0], time - delays[0])) - 1, 0), 1]
        speed_goal = history[max(int(np.searchsorted(history[:, 0], time - delays[1])) - 1, 0), 2]
        advance(car, state, steer_goal, run_speed_loop(car, state, speed_goal, dt), dt)


@kernel
def _roll_out(
    model: Array, start: Array, history: Array, delay: float, now: float, angle: float, duration: float
) -> Array:
    car, state = unpack_model(model), start.copy()
    state[X], state[Y], state[YAW] = car.cg_to_rear, 0.0, 0.0
    speed = max(state[SPEED], 0.0)
    path = np.zeros((ROLL_OUT_ROWS, 4))
    steps = math.ceil((delay + duration) / (2 * STEP * ROLL_OUT_ROWS))
    dt = (delay + duration) / (steps * ROLL_OUT_ROWS)
    for step in range(steps * ROLL_OUT_ROWS):
        sent = now + (step + 0.5) * dt - delay
        goal = angle if sent >= now else history[max(int(np.searchsorted(history[:, 0], sent)) - 1, 0), 1]
        state[SPEED] = speed
        advance(car, state, goal, 0.0, dt)
        row = path[step // steps]
        row[0] = state[X] - car.cg_to_rear * math.cos(state[YAW])
        row[1] = state[Y] - car.cg_to_rear * math.sin(state[YAW])
        row[2], row[3] = state[YAW], state[STEER]
    return path


class MotionObserver:
    """Runs the car's model on the commands that it really got, and corrects it by odometry when there is any.

    A motor controller brakes hard for a small difference in speed: 3% of odometry error is several m/s².
    So speed commands are built on the model's speed, and only the choice of acceleration on the measured one.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        #: A `dynamics` state, whose pose is dead-reckoned from the start.
        self.state = np.zeros(STATE_SIZE)
        self.history = np.zeros((HISTORY, 3))
        self.history[:, 0] = -math.inf
        self.time: float | None = None
        #: If false, the speed is the motor controller's, as long as odometry roughly agrees.
        self.trusts_odometry = True
        self._requests: deque[tuple[float, float]] = deque(maxlen=16)
        self._speed_offset, self._watch = 0.0, OdometryWatchdog()
        self._estimated_at = self._measured_at = -math.inf
        self._corrected_at: float | None = None
        #: The newest command, if the car brakes at its deceleration.
        self._braking: Command | None = None
        wheel_speed_for(self.model, self.ahead(STEP), 0.0)  # these load the kernels
        self.roll_out(0.0)
        deskew.warm_up(vehicle)

    @property
    def model(self) -> Array:
        return self.vehicle.model_array

    @property
    def _delays(self) -> tuple[float, float]:
        return float(self.vehicle.steer_delay), float(self.vehicle.speed_delay)

    @property
    def speed(self) -> float:
        return float(self.state[SPEED]) + self._speed_offset * self.trusts_odometry

    @property
    def pose(self) -> Pose:
        """Of the rear axle, dead-reckoned."""
        return Pose(*self.state[:3].tolist()).ahead(-self.vehicle.cg_to_rear)

    @property
    def is_estimated(self) -> bool:
        """Whether the car is being learned."""
        return self._estimated_at > -math.inf

    @property
    def is_at_rest(self) -> bool:
        return abs(self.speed) < 0.1

    @property
    def yaw_rate(self) -> float:
        return float(self.state[YAW_RATE])

    @property
    def wheel_angle(self) -> float:
        return float(self.state[STEER])

    @property
    def rear_slip(self) -> float:
        """From the heading to the rear axle's course."""
        speed = float(self.state[SPEED])
        return (
            float(self.state[SLIP]) - self.vehicle.cg_to_rear * self.yaw_rate / speed if speed > 0.5 else 0.0
        )

    def uncorrected_for(self, now: float) -> float:
        """Seconds since a valid measurement; 0 if there never was one."""
        return 0.0 if self._corrected_at is None else abs(now - self._corrected_at)

    def on_own_request(self, request: Command, now: float) -> None:
        """Assume that the gate passes it, so that a late or lost copy of the command does no harm."""
        self._apply(request, now)
        self._requests.append((request.steering, request.speed))

    def on_command(self, command: Command, now: float) -> None:
        is_copy = any(
            abs(command.steering - a) + abs(command.speed - b) < ROUNDING for a, b in self._requests
        )
        if command.deceleration or not command.speed or not is_copy:
            self._apply(command, now)

    def _apply(self, command: Command, now: float) -> None:
        angle = command.steering * self.vehicle.steer_gain + self.vehicle.steer_trim
        speed = command.speed
        brakes = command.deceleration > 0 and speed >= 0 and not self.vehicle.ramp_stops
        self._braking = command if brakes else None
        if brakes:
            speed = max(speed, self.speed_command(-command.deceleration, BRAKING_STEP))
        speed *= self.vehicle.speed_gain
        if math.isfinite(angle + speed) and (angle, speed) != tuple(self.history[-1, 1:]):
            self.history[:-1] = self.history[1:]
            self.history[-1] = now, angle, speed

    def on_estimate(self, motion: Motion, now: float) -> None:
        """The vehicle estimator's motion over the ground. While it comes, odometry is ignored."""
        self.advance_to(now)
        sideways = motion.lateral_speed + self.vehicle.cg_to_rear * motion.yaw_rate
        if (
            math.isfinite(motion.speed + sideways + motion.wheel_slip + motion.speed_loop_integral)
            and abs(now - motion.stamp) < MAX_ESTIMATE_AGE
        ):
            self._estimated_at, self._corrected_at, self._speed_offset = now, now, 0.0
            slip = math.atan(sideways / motion.speed) if motion.speed > ROLLING_SPEED else self.state[SLIP]
            self.state[[SPEED, YAW_RATE, SLIP]] = motion.speed / math.cos(slip), motion.yaw_rate, slip
            self.state[[WHEEL_SLIP, INTEGRAL]] = motion.wheel_slip, motion.speed_loop_integral

    def on_odometry(self, odometry: Odometry, now: float) -> None:
        self.advance_to(now)
        dt, self._measured_at = min(abs(now - self._measured_at), LONGEST_GAP), now
        if abs(now - self._estimated_at) < MAX_ESTIMATE_AGE:
            return
        if not (math.isfinite(odometry.speed + odometry.yaw_rate) and self._watch.is_valid(odometry, now)):
            return
        self._corrected_at = now
        band = SPEED_BAND[0] * abs(odometry.speed) + SPEED_BAND[1]
        speed = min(max(float(self.state[SPEED]), odometry.speed - band), odometry.speed + band)
        self.state[SPEED] = speed
        self._speed_offset += (odometry.speed - speed - self._speed_offset) * (1 - math.exp(-dt / 0.15))
        if self.is_estimated:
            return  # a car that is being learned may only compute its yaw rate, from the command
        self.state[YAW_RATE] += (odometry.yaw_rate - self.yaw_rate) * (1 - math.exp(-dt / 0.02))

    def advance_to(self, now: float) -> float:
        """Returns the time that passed. A clock that jumps moves the model no further."""
        before, self.time = self.time, now
        if before is None or not 0 <= now - before <= LONGEST_GAP:
            np.minimum(self.history[:, 0], now, out=self.history[:, 0])
            return LONGEST_GAP
        start = before
        while (
            self._braking and now - start > 1.5 * BRAKING_STEP
        ):  # the car goes on braking while we are held up
            replay_commands(self.model, self.state, self.history, self._delays, start, start + BRAKING_STEP)
            self.time = start = start + BRAKING_STEP
            self._apply(self._braking, start)
        self.time = now
        if now > start:
            replay_commands(self.model, self.state, self.history, self._delays, start, now)
        return now - before

    def deskewed(self, scan: Scan, to_now: bool = False) -> Scan:
        """As if taken at its stamp, or `to_now` at this moment."""
        speed, age = self.speed, (self.time or 0.0) - scan.stamp
        latency = self.vehicle.scan_latency + (age if to_now and 0 < age < MAX_STAMP_AGE else 0.0)
        return deskew.deskewed(scan, self.vehicle, speed, speed * self.rear_slip, self.yaw_rate, latency)

    def ahead(self, duration: float) -> Array:
        """The state after `duration`, under the commands given so far."""
        state, now = self.state.copy(), float(self.time or 0.0)
        replay_commands(self.model, state, self.history, self._delays, now, now + duration + 1e-9)
        return state

    def moved_since(self, stamp: float) -> Pose:
        """The car's pose now, from its pose at `stamp`. A stamp by another clock counts as now."""
        age = (self.time or 0.0) - stamp
        if not (stamp and 0 < age < MAX_STAMP_AGE):
            return Pose()
        run, turn = self.speed * age, self.yaw_rate * age
        course = turn / 2 + self.rear_slip
        return Pose(run * math.cos(course), run * math.sin(course), turn)

    def pose_at(self, stamp: float) -> Pose:
        """The dead-reckoned pose at a recent `stamp`."""
        return self.pose.compose(self.moved_since(stamp).inverse())

    def roll_out(self, steering: float) -> Array:
        """Rows of (x, y, yaw, wheel angle) in the car's frame, if `steering` were commanded from now."""
        vehicle = self.vehicle
        angle = float(steering * vehicle.steer_gain + vehicle.steer_trim)
        duration = RESPONSE_TIME * (vehicle.wheelbase / Vehicle.wheelbase) ** 0.35 + vehicle.steer_lag / 2
        now, delay = float(self.time or 0.0), float(vehicle.steer_delay)
        return _roll_out(self.model, self.state, self.history, delay, now, angle, duration)

    def speed_command(self, effort: float, period: float) -> float:
        """The forward speed to ask for, so that the tyres average `effort` m/s² until the next command."""
        vehicle, speed = self.vehicle, float(self.state[SPEED])
        if vehicle.tyres == "pacejka":
            effort = min(max(effort, -vehicle.grip), vehicle.grip)
            state = self.ahead(vehicle.speed_delay)
            speed, effort = wheel_speed_for(self.model, state, float(effort)), effort - float(state[INTEGRAL])
        gain, resistance = (
            vehicle.throttle_gain if effort > 0 else vehicle.brake_gain,
            vehicle.resistance(speed),
        )
        # The motor controller eases off as the car closes on a command that is held.
        closing = max(period, 1e-3) * gain
        return (
            max(speed + (resistance + (effort - resistance) * closing / (1 - math.exp(-closing))) / gain, 0.0)
            / vehicle.speed_gain
        )

    def steering_for(
        self, curvature: float, accel: float, yaw_damping: float = 0.6, slip_damping: float = 0.35
    ) -> float:
        """The command that brings the car into a steady turn, against whatever yaw and slip it has now."""
        vehicle, speed = self.vehicle, max(self.speed, 0.0)
        angle = vehicle.steering_for(curvature, speed, accel)
        if speed > 1:
            angle += yaw_damping * vehicle.wheelbase * (curvature - self.yaw_rate / speed)
            angle += slip_damping * (
                self.rear_slip + vehicle.slip_angles(speed * speed * curvature, accel)[1]
            )
        return self.steering_command(self.leading(angle))

    def leading(self, wheel_angle: float) -> float:
        """The goal that makes a slow servo reach `wheel_angle` as soon as a quick one would."""
        if (lead := self.vehicle.steer_lag / SERVO_RESPONSE - 1) <= 0:
            return wheel_angle
        return wheel_angle + lead * (wheel_angle - float(self.ahead(self.vehicle.steer_delay)[STEER]))

    def steering_command(self, wheel_angle: float) -> float:
        """What to ask of the servo for a wheel angle."""
        vehicle = self.vehicle
        return vehicle.clamp_steering((wheel_angle - vehicle.steer_trim) / vehicle.steer_gain)
