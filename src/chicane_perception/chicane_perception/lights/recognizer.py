"""From a stream of images, and a map and poses if there are any, to debounced lights."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.messages import Odometry
from chicane_common.messages.detections import Detection, MappedLight
from chicane_common.messages.sensors import Image
from chicane_common.sensing.camera import Camera
from chicane_common.vehicle import Vehicle
from chicane_perception.boxes import longer_side
from chicane_perception.lights.debounce import Debouncer
from chicane_perception.lights.detector import LightDetector
from chicane_perception.lights.mapped import MappedReader
from chicane_perception.lights.settings import LightSettings

_HOUSING_PER_WHEELBASE = 0.37


class LightRecognizer:
    def __init__(self, settings: LightSettings, camera: Camera, vehicle: Vehicle) -> None:
        self.settings, self.camera, self.vehicle = settings, camera, vehicle
        self._detector = LightDetector(settings)
        self._debouncer = Debouncer(settings)
        self._map: MappedReader | None = None
        self._poses: deque[Odometry] = deque(maxlen=100)
        self._detector.finder.find(np.zeros((camera.height, camera.width, 3), np.uint8))  # Warms it up.

    @property
    def housing_height(self) -> float:
        return self.settings.housing_height or _HOUSING_PER_WHEELBASE * self.vehicle.wheelbase

    def set_map(self, lights: Sequence[MappedLight]) -> None:
        self._map = (
            MappedReader(lights, self.camera, self.settings, self._detector.finder) if lights else None
        )

    def add_pose(self, odometry: Odometry) -> None:
        self._poses.append(odometry)

    def on_image(self, image: Image, boxes: Sequence[Detection] | None = None) -> list[Detection]:
        """Given `boxes`, only they are read. Without a map or a fresh pose the whole frame is searched."""
        bgr, detector, pose = image.pixels, self._detector, self._pose_at(image.stamp)
        if self._map and pose:
            given = detector.model.detect(bgr) if boxes is None and detector.model else boxes or ()
            lights = self._map.read(bgr, pose, self.housing_height, detector.read(bgr, given), boxes is None)
        else:
            found = detector.detect(bgr) if boxes is None else detector.read(bgr, boxes)
            lights = [self._placed(light, (bgr.shape[1], bgr.shape[0])) for light in found]
        return self._debouncer.update(lights, image.stamp)

    def _pose_at(self, time: float) -> Pose | None:
        nearest = min(self._poses, key=lambda odometry: abs(odometry.stamp - time), default=None)
        if nearest is None or abs(time - nearest.stamp) > self.settings.pose_timeout:
            return None
        return nearest.pose_at(time, within=np.inf)

    def _placed(self, light: Detection, size: tuple[int, int]) -> Detection:
        x0, y0, x1, y1 = light.box
        matrix = self.camera.projection(size)
        depth = (
            self.camera.focal_length
            * size[1]
            / self.camera.height
            * self.housing_height
            / max(longer_side(light.box), 1)
        )
        pixel = np.array([(x0 + x1) / 2, (y0 + y1) / 2, 1.0])
        x, y, _ = np.linalg.solve(matrix[:, :3], depth * pixel - matrix[:, 3])
        return replace(light, position=(float(x), float(y)))
