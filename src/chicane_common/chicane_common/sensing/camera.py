"""A camera on the car, and the map between its pixels and the ground."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array, Pose, parse_numbers
from chicane_common.messages import Transform
from chicane_common.runtime.params import Settings, param

#: From the car's axes (forward, left, up) to a level camera's (right, down, forward).
_OPTICAL = np.array([[0.0, -1.0, 0.0], [0.0, 0.0, -1.0], [1.0, 0.0, 0.0]])


@dataclass
class Camera(Settings):
    """Pixel figures are for an image of `width` by `height`; an image of another size is a scaled one."""

    width: int = param(672, "Image width", "px", (16, 16384))
    height: int = param(376, "Image height", "px", (16, 16384))
    focal_length: float = param(340.0, "Focal length", "px", (10.0, 50000.0))
    x: float = param(0.3, "Camera position ahead of the rear axle", "m", (-5.0, 10.0))
    y: float = param(0.0, "Camera position left of the centre line", "m", (-2.0, 2.0))
    z: float = param(0.19, "Camera height above the ground", "m", (0.01, 10.0))
    pitch: float = param(0.0, "Tilt; positive looks down", "rad", (-1.0, 1.5))
    yaw: float = param(0.0, "Pan; positive looks left", "rad", (-1.0, 1.0))
    homography: str = param(
        "", "Ground to pixels, 9 numbers from `chicane calibrate`; empty to use the mount"
    )
    principal_x: float = param(0.0, "Optical axis right of the image's middle", "px", (-8192.0, 8192.0))
    principal_y: float = param(0.0, "Optical axis below the image's middle", "px", (-8192.0, 8192.0))
    aspect: float = param(
        1.0, "Horizontal focal length per `focal_length`, the vertical one", "", (0.25, 4.0)
    )

    def check(self) -> None:
        if self.homography and np.linalg.matrix_rank(self.ground_to_image()) < 3:
            raise InputError("homography must be an invertible matrix")

    @property
    def lens(self) -> Array:
        """The intrinsic matrix."""
        u, v = self.width / 2 + self.principal_x, self.height / 2 + self.principal_y
        return np.array([[self.aspect * self.focal_length, 0, u], [0, self.focal_length, v], [0, 0, 1]])

    def projection(self, size: tuple[int, int] | None = None) -> Array:
        """The 3 by 4 matrix from points in the car's frame to the pixels of an image of (width, height)."""
        cp, sp, cy, sy = math.cos(self.pitch), math.sin(self.pitch), math.cos(self.yaw), math.sin(self.yaw)
        mount = np.array([[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]]) @ np.array(
            [[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]]
        )
        rotation = _OPTICAL @ mount.T
        return np.asarray(
            self._scaling(size)
            @ self.lens
            @ np.column_stack([rotation, -rotation @ (self.x, self.y, self.z)])
        )

    def ground_to_image(self, size: tuple[int, int] | None = None) -> Array:
        """The 3 by 3 matrix from (x, y, 1) on the ground to pixels. Its third row is positive in view."""
        if self.homography:
            numbers = parse_numbers(self.homography, ",".join(f"H{i}" for i in range(1, 10)))
            return np.asarray(self._scaling(size) @ np.reshape(numbers, (3, 3)))
        return self.projection(size)[:, [0, 1, 3]]

    def optical_frame(self, stamp: float, base_frame: str) -> Transform:
        """Its z is forward, x right and y down, so the camera's pitch is a roll of it."""
        pose = Pose(self.x, self.y, self.yaw - math.pi / 2)
        return Transform(stamp, base_frame, "camera", pose, self.z, roll=-math.pi / 2 - self.pitch)

    def _scaling(self, size: tuple[int, int] | None) -> Array:
        width, height = size or (self.width, self.height)
        return np.diag([width / self.width, height / self.height, 1.0])


def project(matrix: Array, points: Array) -> Array:
    """Points through a homography or a projection. Those behind the camera, or over the horizon, are NaN."""
    result = np.asarray(points, dtype=float) @ matrix[:, :-1].T + matrix[:, -1]
    return np.asarray(result[..., :2] / np.where(result[..., 2:] > 0, result[..., 2:], np.nan))
