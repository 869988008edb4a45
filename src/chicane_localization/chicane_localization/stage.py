"""The localizer as a stage."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.maps.map_io import load_map
from chicane_common.maps.town_io import read_town
from chicane_common.maps.town_places import lane_width
from chicane_common.messages import Marker, Motion, Odometry, Scan, Status, Transform
from chicane_common.messages.detections import Lane
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.sensing.watchdog import MOVING_SPEED, OdometryWatchdog, Watchdog
from chicane_localization.lane_field import LaneField
from chicane_localization.localizer import SEARCHING, TRACKING, Localizer
from chicane_localization.motion import arc
from chicane_localization.platform_pose import at_rear_axle
from chicane_localization.settings import LocalizerSettings

MIN_PERIOD = 0.009  # s; under 10 ms, so that jitter does not halve a 100 Hz stream
MARKER_PERIOD = 0.2  # s
MARKER_POINTS = 200
MAX_ODOMETRY_LAG = 0.1  # s of extrapolation for the transform


class LocalizerStage(Stage[LocalizerSettings]):
    """Says where the car is on the map, and whether that can be trusted."""

    settings_type = LocalizerSettings

    def __init__(self, settings: LocalizerSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._state = ""
        self._published_at = self._drawn_at = -math.inf
        self._odometry: Odometry | None = None
        self._odometry_watchdog, self._scan_watchdog = OdometryWatchdog(), Watchdog()
        self.advertise(topics.POSE, topics.LOCALIZATION, topics.STATUS)
        if settings.source == "platform":
            self.subscribe(topics.ODOM, self._on_platform_pose)
            return
        if not setup.map:
            raise InputError("localisation needs a map, or localizer.source=platform")
        self.localizer = Localizer(settings, setup.vehicle, load_map(setup.map), setup.seed)
        if settings.use_start and setup.start_pose is not None:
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
        self.localizer.on_odometry(
            Odometry(motion.stamp, Pose(), motion.speed, motion.yaw_rate, motion.lateral_speed)
        )

    def _on_lane(self, lane: Lane, now: float) -> None:
        self.localizer.on_lane(lane, self._centre_lines)

    def _on_scan(self, scan: Scan, now: float) -> None:
        moving = self._odometry is not None and abs(self._odometry.speed) > MOVING_SPEED
        if not self._scan_watchdog.feed(scan.stamp, np.asarray(scan.ranges), now, moving):
            return
        pose = self.localizer.on_scan(scan)
        self._publish_status(self.localizer.state, self.localizer.detail, now)
        if pose is not None:
            self.publish(topics.POSE, replace(pose, child_frame=self.setup.base_frame))
            self._publish_transform(pose)
        if not 0 <= now - self._drawn_at < MARKER_PERIOD and self.has_readers(topics.MARKERS):
            self._drawn_at, poses = now, self.localizer.candidates
            points = poses[:: len(poses) // MARKER_POINTS + 1, :2].copy()
            self.publish(topics.MARKERS, [Marker("particles", "points", points, "map", (1.0, 0.5, 0.0))])

    def _publish_transform(self, pose: Odometry) -> None:
        odometry = self._odometry
        if odometry is None or odometry.frame == "map":
            return
        lag = min(max(pose.stamp - odometry.stamp, -MAX_ODOMETRY_LAG), MAX_ODOMETRY_LAG)
        reckoned = odometry.pose.compose(arc(odometry.speed, odometry.yaw_rate, lag))
        drift = pose.pose.compose(reckoned.inverse())
        self.publish(topics.TF, [Transform(pose.stamp, "map", odometry.frame or "odom", drift)])
