"""Where the car has just been, by dead reckoning."""

from __future__ import annotations

import math

import numpy as np

TRAIL_LENGTH = 40


class Trail:
    def __init__(self, spacing: float) -> None:
        self.x = self.y = self.yaw = 0.0
        #: Rows of (x, y, cos yaw, sin yaw), in no order.
        self.places = np.zeros((TRAIL_LENGTH, 4))
        self._spacing, self._since, self._count = spacing, 0.0, 0

    @property
    def winding(self) -> float:
        """From -1 to 1: how surely the lap runs clockwise or anticlockwise. Most run anticlockwise."""
        return math.tanh(0.5 + self.yaw / math.pi)

    def move(self, speed: float, yaw_rate: float, dt: float) -> None:
        self.yaw += yaw_rate * dt
        c, s = math.cos(self.yaw), math.sin(self.yaw)
        self.x, self.y = self.x + speed * dt * c, self.y + speed * dt * s
        self._since += speed * dt
        if self._since >= self._spacing:
            self.places[self._count % TRAIL_LENGTH] = self.x, self.y, c, s
            self._since, self._count = 0.0, self._count + 1
