"""The localizer as a stage."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.maps import FREE, OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.maps.town_io import read_town
from chicane_common.maps.town_places import lane_width
from chicane_common.messages import Marker, Motion, Odometry, Scan, Status
from chicane_common.messages.detections import Lane
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.sensing.watchdog import OdometryWatchdog, ScanWatchdog
from chicane_localization.lane_field import LaneField
from chicane_localization.localizer import SEARCHING, TRACKING, Localizer
from chicane_localization.motion import as_odometry, odometry_drift
from chicane_localization.platform_pose import at_rear_axle
from chicane_localization.settings import LocalizerSettings

MIN_PERIOD = 0.009  # s; under 10 ms, so that jitter does not halve a 100 Hz stream
MARKER_PERIOD = 0.2  # s
MARKER_POINTS = 200
MAX_HINT_AGE = 0.25  # s, of the mapper's pose


class LocalizerStage(Stage[LocalizerSettings]):
    """Says where the car is on the map, and whether that can be trusted."""

    settings_type = LocalizerSettings

    def __init__(self, settings: LocalizerSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._state = ""
        self._published_at = self._drawn_at = -math.inf
        self._odometry: Odometry | None = None
        self._odometry_watchdog, self._scan_watchdog = OdometryWatchdog(), ScanWatchdog(setup.vehicle)
        self.advertise(topics.POSE, topics.LOCALIZATION, topics.STATUS)
        if settings.source == "platform":
            self.subscribe(topics.ODOM, self._on_platform_pose)
            return
        if not (setup.map or setup.explore):
            raise InputError("localisation needs a map, or localizer.source=platform")
        self._awaits_map = self._awaits_hint = setup.explore
        self._hint: Odometry | None = None
        # Until the mapper has a map, an empty one serves to load the kernels.
        grid = OccupancyMap(np.full((8, 8), FREE, np.int8), 1.0) if setup.explore else load_map(setup.map)
        self.localizer = Localizer(settings, setup.vehicle, grid, setup.seed)
        if setup.explore:
            self.subscribe(topics.TRACK_MAP, self._on_track_map)
            self.subscribe(topics.MAPPER_POSE, self._on_mapper_pose)
        elif settings.use_start and setup.start_pose is not None:
            self.localizer.start_at(setup.start_pose)
        self.advertise(topics.TF, topics.MARKERS)
        self.subscribe(topics.ODOM, self._on_odometry)
        if setup.learn:
            self.subscribe(topics.MOTION, self._on_motion)
        self.subscribe(topics.SCAN, self._on_scan)
        self.subscribe(topics.INITIAL_POSE, self._on_initial_pose)
        town = read_town(setup.lanes if settings.use_lanes else "", setup.waypoints)
        if town.lines:
            self._centre_lines = LaneField(town.lines, lane_width(town, setup.vehicle))
            self.subscribe(topics.LANE, self._on_lane)

    def start(self, now: float) -> None:
        self._publish_status(SEARCHING, "no pose yet", now)

    def _publish_status(self, state: str, detail: str, now: float) -> None:
        if state != self._state:
            self._state = state
            for topic in (topics.LOCALIZATION, topics.STATUS):
                self.publish(topic, Status(now, "localizer", state, detail))

    def _on_platform_pose(self, odometry: Odometry, now: float) -> None:
        pose = at_rear_axle(odometry, self.settings.pose_offset)
        if pose is not None and not 0 <= now - self._published_at < MIN_PERIOD:
            self._published_at = now
            self._publish_status(TRACKING, "the platform gives the pose", now)
            self.publish(topics.POSE, pose)

    def _on_initial_pose(self, pose: Pose, now: float) -> None:
        self.localizer.start_at(pose)
        self._publish_status(self.localizer.state, self.localizer.detail, now)

    def _on_odometry(self, odometry: Odometry, now: float) -> None:
        if not self._odometry_watchdog.is_valid(odometry, now):
            return
        if not self.setup.learn:
            self.localizer.on_odometry(odometry)
        if math.isfinite(odometry.stamp + sum(odometry.pose) + odometry.speed + odometry.yaw_rate):
            self._odometry = odometry

    def _on_motion(self, motion: Motion, now: float) -> None:
        self.localizer.on_odometry(as_odometry(motion))

    def _on_track_map(self, grid: OccupancyMap, now: float) -> None:
        """A revised map only lacks what has gone, and is not worth a pause while racing."""
        if self._awaits_map:
            self._awaits_map = False
            self.localizer = Localizer(self.settings, self.setup.vehicle, grid, self.setup.seed)

    def _on_mapper_pose(self, pose: Odometry, now: float) -> None:
        self._hint = pose

    def _on_lane(self, lane: Lane, now: float) -> None:
        self.localizer.on_lane(lane, self._centre_lines)

    def _on_scan(self, scan: Scan, now: float) -> None:
        if not self._scan_watchdog.is_new(scan, now, self._odometry.speed if self._odometry else 0.0):
            return
        if self._awaits_hint:
            if self._awaits_map or not self._hint or abs(scan.stamp - self._hint.stamp) > MAX_HINT_AGE:
                return
            self._awaits_hint = False
            self.localizer.start_at(self._hint.pose_at(scan.stamp))
        pose = self.localizer.on_scan(scan)
        self._publish_status(self.localizer.state, self.localizer.detail, now)
        if pose is not None:
            self.publish(topics.POSE, replace(pose, child_frame=self.setup.base_frame))
            if transform := odometry_drift(pose, self._odometry):
                self.publish(topics.TF, [transform])
        if not 0 <= now - self._drawn_at < MARKER_PERIOD and self.has_readers(topics.MARKERS):
            self._drawn_at, poses = now, self.localizer.candidates
            points = poses[:: len(poses) // MARKER_POINTS + 1, :2].copy()
            self.publish(topics.MARKERS, [Marker("particles", "points", points, "map", (1.0, 0.5, 0.0))])
