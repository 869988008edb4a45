"""The ground's plane from a depth image, in place of the camera's stated height, pitch and roll."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages.sensors import CameraInfo
from chicane_common.sensing.camera import Camera
from chicane_perception.lanes.view import View

TRIALS = 48
MAX_TILT = 0.5  # rad from the stated mount; a steeper plane is a wall
TOLERANCE = 0.04  # relative error of an inlier's inverse depth
MIN_POINTS = 30  # with a valid depth
MIN_INLIERS = 0.25  # share of those


def ground_plane(depth: Array, info: CameraInfo, camera: Camera) -> Array | None:
    """The p with p · point = 1 on the ground, in the optical frame, by RANSAC; None if no ground shows."""
    height, width = depth.shape[:2]
    grid = np.mgrid[height // 2 : height : max(1, height // 40), 0 : width : max(1, width // 32)]
    v, u = grid.reshape(2, -1)
    known = np.isfinite(depth[v, u]) & (depth[v, u] > 0)
    if known.sum() < MIN_POINTS:
        return None
    u, v = u[known], v[known]
    rays = np.column_stack([u, v, np.ones(len(u))]) @ np.linalg.inv(_intrinsics(info, (width, height))).T
    points = rays * depth[v, u][:, None]
    a, b, c = points[np.random.default_rng(0).integers(len(points), size=(3, TRIALS))]
    normals = np.cross(b - a, c - a)
    distances = (normals * a).sum(axis=1)
    planes = normals[distances != 0] / distances[distances != 0, None]
    down = np.array([0, math.cos(camera.pitch), math.sin(camera.pitch)])
    planes = planes[planes @ down > math.cos(MAX_TILT) * np.linalg.norm(planes, axis=1)]
    if not len(planes):
        return None
    fits = abs(planes @ points.T - 1) < TOLERANCE
    inliers = fits[fits.sum(axis=1).argmax()]
    if inliers.mean() < MIN_INLIERS:
        return None
    return np.asarray(np.linalg.lstsq(rays[inliers], 1 / points[inliers, 2], rcond=None)[0])


def view_of(plane: Array, info: CameraInfo, camera: Camera, size: tuple[int, int]) -> View:
    """The view of the colour camera, whose lens is `info`, over that ground."""
    height = float(1 / np.linalg.norm(plane))
    down = plane * height
    left = np.cross((0, 0, 1), down)
    left /= np.linalg.norm(left)
    c, s = math.cos(camera.yaw), math.sin(camera.yaw)
    axes = np.column_stack([np.cross(down, left), left]) @ np.array([[c, s], [-s, c]])
    origin = height * down - axes @ (camera.x, camera.y)
    ground_to_image = _intrinsics(info, size) @ np.column_stack([axes, origin])
    return View(ground_to_image, np.array([camera.x, camera.y, height]), size)


def _intrinsics(info: CameraInfo, size: tuple[int, int]) -> Array:
    scaling = np.diag([size[0] / info.width, size[1] / info.height, 1])
    return np.asarray(scaling @ np.array([[info.fx, 0, info.cx], [0, info.fy, info.cy], [0, 0, 1]]))
