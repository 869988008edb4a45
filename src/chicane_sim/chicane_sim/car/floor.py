"""A floor whose friction varies smoothly from place to place, and may fade with time."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel

WAVES = 3
WAVELENGTHS = 4.0, 15.0  # m
MINUTE = 60.0  # s


class Floor:
    """Friction is a sum of plane waves. It stays within `variation` of its mean."""

    def __init__(self, variation: float, fade: float, random: np.random.Generator) -> None:
        direction, phase = random.uniform(0, math.tau, (2, WAVES))
        number = math.tau / random.uniform(*WAVELENGTHS, WAVES)
        amplitude = np.full(WAVES, variation / WAVES)
        self.waves = np.column_stack(
            [number * np.cos(direction), number * np.sin(direction), phase, amplitude]
        )
        self._fade = fade

    def remaining(self, time: float) -> float:
        """The share of the friction that has not faded."""
        return math.pow(1 - self._fade, time / MINUTE)

    def factor(self, x: float, y: float, time: float) -> float:
        """The friction at a place and time, over its mean at the start."""
        return self.remaining(time) * local_factor(self.waves, float(x), float(y))


@kernel
def local_factor(waves: Array, x: float, y: float) -> float:
    factor = 1.0
    for wave in range(len(waves)):
        factor += waves[wave, 3] * math.sin(waves[wave, 0] * x + waves[wave, 1] * y + waves[wave, 2])
    return factor
