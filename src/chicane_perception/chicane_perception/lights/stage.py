"""The traffic-light node."""

from __future__ import annotations

from collections.abc import Sequence

from chicane_common.messages import Odometry
from chicane_common.messages.detections import Detection, Detections
from chicane_common.messages.sensors import Image
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_perception.image_validator import ImageValidator
from chicane_perception.lights.darknet import Pairing
from chicane_perception.lights.detector import draw_lights
from chicane_perception.lights.recognizer import LightRecognizer
from chicane_perception.lights.settings import LightSettings


class LightStage(Stage[LightSettings]):
    """Finds and reads traffic lights in camera images, looking where the map says if there is one."""

    settings_type = LightSettings

    def __init__(self, settings: LightSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._recognizer = LightRecognizer(settings, setup.camera, setup.vehicle)
        self._validator, self._speed = ImageValidator(), 0.0
        self._pairing = Pairing(settings) if settings.source == "darknet" else None
        self.subscribe(topics.IMAGE, self._on_image)
        self.subscribe(topics.COMPRESSED_IMAGE, self._on_image)
        self.subscribe(topics.LIGHT_MAP, lambda lights, _: self._recognizer.set_map(lights))
        self.subscribe(topics.POSE, self._on_pose)
        if pairing := self._pairing:
            self.subscribe(topics.DARKNET, lambda boxes, now: self._publish(pairing.add_boxes(boxes, now)))
            self.every(0.05, lambda now: self._publish(pairing.due(now)))
        self.advertise(topics.LIGHTS, topics.LIGHT_OVERLAY)

    def _on_pose(self, pose: Odometry, now: float) -> None:
        self._speed = pose.speed
        self._recognizer.add_pose(pose)

    def _on_image(self, image: Image, now: float) -> None:
        if not self._validator.is_valid(image, now, self._speed):
            return
        self._publish(self._pairing.add_image(image, now) if self._pairing else [(image, None)])

    def _publish(self, frames: Sequence[tuple[Image, Sequence[Detection] | None]]) -> None:
        for image, boxes in frames:
            lights = self._recognizer.on_image(image, boxes)
            self.publish(topics.LIGHTS, Detections(image.stamp, tuple(lights)))
            if self.has_readers(topics.LIGHT_OVERLAY):
                picture = draw_lights(image.pixels, lights)
                self.publish(topics.LIGHT_OVERLAY, Image(image.stamp, picture, image.frame))
