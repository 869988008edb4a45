"""The mapper as a stage."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass

from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.messages import Motion, Odometry, Scan, Status
from chicane_common.runtime import topics
from chicane_common.runtime.params import Settings
from chicane_common.runtime.stage import RESULTS_LOGGER, Setup, Stage
from chicane_common.sensing import deskew
from chicane_common.sensing.scans import example_scan
from chicane_common.sensing.watchdog import OdometryWatchdog, ScanWatchdog
from chicane_localization.mapping.checks import fault_of
from chicane_localization.mapping.evidence import Evidence
from chicane_localization.mapping.keyframe import Keyframe
from chicane_localization.mapping.keyframe_selector import KeyframeSelector
from chicane_localization.mapping.slam import Slam
from chicane_localization.motion import as_odometry, odometry_drift

PREVIEW_PERIOD = 1.5  # s
MAX_POSE_GAP = 0.1  # s between a scan and the localizer's pose
MAX_KEYFRAMES = 4000  # two kilometres at 1:10
#: On the lap after, a wall is removed if it was seen through so often, and so many cells from any hit.
MIN_MISSES, GUARD = 4, 2

results = logging.getLogger(RESULTS_LOGGER)


@dataclass
class MapperSettings(Settings):
    """Every length follows the car's size."""


class MapperStage(Stage[MapperSettings]):
    """Maps the track on lap one, and on the next lap removes what has gone."""

    settings_type = MapperSettings
    background = True

    def __init__(self, settings: MapperSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._selector = KeyframeSelector(setup.vehicle)
        self._begin(setup.start_pose or Pose())
        self._odometry_watchdog, self._scan_watchdog = OdometryWatchdog(), ScanWatchdog(setup.vehicle)
        self._odometry: Odometry | None = None
        self._localized: Odometry | None = None
        self._track_map: OccupancyMap | None = None
        self._shown_at, self._left_to_revise = -math.inf, 0.0
        self.subscribe(topics.ODOM, self._on_odometry)
        if setup.learn:
            self.subscribe(topics.MOTION, self._on_motion)
        self.subscribe(topics.SCAN, self._on_scan)
        self.subscribe(topics.POSE, self._on_pose)
        self.advertise(topics.GROWING_MAP, topics.TRACK_MAP, topics.MAPPER_POSE, topics.TF, topics.STATUS)
        deskew.warm_up(setup.vehicle)
        Keyframe.of(example_scan(), setup.vehicle)

    def start(self, now: float) -> None:
        self._say("mapping", "Driving on the lidar, and mapping the track", now)

    def _begin(self, pose: Pose) -> None:
        self.slam, self._evidence = Slam(self.setup.vehicle, pose), Evidence(self.setup.vehicle.scale)

    def _on_odometry(self, odometry: Odometry, now: float) -> None:
        if self._odometry_watchdog.is_valid(odometry, now):
            self._odometry = odometry
            if not self.setup.learn:
                self._selector.reckoning.on_odometry(odometry)

    def _on_motion(self, motion: Motion, now: float) -> None:
        self._selector.reckoning.on_odometry(as_odometry(motion))

    def _on_pose(self, pose: Odometry, now: float) -> None:
        self._localized = pose

    def _on_scan(self, scan: Scan, now: float) -> None:
        if self._odometry is None or (self._track_map and self._left_to_revise <= 0):
            return
        if not self._scan_watchdog.is_new(scan, now, self._odometry.speed):
            return
        selected = self._selector.on_scan(scan)
        if self._track_map and self._localized:
            if selected:
                self._revise(self._track_map, *selected, scan.stamp, now)
            return
        if selected:
            self._extend(*selected, now)
        _, speed, yaw_rate, _ = self._selector.reckoning.newest
        pose = Odometry(scan.stamp, self.slam.pose_after(self._selector.moved), speed, yaw_rate, frame="map")
        self.publish(topics.MAPPER_POSE, pose)
        if transform := odometry_drift(pose, self._odometry):
            self.publish(topics.TF, [transform])

    def _extend(self, keyframe: Keyframe, moved: Pose, now: float) -> None:
        slam = self.slam
        slam.add(keyframe, moved)
        if self._track_map:  # the pose is kept up only until the localizer has it
            self._left_to_revise -= math.hypot(moved.x, moved.y)
        elif slam.unmatched:
            self._reject("a scan matches none before it, as when the car is moved", now)
        elif slam.loop:
            self._close(slam.loop, now)
        elif len(slam.keyframes) > MAX_KEYFRAMES:
            self._reject(f"no loop was found in {slam.distances[-1]:.0f} m", now)
        elif self.has_readers(topics.GROWING_MAP):
            self._evidence.add(slam.graph.poses[-1], keyframe)
            if abs(now - self._shown_at) > PREVIEW_PERIOD:
                self._shown_at = now
                self.publish(topics.GROWING_MAP, self._evidence.grid())

    def _close(self, lap: range, now: float) -> None:
        slam, size = self.slam, self.setup.vehicle.scale
        slam.graph.optimise(8)
        grid = slam.grid(lap)
        if fault := fault_of(slam, lap, grid, self.setup.vehicle):
            self._reject(fault, now)
            return
        self._evidence, self._left_to_revise = Evidence(size), slam.distances[-1] - slam.distances[lap.start]
        self._publish_track(grid, "mapped", f"Closed the loop after {slam.distances[-1]:.0f} m", now)

    def _reject(self, fault: str, now: float) -> None:
        self._begin(self.slam.graph.poses[-1])
        self._say("rejected", f"Mapping again on the next lap: {fault}", now)

    def _revise(self, grid: OccupancyMap, keyframe: Keyframe, moved: Pose, stamp: float, now: float) -> None:
        if self._localized and abs(self._localized.stamp - stamp) < MAX_POSE_GAP:
            self._evidence.add(self._localized.pose_at(stamp), keyframe)
        self._left_to_revise -= math.hypot(moved.x, moved.y)
        if self._left_to_revise <= 0 and (revised := self._evidence.cleared(grid, MIN_MISSES, GUARD)):
            self._publish_track(revised, "revised", "Removed from the map what has gone since", now)

    def _publish_track(self, grid: OccupancyMap, state: str, detail: str, now: float) -> None:
        self._track_map = grid
        self.publish(topics.TRACK_MAP, grid)
        self.publish(topics.GROWING_MAP, grid)
        self._say(state, detail, now)

    def _say(self, state: str, detail: str, now: float) -> None:
        self.publish(topics.STATUS, Status(now, "mapper", state, detail))
        results.log(logging.WARNING if state == "rejected" else logging.INFO, "%s", detail)
