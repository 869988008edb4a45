"""The controller as a stage."""

from __future__ import annotations

import dataclasses

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.messages import Command, Marker, Odometry, SafetyStatus, Status, Trajectory
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_control.follower import Follower
from chicane_control.settings import CONTROLLERS, ControlSettings


class ControllerStage(Stage[ControlSettings]):
    """Follows the trajectory with the controller that `type` names, which can be switched while driving."""

    settings_type = ControlSettings

    def __init__(self, settings: ControlSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.follower = Follower(settings, setup.vehicle)
        self._command: Command | None = None
        self.subscribe(topics.DRIVE, self.follower.motion.on_command)
        if setup.learn:
            self.subscribe(topics.MOTION, self.follower.motion.on_estimate)
        self.subscribe(topics.TRAJECTORY, self.follower.on_trajectory)
        self.subscribe(topics.SAFETY, self._on_safety)
        self.subscribe(topics.POSE, self._on_pose)
        self.advertise(topics.REQUEST, topics.STATUS, topics.MARKERS)
        self.every(0.1, self._draw)

        straight = Trajectory(0.0, np.column_stack([np.arange(9.0), np.zeros(9)]), np.ones(9))
        for name in CONTROLLERS:
            warm_up = Follower(dataclasses.replace(settings, type=name), setup.vehicle)
            warm_up.on_trajectory(straight, 0.0)
            warm_up.command(Odometry(0.0, Pose(), 0.0, 0.0), 0.0)

    def _on_safety(self, status: SafetyStatus, now: float) -> None:
        crawling = status.speed_limit < self.setup.vehicle.length / 2
        self.follower.blocked = status.reason == "obstacle" and crawling

    def _on_pose(self, pose: Odometry, now: float) -> None:
        was_alarmed = self.follower.pose_jumps.is_alarmed
        if command := self.follower.command(pose, now):
            self.publish(topics.REQUEST, command)
            self.follower.motion.on_own_request(command, now)
            self._command = command
        elif self.follower.pose_jumps.is_alarmed and not was_alarmed:
            detail = "The pose jumped, so the car is slowed before it is followed"
            self.publish(topics.STATUS, Status(now, "controller", "pose_jump", detail))

    def _draw(self, now: float) -> None:
        if self._command and self._command.path is not None and self.has_readers(topics.MARKERS):
            size, path = self.setup.vehicle.width / 10, self._command.path[:, :2]
            self.publish(
                topics.MARKERS, [Marker("path", "line", path, self.setup.base_frame, (0.2, 0.9, 0.4), size)]
            )
