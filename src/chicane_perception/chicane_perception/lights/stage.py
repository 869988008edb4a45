"""The traffic-light node."""

from __future__ import annotations

from collections.abc import Sequence

from chicane_common.messages import Odometry
from chicane_common.messages.detections import Detection, Detections
from chicane_common.messages.sensors import Image
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_perception.camera_watch import CameraWatch
from chicane_perception.lights.darknet import Pairing
from chicane_perception.lights.detector import draw_lights
from chicane_perception.lights.settings import LightSettings
from chicane_perception.lights.watcher import LightWatcher


class LightStage(Stage[LightSettings]):
    """Finds and reads traffic lights in camera images, looking where the map says if there is one."""

    settings_type = LightSettings

    def __init__(self, settings: LightSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._watcher = LightWatcher(settings, setup.camera, setup.vehicle)
        self._camera, self._speed = CameraWatch(), 0.0
        self._pairing = Pairing(settings) if settings.source == "darknet" else None
        self.subscribe(topics.IMAGE, self._on_image)
        self.subscribe(topics.COMPRESSED_IMAGE, self._on_image)
        self.subscribe(topics.LIGHT_MAP, lambda lights, _: self._watcher.set_map(lights))
        self.subscribe(topics.POSE, self._on_pose)
        if pairing := self._pairing:
            self.subscribe(topics.DARKNET, lambda boxes, now: self._report(pairing.add_boxes(boxes, now)))
            self.every(0.05, lambda now: self._report(pairing.due(now)))
        self.advertise(topics.LIGHTS, topics.LIGHT_OVERLAY)

    def _on_pose(self, pose: Odometry, now: float) -> None:
        self._speed = pose.speed
        self._watcher.add_pose(pose)

    def _on_image(self, image: Image, now: float) -> None:
        if not self._camera.is_valid(image, now, self._speed):
            return
        self._report(self._pairing.add_image(image, now) if self._pairing else [(image, None)])

    def _report(self, frames: Sequence[tuple[Image, Sequence[Detection] | None]]) -> None:
        for image, boxes in frames:
            lights = self._watcher.see(image, boxes)
            self.publish(topics.LIGHTS, Detections(image.stamp, tuple(lights)))
            if self.has_readers(topics.LIGHT_OVERLAY):
                picture = draw_lights(image.pixels, lights)
                self.publish(topics.LIGHT_OVERLAY, Image(image.stamp, picture, image.frame))
