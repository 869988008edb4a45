"""The stop-sign node."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from chicane_common.messages.detections import Detection, Detections
from chicane_common.messages.sensors import CameraInfo, Image
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_perception.lights.darknet import Pairing
from chicane_perception.lights.settings import LightSettings
from chicane_perception.signs.detector import SignDetector, draw_signs
from chicane_perception.signs.settings import SignSettings
from chicane_perception.signs.tracker import SignTracker

_DEPTH_TIMEOUT = 0.5  # s; a depth camera silent for longer is not waited for


class SignStage(Stage[SignSettings]):
    """Finds and tracks stop signs in camera images, and places them by their size or by the depth image."""

    settings_type = SignSettings

    def __init__(self, settings: SignSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._detector = SignDetector(settings, setup.camera, setup.vehicle)
        self._tracker = SignTracker(settings)
        self._depths: deque[Image] = deque(maxlen=8)
        self._depth_info: CameraInfo | None = None
        #: An image, its signs, and since when they have waited for its depth.
        self._waiting: tuple[Image, list[Detection], float] | None = None
        self._pairing: Pairing | None = None
        self.subscribe(topics.IMAGE, self._on_image)
        self.subscribe(topics.COMPRESSED_IMAGE, self._on_image)
        self.subscribe(topics.DEPTH, self._on_depth)
        self.subscribe(topics.DEPTH_INFO, self._on_depth_info)
        if settings.source == "darknet":
            self._pairing = pairing = Pairing(LightSettings(darknet_wait=settings.darknet_wait))
            self.subscribe(
                topics.DARKNET, lambda boxes, now: self._on_boxes(pairing.add_boxes(boxes, now), now)
            )
        self.every(0.05, self._on_timer)
        self.advertise(topics.SIGNS, topics.SIGN_OVERLAY)

    def _on_image(self, image: Image, now: float) -> None:
        if self._pairing:
            self._on_boxes(self._pairing.add_image(image, now), now)
        else:
            self._on_signs(image, self._detector.find(image.pixels), now)

    def _on_boxes(self, frames: Sequence[tuple[Image, Sequence[Detection]]], now: float) -> None:
        for image, boxes in frames:
            self._on_signs(image, self._detector.accept(image.pixels, boxes), now)

    def _on_signs(self, image: Image, signs: list[Detection], now: float) -> None:
        self._publish()
        signs = self._tracker.update(signs, image.stamp, image.pixels.shape[1])
        self._waiting = image, signs, now
        lag = image.stamp - self._depths[-1].stamp if self._depths else 0.0
        if not (signs and self.settings.depth_skew < lag < _DEPTH_TIMEOUT):
            self._publish()

    def _on_depth(self, depth: Image, now: float) -> None:
        self._depths.append(depth)
        if self._waiting and depth.stamp >= self._waiting[0].stamp - self.settings.depth_skew:
            self._publish()

    def _on_depth_info(self, info: CameraInfo, now: float) -> None:
        self._depth_info = info

    def _on_timer(self, now: float) -> None:
        if self._pairing:
            self._on_boxes(self._pairing.due(now), now)
        if self._waiting and not 0 <= now - self._waiting[2] < self.settings.depth_wait:
            self._publish()

    def _publish(self) -> None:
        if self._waiting is None:
            return
        (image, signs, _), self._waiting = self._waiting, None
        near = [depth for depth in self._depths if abs(depth.stamp - image.stamp) <= self.settings.depth_skew]
        signs = self._detector.place(image.pixels, signs, near[-1].pixels if near else None, self._depth_info)
        self.publish(topics.SIGNS, Detections(image.stamp, tuple(signs)))
        if self.has_readers(topics.SIGN_OVERLAY):
            self.publish(
                topics.SIGN_OVERLAY, Image(image.stamp, draw_signs(image.pixels, signs), image.frame)
            )
