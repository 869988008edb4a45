"""Random draws for the pictures. Python's generator is ten times as fast as numpy's for one number."""

from __future__ import annotations

import colorsys
import math
import random

import numpy as np

#: Blue, green and red from 0 to 255, as a screen shows them.
Colour = tuple[float, float, float]


class Chance(random.Random):
    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.arrays = np.random.default_rng(seed)

    def happens(self, probability: float) -> bool:
        return self.random() < probability

    def log_uniform(self, low: float, high: float) -> float:
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def hsv(
        self, hue: tuple[float, float], saturation: tuple[float, float], value: tuple[float, float]
    ) -> Colour:
        """A colour within these ranges: hue in degrees, the others from 0 to 1."""
        red, green, blue = colorsys.hsv_to_rgb(
            self.uniform(*hue) / 360 % 1, self.uniform(*saturation), 255 * self.uniform(*value)
        )
        return blue, green, red

    def grey(self, low: float, high: float) -> Colour:
        return self.hsv((0, 360), (0, 0.15), (low, high))

    def colour(self) -> Colour:
        """Of anything at all. Most things are dull, and warm colours are the ones that mislead."""
        kind = self.random()
        if kind < 0.45:
            return self.grey(0.03, 1)
        if kind < 0.6:
            return self.hsv((-15, 50), (0.3, 1), (0.2, 1))
        return self.hsv((0, 360), (0.1, 0.5 if kind < 0.85 else 1), (0.1, 1))


def shaded(colour: Colour, gain: float) -> Colour:
    blue, green, red = (min(255.0, gain * part) for part in colour)
    return blue, green, red
