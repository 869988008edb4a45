"""Image validation. A detector publishes nothing for an invalid image, and that stops the car."""

from __future__ import annotations

from chicane_common.messages.sensors import Image
from chicane_common.sensing.watchdog import MOVING_SPEED, Watchdog

MAX_AGE = 0.25  # s
MIN_CONTRAST = 8  # grey levels


class ImageValidator:
    def __init__(self) -> None:
        self._watchdog = Watchdog()

    def is_valid(self, image: Image, now: float, speed: float) -> bool:
        """False for an image that is blank, frozen, out of order or late."""
        sample, watchdog = image.pixels[::8, ::8], self._watchdog
        if not sample.size or int(sample.max()) - int(sample.min()) < MIN_CONTRAST:
            return False
        is_new = watchdog.feed(image.stamp, sample, now, moving=abs(speed) > MOVING_SPEED)
        return is_new and watchdog.received_at is not None and now - watchdog.received_at < MAX_AGE
