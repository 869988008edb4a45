"""What a lens, a sensor and a codec do to a scene."""

from __future__ import annotations

import math

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_tools.training.chance import Chance


class RandomCamera:
    def __init__(self, chance: Chance) -> None:
        self._chance = chance
        self._blur = chance.log_uniform(0.3, 0.8) if chance.happens(0.7) else chance.uniform(0.8, 2.0)  # px
        self._smear = chance.log_uniform(4, 20) if chance.happens(0.14) else 0.0  # px

    @property
    def least_size(self) -> float:
        """Of an object that can still be told, in pixels."""
        return max(6.0, 8.5 * self._blur, 2.0 * self._smear)

    def photograph(self, lit: Array, emitted: Array) -> Array:
        """Linear reflected and emitted light, as 8-bit BGR."""
        chance = self._chance
        light = lit + emitted
        if chance.happens(0.7):
            bloom = cv2.GaussianBlur(emitted, (0, 0), chance.log_uniform(1, 4))
            light += chance.log_uniform(0.03, 0.4) * bloom
        # A blur before the sensor saturates spreads a lamp; one after, as by resizing, does not.
        optical = chance.happens(0.6)
        picture = self._develop(self._blurred(light)) if optical else self._blurred(self._develop(light))
        return self._encode(picture)

    def _blurred(self, picture: Array) -> Array:
        if self._smear:
            kernel, angle = np.zeros((21, 21), np.float32), self._chance.gauss(0, 0.25)
            du, dv = (round(self._smear / 2 * part) for part in (math.cos(angle), math.sin(angle)))
            cv2.line(kernel, (10 - du, 10 - dv), (10 + du, 10 + dv), (1,))
            kernel = kernel[10 - abs(dv) : 11 + abs(dv), 10 - abs(du) : 11 + abs(du)]
            picture = cv2.filter2D(picture, -1, kernel / kernel.sum())
        return np.asarray(cv2.GaussianBlur(picture, (0, 0), self._blur))

    def _develop(self, light: Array) -> Array:
        """Exposure, white balance, glare and the tone curve. Gives 0 to 1."""
        chance = self._chance
        gains = np.exp(chance.arrays.normal(0, 0.1, 3)) * chance.log_uniform(0.6, 1.8)
        glare = np.zeros(3)
        if chance.happens(0.35):
            glare = chance.log_uniform(0.01, 0.45) * np.exp(chance.arrays.normal(0, 0.12, 3))
        exposed = cv2.transform(light, np.column_stack([np.diag(gains), glare]))
        picture = cv2.sqrt(np.clip(exposed, 0, 1))
        if chance.happens(0.3):  # More contrast.
            picture = picture * picture * (3 - 2 * picture) * 0.6 + 0.4 * picture
        return np.asarray(picture)

    def _encode(self, picture: Array) -> Array:
        chance = self._chance
        if chance.happens(0.3):
            amount = chance.uniform(0.3, 1.2)
            picture = cv2.addWeighted(picture, 1 + amount, cv2.GaussianBlur(picture, (0, 0), 1.2), -amount, 0)
        saturation = chance.triangular(0.5, 1.35, 1)
        gains = np.full(3, 255 * (chance.log_uniform(0.3, 1) if chance.happens(0.25) else 1.0))
        if chance.happens(0.3):  # Mostly between warm and cool, as daylight and lamps are.
            gains *= np.exp(chance.gauss(0, 0.16) * np.array([-1, 0, 1]) + chance.arrays.normal(0, 0.05, 3))
        picture = cv2.transform(picture, gains[:, None] * (saturation * np.eye(3) + (1 - saturation) / 3))
        grain = chance.arrays.random(picture.shape, np.float32) - 0.5
        noise = chance.log_uniform(1, 16) * float(gains.mean()) / 255
        pixels = cv2.addWeighted(picture, 1, grain, noise, 0, dtype=cv2.CV_8U)
        if chance.happens(0.7):
            quality = [cv2.IMWRITE_JPEG_QUALITY, int(chance.triangular(20, 98, 85))]
            pixels = cv2.imdecode(cv2.imencode(".jpg", pixels, quality)[1], cv2.IMREAD_COLOR)
        return np.asarray(pixels)
