"""Follow a trajectory with the chosen controller: everything that all the controllers share."""

from __future__ import annotations

import math
from typing import Any

from chicane_common.geometry import Pose, wrap
from chicane_common.messages import Command, Odometry, Trajectory
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import ROLLING_SPEED, SLIP, SPEED, STEER, WHEEL_SLIP, YAW, YAW_RATE, X, Y
from chicane_common.vehicle.observer import MotionObserver
from chicane_control.intent import intended_path
from chicane_control.interface import Controller, Situation
from chicane_control.pose_jump import PoseJumpMonitor
from chicane_control.recovery import Recovery
from chicane_control.reference import Reference
from chicane_control.reversing import reverse_along
from chicane_control.settings import CONTROLLERS, ControlSettings

#: After a pause this long, the controller starts afresh.
RESET_AFTER = 0.3  # s


class Follower:
    """Pass the commands that the car gets to `motion.on_command`."""

    def __init__(self, settings: ControlSettings, vehicle: Vehicle) -> None:
        self.settings, self.vehicle = settings, vehicle
        self.motion = MotionObserver(vehicle)
        self.situation: Situation | None = None
        #: Whether the safety gate is holding the car back from something in its path.
        self.blocked = False
        self.pose_jumps = PoseJumpMonitor(self.motion)
        self._recovery = Recovery(vehicle)
        self._type, self._controller = settings.type, self._new_controller()
        self._reference: Reference | None = None
        self._along: float | None = None
        self._reference_received_at = self._commanded_at = -math.inf

    def on_trajectory(self, trajectory: Trajectory, now: float) -> None:
        try:
            self._reference, self._reference_received_at, self._along = Reference(trajectory), now, None
        except ValueError:  # no line at all: the last one times out
            return

    def command(self, pose: Odometry, now: float) -> Command | None:
        if not math.isfinite(sum(pose.pose) + pose.speed):
            return None
        self.motion.trusts_odometry = self.settings.trust_odometry
        self.motion.on_odometry(pose, now)
        self.pose_jumps.update(pose)
        # With no request, the gate brakes along the last path that it found clear.
        if self._reference is None or self.pose_jumps.is_alarmed:
            return None
        dt, self._commanded_at = now - self._commanded_at, now
        if self._type != self.settings.type or not 0 <= dt < RESET_AFTER:
            self._type, self._controller, dt = self.settings.type, self._new_controller(), 0.025
        dt = max(dt, 0.005)
        self.situation = situation = self._situation(self._reference, pose, now)
        if self._reference.reversing:
            wheel_angle, speed = reverse_along(self._reference, situation.along, pose.pose, self.vehicle)
            self._commanded_at = -math.inf  # so that the controller starts afresh on the next forward leg
            return Command(
                pose.stamp, self.motion.steering_command(wheel_angle), speed * (situation.speed_factor > 0)
            )
        blocked = self.blocked and self.settings.reverse_out
        if recovery := self._recovery.update(situation, self.motion.speed, blocked, dt):
            self._controller = self._new_controller()
            return Command(pose.stamp, *recovery)
        wheel_angle, effort, predicted = self._controller.control(situation, dt)
        vehicle = self.vehicle
        speed = self.motion.speed_command(min(max(effort, -vehicle.max_brake), vehicle.max_accel), dt)
        if self._should_rest(situation):
            speed = 0.0
        fastest = max(speed, situation.speed)
        length = 1.2 * fastest * fastest / (2 * vehicle.emergency_brake) + 0.2 * fastest + 2 * vehicle.length
        steering = self.motion.steering_command(
            wheel_angle if predicted is not None else self.motion.leading(wheel_angle)
        )
        if predicted is None and situation.speed > ROLLING_SPEED:
            predicted, start = (
                self.motion.roll_out(steering),
                pose.pose.compose(self.motion.moved_since(pose.stamp)),
            )
            predicted[:, :2], predicted[:, 2] = start.to_parent(predicted[:, :2]), predicted[:, 2] + start.yaw
        return Command(
            pose.stamp, steering, speed, intended_path(pose.pose, situation, predicted, vehicle, length)
        )

    def _new_controller(self) -> Controller[Any]:
        return CONTROLLERS[self.settings.type](getattr(self.settings, self.settings.type), self.vehicle)

    def _should_rest(self, situation: Situation) -> bool:
        """Feedback alone would only ever creep toward a stop."""
        creep = 0.25 * math.sqrt(self.vehicle.length)
        soon = (
            situation.reference.speed_at(situation.along + self.vehicle.length / 20) * situation.speed_factor
        )
        return situation.speed < 2 * creep and soon < creep / 2

    def _situation(self, reference: Reference, pose: Odometry, now: float) -> Situation:
        vehicle, motion, settings = self.vehicle, self.motion, self.settings
        state, here = motion.ahead(vehicle.steer_delay), pose.pose.compose(motion.moved_since(pose.stamp))
        state[X], state[Y], state[YAW] = here.compose(Pose(*state[:3].tolist()).relative_to(motion.pose))
        speed = max(float(state[SPEED] + motion.speed - motion.state[SPEED]), 0.0)
        x, y, yaw, _, yaw_rate, slip, wheel_angle = state[[X, Y, YAW, SPEED, YAW_RATE, SLIP, STEER]].tolist()

        # A new trajectory starts near the car; looking only there keeps us on our branch of a crossing.
        reach = 3 * vehicle.length + speed * (0.5 if self._along is None else 0.2)
        self._along, offset = reference.line.project(x, y, self._along or 0.0, reach)
        heading_error = wrap(yaw + slip - reference.at(reference.headings, self._along))
        factor = settings.pace or self._controller.pace
        factor *= max(1 + settings.slowdown * (math.cos(heading_error) - 1), 1 - settings.max_slow)
        if abs(now - self._reference_received_at) > settings.trajectory_timeout:
            factor = 0.0
        return Situation(
            Pose(x, y, wrap(yaw)).ahead(-vehicle.cg_to_rear),
            speed,
            yaw_rate,
            slip,
            wheel_angle,
            reference,
            self._along,
            offset,
            heading_error,
            reference.at(reference.curvatures, self._along),
            factor * reference.speed_at(self._along),
            factor * factor * reference.at(reference.accels, self._along),
            factor,
            float(state[WHEEL_SLIP]),
        )
