"""Planar poses and points. x is forward, y is left, and positive angles turn left."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from chicane_common.errors import InputError

Array = NDArray[Any]
Angle = TypeVar("Angle", float, Array)


def wrap(angle: Angle) -> Angle:
    """The same direction in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


class Pose(NamedTuple):
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def compose(self, local: Pose) -> Pose:
        """`local`, given in this pose's frame, in the parent frame."""
        c, s = math.cos(self.yaw), math.sin(self.yaw)
        x, y = self.x + c * local.x - s * local.y, self.y + s * local.x + c * local.y
        return Pose(x, y, wrap(self.yaw + local.yaw))

    def inverse(self) -> Pose:
        c, s = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(-c * self.x - s * self.y, s * self.x - c * self.y, -self.yaw)

    def relative_to(self, frame: Pose) -> Pose:
        return frame.inverse().compose(self)

    def ahead(self, distance: float) -> Pose:
        return Pose(self.x + distance * math.cos(self.yaw), self.y + distance * math.sin(self.yaw), self.yaw)

    def distance_to(self, other: Pose) -> float:
        return math.hypot(self.x - other.x, self.y - other.y)

    def to_parent(self, points: Array) -> Array:
        """Points (..., 2) in this pose's frame, in the parent frame."""
        c, s = math.cos(self.yaw), math.sin(self.yaw)
        return points @ np.array([[c, s], [-s, c]]) + np.array([self.x, self.y])

    def to_local(self, points: Array) -> Array:
        return self.inverse().to_parent(points)


def parse_numbers(text: str, form: str) -> list[float]:
    """Comma-separated numbers, as many as `form` (such as "X,Y,YAW") names."""
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != len(form.split(",")) or not all(map(math.isfinite, numbers)):
        raise InputError(f"expected {form} as numbers, not '{text}'")
    return numbers
