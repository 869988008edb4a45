"""The picture as a level camera that looks straight ahead would take it.

A ground point X ahead of the camera and Y to its left, both in camera heights, has `drop` 1 / X and `side`
Y / X. Noise is even in these coordinates, and a small error of pitch merely adds to every drop.
"""

from __future__ import annotations

import numpy as np

from chicane_common.geometry import Array
from chicane_common.sensing.camera import Camera, project


class View:
    def __init__(self, ground_to_image: Array, position: Array, size: tuple[int, int]) -> None:
        self.size, self.foot, self.height = size, np.array(position[:2]), float(position[2])
        level_to_ground = np.array([[position[0], 0, self.height], [position[1], self.height, 0], [1, 0, 0]])
        self.to_image = ground_to_image @ level_to_ground
        self.from_image = np.linalg.inv(self.to_image)
        ahead, beside = project(self.to_image, np.array([[0.0, 0.0], [0.0, 0.01]]))
        self.focal_length = float(np.linalg.norm(beside - ahead) / 0.01)
        middle_column = np.column_stack([np.full(size[1], size[0] / 2), np.arange(size[1])])
        self.row_drops = self.level(middle_column)[:, 0]

    @classmethod
    def of(cls, camera: Camera, size: tuple[int, int]) -> View:
        return cls(camera.ground_to_image(size), camera_position(camera), size)

    def level(self, pixels: Array) -> Array:
        """Rows of (u, v) as rows of (drop, side)."""
        return project(self.from_image, pixels)

    def pixels(self, ground: Array, pitch: float) -> Array:
        """Where points of the car's frame are in the image, if the camera is `pitch` lower than stated."""
        ahead, left = (ground[ground[:, 0] > self.foot[0]] - self.foot).T
        return project(self.to_image, np.column_stack([self.height / ahead - pitch, left / ahead]))


def camera_position(camera: Camera) -> Array:
    """In the car's frame. A homography implies its own, given the focal length."""
    if not camera.homography:
        return np.array([camera.x, camera.y, camera.z])
    forward, left, origin = np.linalg.solve(camera.lens, camera.ground_to_image()).T
    up = np.cross(forward, left) / np.linalg.norm(left)
    x, y, z = -np.linalg.solve(np.column_stack([forward, left, up]), origin)
    return np.array([x, y, abs(z)])
