"""The disparity extender as a stage."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from chicane_common.messages import Command, Marker, Scan, Status, Trajectory
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.sensing import scans
from chicane_perception.extender.classic import Decision
from chicane_perception.extender.extender import DisparityExtender
from chicane_perception.extender.settings import ExtenderSettings

DRAWN_BEAMS = 180
SCANS_FOR_FIRST_FIX = 20
MARKER_PERIOD = 0.1  # s


class ExtenderStage(Stage[ExtenderSettings]):
    """Races on the lidar alone, or stands in until there is a line and while the pose is lost."""

    settings_type = ExtenderSettings

    def __init__(self, settings: ExtenderSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.extender = DisparityExtender(settings, setup.vehicle)
        self._newest: tuple[Scan, Decision] | None = None
        self.subscribe(topics.ODOM, self.extender.motion.on_odometry)
        if setup.learn:
            self.subscribe(topics.MOTION, self.extender.motion.on_estimate)
        self.subscribe(topics.DRIVE, self.extender.motion.on_command)
        #: Scans to skip before taking over as the fallback.
        self._scans_to_skip, self._was_localised = math.inf, False
        self.subscribe(topics.LOCALIZATION, self._on_localization)
        self._is_exploring = setup.explore
        if setup.explore:
            self.subscribe(topics.TRAJECTORY, self._on_trajectory)
        self.subscribe(topics.SCAN, self._on_scan)
        self.advertise(topics.REQUEST, topics.MARKERS)
        self.every(MARKER_PERIOD, self._draw)
        for form in ("racing", "classic"):
            warm_up = DisparityExtender(dataclasses.replace(settings, form=form), setup.vehicle)
            warm_up.decide(scans.example_scan(), 0.0)

    def _on_localization(self, status: Status, now: float) -> None:
        """At start-up the localiser gets a moment, or the car would set off before the other nodes are up."""
        self._was_localised = self._was_localised or status.state == "tracking"
        delay = 0 if self._was_localised else SCANS_FOR_FIRST_FIX
        self._scans_to_skip = math.inf if status.state == "tracking" else delay

    def _on_trajectory(self, trajectory: Trajectory, now: float) -> None:
        self._is_exploring = False

    def _on_scan(self, scan: Scan, now: float) -> None:
        if self.settings.only_when_lost and self._scans_to_skip > 0 and not self._is_exploring:
            self._scans_to_skip, self._newest = self._scans_to_skip - 1, None
        elif decision := self.extender.decide(scan, now):
            command = Command(scan.stamp, decision.steering, decision.speed, decision.path)
            self.publish(topics.REQUEST, command)
            self.extender.motion.on_own_request(command, now)
            self._newest = scan, decision

    def _draw(self, now: float) -> None:
        if self._newest is None or not self.has_readers(topics.MARKERS):
            return
        scan, decision = self._newest
        beams = scans.beams_of(scan, self.setup.vehicle)
        _, cos, sin = beams.in_order
        lidar, stride = np.array([beams.x, beams.y]), len(cos) // DRAWN_BEAMS + 1
        ends = (lidar + np.column_stack([cos, sin]) * decision.extended[:, None])[::stride]
        direction = np.array([math.cos(decision.aim), math.sin(decision.aim)])
        aim = lidar + 4 * self.setup.vehicle.length * direction
        path = np.empty((0, 2)) if decision.path is None else decision.path[:, :2]
        frame = self.setup.base_frame
        markers = [
            Marker("extended_scan", "line", ends, frame, (0.3, 0.6, 1.0)),
            Marker("aim", "line", np.array([lidar, aim]), frame, (1.0, 0.8, 0.1)),
            Marker("path", "line", path, frame, (0.2, 0.9, 0.4)),
        ]
        self.publish(topics.MARKERS, markers)
