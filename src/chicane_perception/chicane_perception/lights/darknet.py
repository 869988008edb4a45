"""Pairing images with the boxes that darknet_ros sends later, or never if it found nothing."""

from __future__ import annotations

from collections import deque

from chicane_common.messages.detections import Detection, Detections
from chicane_common.messages.sensors import Image
from chicane_perception.lights.settings import LightSettings

Frames = list[tuple[Image, tuple[Detection, ...]]]

_SAME_STAMP = 1e-4  # s
_MAX_QUEUE = 60


class Pairing:
    """Each method returns the images that are now settled. Every image comes out once, and in order."""

    def __init__(self, settings: LightSettings) -> None:
        self.settings = settings
        self._images: deque[tuple[Image, float]] = deque()
        self._boxes: deque[Detections] = deque(maxlen=_MAX_QUEUE)

    def add_image(self, image: Image, now: float) -> Frames:
        if self._images and image.stamp < self._images[-1][0].stamp:
            self._boxes.clear()
        self._images.append((image, now))
        return self.due(now)

    def add_boxes(self, boxes: Detections, now: float) -> Frames:
        self._boxes.append(boxes)
        return self.due(now)

    def due(self, now: float) -> Frames:
        frames: Frames = []
        while self._images:
            image, received_at = self._images[0]
            own = next((boxes for boxes in self._boxes if abs(boxes.stamp - image.stamp) < _SAME_STAMP), None)
            passed = bool(self._boxes) and self._boxes[-1].stamp > image.stamp
            waiting = 0 <= now - received_at < self.settings.darknet_wait and len(self._images) <= _MAX_QUEUE
            if own is None and waiting and not passed:
                break
            self._images.popleft()
            frames.append((image, own.items if own else ()))
        return frames
