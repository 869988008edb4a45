"""Ground removal as a stage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chicane_common.messages import Scan
from chicane_common.messages.sensors import CameraInfo, Image, PointCloud
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.runtime.topics import DEPTH, DEPTH_INFO, POINTS, SCAN
from chicane_perception.ground.flatten import RangeScanSettings, scan_from_cloud, scan_from_depth


class RangeScanStage(Stage[RangeScanSettings]):
    """Makes a planar scan from a point cloud or a depth image, without the ground or what is overhead."""

    settings_type = RangeScanSettings

    def __init__(self, settings: RangeScanSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._info: CameraInfo | None = None
        self._last_stamp = np.inf
        example = PointCloud(0.0, np.array([[setup.vehicle.length * 2, 0.0, 0.0]]))
        scan_from_cloud(example, RangeScanSettings(), setup.vehicle)
        if settings.source == "points":
            self.subscribe(POINTS, self._on_cloud)
        else:
            self.subscribe(DEPTH_INFO, self._on_info)
            self.subscribe(DEPTH, self._on_depth)
        self.advertise(SCAN)

    def _on_cloud(self, cloud: PointCloud, now: float) -> None:
        self._publish(scan_from_cloud(cloud, self.settings, self.setup.vehicle))

    def _on_info(self, info: CameraInfo, now: float) -> None:
        self._info = info

    def _on_depth(self, depth: Image, now: float) -> None:
        if self._info is not None:
            self._publish(scan_from_depth(depth, self._info, self.settings, self.setup.vehicle))

    def _publish(self, scan: Scan) -> None:
        period, self._last_stamp = scan.stamp - self._last_stamp, scan.stamp
        self.publish(SCAN, replace(scan, scan_time=max(period, 0.0)))
