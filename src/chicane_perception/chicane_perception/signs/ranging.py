"""From a sign's box to its place in the car's frame."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages.sensors import CameraInfo
from chicane_common.sensing.camera import Camera
from chicane_perception.boxes import Box

Shape = tuple[int, int]
Position = tuple[float, float]
#: Depth is read on a grid over the middle of the box, given here in shares of it.
_DEPTH_GRID = np.linspace(0.3, 0.7, 5)
#: Most of those readings must be within this share of their median.
_FLATNESS = 0.1


def place_by_size(box: Box, size: float, camera: Camera, shape: Shape) -> Position:
    """Where an upright sign `size` high would fill the box. Height is the same from any side."""
    x0, y0, x1, y1 = box
    if y0 <= 0:  # Cut off by the image's edge: the width is the better measure.
        y0 = min(y0, y1 - (x1 - x0))
    elif y1 >= shape[1]:
        y1 = max(y1, y0 + (x1 - x0))
    u = (x0 + x1) / 2
    rays = _rays(np.array([(u, y0), (u, y1)]), camera, shape)
    top, bottom = rays / np.hypot(rays[:, :1], rays[:, 1:2])
    if not top[2] > bottom[2]:
        return math.nan, math.nan
    return _position((top + bottom) / 2 * size / (top[2] - bottom[2]), camera)


def place_by_depth(
    box: Box, depth: Array, info: CameraInfo | None, camera: Camera, shape: Shape
) -> Position | None:
    """None where the depth is unknown or is not one surface. Without `info`, both cameras share a lens."""
    x0, y0, x1, y1 = box
    pixels = np.stack(np.meshgrid(x0 + _DEPTH_GRID * (x1 - x0), y0 + _DEPTH_GRID * (y1 - y0)), -1).reshape(
        -1, 2
    )
    shares = pixels / shape
    if info and info.width and info.height:
        slopes = (shares * (camera.width, camera.height) - camera.lens[:2, 2]) / camera.lens.diagonal()[:2]
        shares = (slopes * (info.fx, info.fy) + (info.cx, info.cy)) / (info.width, info.height)
    columns, rows = (shares[((shares >= 0) & (shares < 1)).all(axis=1)] * depth.shape[1::-1]).astype(int).T
    readings = depth[rows, columns]
    readings = readings[np.isfinite(readings) & (readings > 0)]
    if not readings.size:
        return None
    median = float(np.median(readings))
    if np.count_nonzero(abs(readings - median) < _FLATNESS * median) < len(pixels) / 2:
        return None
    return _position(_rays(pixels.mean(axis=0, keepdims=True), camera, shape)[0] * median, camera)


def _rays(pixels: Array, camera: Camera, shape: Shape) -> Array:
    """Directions in the car's frame, each of unit length along the camera's axis."""
    return np.asarray(np.linalg.solve(camera.projection(shape)[:, :3], np.insert(pixels, 2, 1, axis=1).T).T)


def _position(offset: Array, camera: Camera) -> Position:
    return camera.x + float(offset[0]), camera.y + float(offset[1])
