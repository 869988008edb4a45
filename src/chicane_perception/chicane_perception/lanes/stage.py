"""The lane detector as a stage."""

from __future__ import annotations

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.messages import Marker, Odometry
from chicane_common.messages.detections import Lane
from chicane_common.messages.sensors import CameraInfo, Image
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_perception.image_validator import ImageValidator
from chicane_perception.lanes.depth import ground_plane, view_of
from chicane_perception.lanes.detector import LaneDetector
from chicane_perception.lanes.settings import LaneSettings
from chicane_perception.lanes.view import View

MAX_SKEW = 0.5  # s, from an image to the odometry or depth used with it


class LaneStage(Stage[LaneSettings]):
    """Finds the lines and the centre of our own lane in the camera's image."""

    settings_type = LaneSettings

    def __init__(self, settings: LaneSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._detector = LaneDetector(settings, setup.camera)
        self._detector.warm_up()
        self._odometry: Odometry | None = None
        self._colour_info: CameraInfo | None = None
        self._depth_info: CameraInfo | None = None
        self._plane: tuple[float, Array] | None = None
        self._validator = ImageValidator()
        self.subscribe(topics.IMAGE, self._on_image)
        self.subscribe(topics.COMPRESSED_IMAGE, self._on_image)
        self.subscribe(topics.ODOM, self._on_odometry)
        if settings.ground == "depth":
            self.subscribe(topics.CAMERA_INFO, self._on_colour_info)
            self.subscribe(topics.DEPTH_INFO, self._on_depth_info)
            self.subscribe(topics.DEPTH, self._on_depth)
        self.advertise(topics.LANE, topics.MARKERS, topics.LANE_OVERLAY)

    def _on_odometry(self, odometry: Odometry, now: float) -> None:
        self._odometry = odometry

    def _on_colour_info(self, info: CameraInfo, now: float) -> None:
        self._colour_info = _if_calibrated(info)

    def _on_depth_info(self, info: CameraInfo, now: float) -> None:
        self._depth_info = _if_calibrated(info)

    def _on_depth(self, depth: Image, now: float) -> None:
        # Depth that is registered to the colour image often has no info of its own.
        info = self._depth_info or self._colour_info
        if info and (plane := ground_plane(depth.pixels, info, self.setup.camera)) is not None:
            self._plane = depth.stamp, plane

    def _on_image(self, image: Image, now: float) -> None:
        if not self._validator.is_valid(image, now, self._odometry.speed if self._odometry else 0.0):
            return
        lane = self._detector.detect(image.pixels, image.stamp, self._pose_at(image.stamp), self._view(image))
        self.publish(topics.LANE, lane)
        if self.has_readers(topics.MARKERS):
            self.publish(topics.MARKERS, [self._marker(lane)])
        if self.has_readers(topics.LANE_OVERLAY):
            overlay = Image(image.stamp, self._detector.draw(image.pixels), image.frame)
            self.publish(topics.LANE_OVERLAY, overlay)

    def _pose_at(self, stamp: float) -> Pose | None:
        odometry = self._odometry
        if odometry is None or not abs(since := stamp - odometry.stamp) < MAX_SKEW:
            return None
        return odometry.pose.compose(Pose(odometry.speed * since, 0.0, odometry.yaw_rate * since))

    def _view(self, image: Image) -> View | None:
        info = self._colour_info or self._depth_info
        if info is None or self._plane is None or abs(image.stamp - self._plane[0]) > MAX_SKEW:
            return None
        height, width = image.pixels.shape[:2]
        return view_of(self._plane[1], info, self.setup.camera, (width, height))

    def _marker(self, lane: Lane) -> Marker:
        lines = [each for each in (lane.left, lane.centre, lane.right) if each is not None]
        points = np.vstack([np.empty((0, 2)), *(np.repeat(each, 2, axis=0)[1:-1] for each in lines)])
        return Marker(
            "lane", "segments", points, self.setup.base_frame, (1.0, 0.85, 0.0), self.settings.line_width
        )


def _if_calibrated(info: CameraInfo) -> CameraInfo | None:
    """A driver with no calibration sends zeros."""
    return info if all(each > 0 for each in (info.fx, info.fy, info.width, info.height)) else None
