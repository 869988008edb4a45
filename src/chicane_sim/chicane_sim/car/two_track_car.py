"""The simulated car that the stack is not told about: commands through delays and actuators to four tyres."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.jit import kernel
from chicane_common.messages import Odometry
from chicane_common.vehicle import Vehicle
from chicane_sim.car.actuators import Servo, SpeedLoop, step_servo, step_speed_loop
from chicane_sim.car.brush_tyre import friction_coefficients
from chicane_sim.car.car import REST_SPEED, SUBSTEPS, TICK
from chicane_sim.car.drivetrain import WHEELS, motor_speed, step_wheels
from chicane_sim.car.floor import Floor, local_factor
from chicane_sim.car.sim_vehicle import SimVehicle
from chicane_sim.car.two_track import (
    AHEAD,
    AX,
    AY,
    BODY_SIZE,
    CORNER_SIZE,
    COS,
    FLOOR,
    GRAVITY,
    LEFT,
    SLIDING,
    VX,
    VY,
    YAW,
    YAW_RATE,
    Chassis,
    X,
    Y,
    find_contacts,
    load_wheels,
    steer_wheels,
    step_body,
)

#: The body's step is explicit, and this keeps it stable at rest on the stiffest tyres that a file may give.
STEPS_PER_SUBSTEP = 10
STEP = TICK / SUBSTEPS / STEPS_PER_SUBSTEP  # s
TRACK_RATIO = 0.8  # of the car's width, between the middles of the tyres
_HORN, _WHEEL_ANGLE, _INTEGRAL = range(3)


class _Model(NamedTuple):
    chassis: Chassis
    servo: Servo
    speed_loop: SpeedLoop
    driven: int
    differential_damping: float


class _State(NamedTuple):
    body: Array
    corners: Array
    wheels: Array
    actuators: Array
    #: Ring buffers of commands, a step apart and as long as their delays.
    steering_queue: Array
    speed_queue: Array


class TwoTrackCar:
    """Holds its last command until the next. Of `vehicle` it reads only sizes and steering limits, once."""

    def __init__(
        self, figures: SimVehicle, vehicle: Vehicle, start: Pose, random: np.random.Generator
    ) -> None:
        self.figures = figures = replace(figures)
        self.floor = Floor(figures.floor_variation, figures.grip_fade, random)
        self._steering_limits = -vehicle.max_steer_right, vehicle.max_steer_left
        self._model = _model_of(figures, vehicle)
        self._state = _State(
            np.zeros(BODY_SIZE),
            _corners_of(figures, self._model.chassis),
            np.zeros(WHEELS),
            np.array([figures.steer_trim, figures.steer_trim, 0.0]),
            np.zeros(round(figures.steer_delay / STEP) + 1),
            np.zeros(round(figures.speed_delay / STEP) + 1),
        )
        self._steps_done = 0
        #: The last command, within the limits of the servo and the motor.
        self.steering_command = self.speed_command = 0.0
        #: The rear axle's (x, y, yaw) after each sub-step of the last tick.
        self.trail = np.tile(np.array(start, dtype=float), (SUBSTEPS, 1))
        self.stop_at(start)
        _ = self.wheel_speed, self.grip  # compiles their kernels

    @property
    def wheel_angle(self) -> float:
        return float(self._state.actuators[_WHEEL_ANGLE])

    @property
    def wheel_speed(self) -> float:
        """The mean speed of the driven wheels' treads."""
        return motor_speed(self._state.wheels, self._model.driven)

    @property
    def acceleration(self) -> tuple[float, float]:
        """Of the centre of gravity, forward and to the left."""
        return float(self._state.body[AX]), float(self._state.body[AY])

    @property
    def grip(self) -> float:
        """The weaker axle's peak friction here and now, in m/s². A steady turn holds a little less."""
        figures, body = self.figures, self._state.body
        floor = self.floor.factor(body[X], body[Y], self._steps_done * STEP)
        return GRAVITY * figures.friction * min(figures.rear_friction_ratio, 1.0) * floor

    def command(self, steering: float, speed: float, deceleration: float = 0.0) -> None:
        """A command that is not finite is ignored. So is `deceleration`, as by a VESC's driver."""
        if math.isfinite(steering) and math.isfinite(speed):
            (right, left), top = self._steering_limits, self.figures.top_speed
            self.steering_command = float(min(max(steering, right), left))
            self.speed_command = float(min(max(speed, -top), top))

    def step(self) -> None:
        floor = self.floor.waves, self.floor.remaining(self._steps_done * STEP)
        commands = self.steering_command, self.speed_command
        _drive(self._model, self._state, *floor, self._steps_done, *commands, self.trail)
        self._steps_done += SUBSTEPS * STEPS_PER_SUBSTEP

    def stop_at(self, pose: Pose) -> None:
        self._state.body[:] = self._state.wheels[:] = 0.0
        self._state.body[[X, Y, YAW]] = pose.ahead(self._model.chassis.cg_to_rear)

    def truth(self, stamp: float, frame: str) -> Odometry:
        """The motion of the rear axle, whose TF frame is `frame`."""
        x, y, yaw, vx, vy, yaw_rate = self._state.body[: YAW_RATE + 1].tolist()
        lever = self._model.chassis.cg_to_rear
        pose = Pose(x, y, wrap(yaw)).ahead(-lever)
        return Odometry(stamp, pose, vx, yaw_rate, vy - lever * yaw_rate, "map", frame)


def _model_of(figures: SimVehicle, vehicle: Vehicle) -> _Model:
    sizes = vehicle.wheelbase, vehicle.cg_to_rear, vehicle.cg_height, TRACK_RATIO * vehicle.width
    chassis = *sizes, figures.gyration_ratio * vehicle.wheelbase, figures.rolling_resistance
    return _Model(
        Chassis(*map(float, chassis)),
        Servo(*(float(getattr(figures, name)) for name in Servo._fields)),
        SpeedLoop(*(float(getattr(figures, name)) for name in SpeedLoop._fields)),
        2 if figures.drive == "rear" else WHEELS,
        float(figures.differential_damping),
    )


def _corners_of(figures: SimVehicle, chassis: Chassis) -> Array:
    rear = -chassis.cg_to_rear, figures.stiffness_rear, figures.friction * figures.rear_friction_ratio
    front = chassis.wheelbase - chassis.cg_to_rear, figures.stiffness_front, figures.friction
    corners = np.zeros((WHEELS, CORNER_SIZE))
    corners[:, : SLIDING + 1] = [
        (ahead, side * chassis.track / 2, stiffness, *friction_coefficients(peak, figures.sliding_ratio))
        for ahead, stiffness, peak in (rear, front)
        for side in (1, -1)
    ]
    corners[:, COS] = 1.0
    return corners


@kernel
def _drive(
    model: _Model,
    state: _State,
    waves: Array,
    unfaded: float,
    done: int,
    steering: float,
    speed: float,
    trail: Array,
) -> None:
    chassis, servo, speed_loop, driven, coupling = model
    body, corners, wheels, actuators, steering_queue, speed_queue = state
    horn, angle, integral = actuators[_HORN], actuators[_WHEEL_ANGLE], actuators[_INTEGRAL]
    contacts = np.empty((WHEELS, 4))
    for substep in range(SUBSTEPS):
        _read_floor(body, corners, waves, unfaded)
        for _ in range(STEPS_PER_SUBSTEP):
            horn, angle = step_servo(servo, horn, angle, _delayed(steering_queue, done, steering), STEP)
            target, measured = _delayed(speed_queue, done, speed), motor_speed(wheels, driven)
            integral, least, most = step_speed_loop(speed_loop, integral, measured, target, STEP)
            steer_wheels(chassis, corners, angle)
            load_wheels(chassis, body, corners)
            find_contacts(chassis, body, corners, wheels, contacts)
            step_wheels(wheels, contacts, driven, coupling, least, most, STEP)
            step_body(chassis, body, corners, wheels, contacts, STEP)
            done += 1
        # Near rest the tyres are dampers, which only approach zero.
        if target == 0 and abs(body[VX]) + abs(body[VY]) + abs(body[YAW_RATE]) + abs(measured) < REST_SPEED:
            body[VX : AY + 1] = 0.0
            wheels[:] = 0.0
        trail[substep, 0] = body[X] - chassis.cg_to_rear * math.cos(body[YAW])
        trail[substep, 1] = body[Y] - chassis.cg_to_rear * math.sin(body[YAW])
        trail[substep, 2] = body[YAW]
    actuators[_HORN], actuators[_WHEEL_ANGLE], actuators[_INTEGRAL] = horn, angle, integral


@kernel
def _delayed(queue: Array, step: int, value: float) -> float:
    queue[step % len(queue)] = value
    return queue[(step + 1) % len(queue)]


@kernel
def _read_floor(body: Array, corners: Array, waves: Array, unfaded: float) -> None:
    cos, sin = math.cos(body[YAW]), math.sin(body[YAW])
    for wheel in range(WHEELS):
        ahead, left = corners[wheel, AHEAD], corners[wheel, LEFT]
        x, y = body[X] + cos * ahead - sin * left, body[Y] + sin * ahead + cos * left
        corners[wheel, FLOOR] = unfaded * local_factor(waves, x, y)
