"""Turn 3-D points into the scan that a planar lidar on the car's lidar mount would give."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_common.messages import Scan
from chicane_common.messages.sensors import CameraInfo, Image, PointCloud
from chicane_common.runtime.params import Settings, param
from chicane_common.vehicle import Vehicle
from chicane_perception.ground.heights import heights_above_ground

#: From a camera's axes (right, down, forward) to the car's (forward, left, up).
_OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
_MAX_PIXELS = 30_000


@dataclass
class RangeScanSettings(Settings):
    source: str = param("points", "What the scan is made from", choices=("points", "depth"), live=False)
    cloud_axes: str = param(
        "body", "A cloud's x, y, z: forward, left, up; or right, down, forward", choices=("body", "optical")
    )
    sensor_height: float = param(0.15, "The sensor's height above level ground", "m", (0.01, 5.0))
    sensor_pitch: float = param(0.0, "How far the sensor looks down", "rad", (-1.5, 1.5))
    sensor_yaw: float = param(0.0, "How far the sensor looks left of the car's heading", "rad", (-3.2, 3.2))
    sensor_ahead: float = param(0.0, "The sensor's place ahead of the lidar mount", "m", (-10.0, 10.0))
    sensor_left: float = param(0.0, "The sensor's place left of the lidar mount", "m", (-3.0, 3.0))
    clearance: float = param(0.14, "Anything lower than this is ground", "car widths", (0.01, 2.0))
    headroom: float = param(1.2, "Anything higher than this is overhead", "car widths", (0.1, 10.0))
    max_slope: float = param(0.15, "Steepest ground, as rise over distance", "", (0.01, 1.0))
    body_margin: float = param(0.08, "Points this near our outline are our own", "car widths", (0.0, 1.0))
    range: float = param(50.0, "Farthest point that is used", "m", (0.5, 300.0))
    field_of_view: float = param(math.tau, "The fan made from a cloud", "rad", (0.1, math.tau))
    beams: int = param(480, "Beams in the scan; at most the sensor's own columns", "", (8, 4000))
    frame: str = param("laser", "The TF frame of the lidar mount")

    rising = "clearance", "headroom"


def scan_from_cloud(cloud: PointCloud, settings: RangeScanSettings, vehicle: Vehicle) -> Scan:
    axes = _OPTICAL if settings.cloud_axes == "optical" else np.eye(3)
    return _scan(cloud.stamp, cloud.points, axes, settings.field_of_view, settings.beams, settings, vehicle)


def scan_from_depth(depth: Image, info: CameraInfo, settings: RangeScanSettings, vehicle: Vehicle) -> Scan:
    if depth.pixels.ndim != 2:
        raise InputError("the depth image must be 32FC1 or 16UC1, not colour")
    if not (info.fx > 0 and info.fy > 0 and info.width > 0 and info.height > 0):
        raise InputError("the depth camera is not calibrated: its CameraInfo has no size or focal length")
    height, width = depth.pixels.shape
    stride = math.ceil(math.sqrt(height * width / _MAX_PIXELS))
    lens = info.width, info.height, info.fx, info.fy, info.cx, info.cy
    rays = _rays(height, width, stride, lens, info.distortion)
    points = rays * depth.pixels[::stride, ::stride].reshape(-1, 1)
    fov = 2 * math.atan(min(info.cx, info.width - info.cx) / info.fx)
    # Beams finer than the pixels would leave holes in every wall.
    beams = min(settings.beams, int(fov * info.fx * width / info.width / stride / 1.2))
    return _scan(depth.stamp, points, _OPTICAL, fov, max(beams, 3), settings, vehicle)


@lru_cache(maxsize=2)
def _rays(
    height: int, width: int, stride: int, lens: tuple[float, ...], distortion: tuple[float, ...]
) -> Array:
    """The point at unit depth for each pixel used. The image may be a scaled copy of the calibrated one."""
    full_width, full_height, fx, fy, cx, cy = lens
    rows, columns = np.mgrid[:height:stride, :width:stride] + 0.5
    pixels = np.dstack([columns * full_width / width, rows * full_height / height]).reshape(-1, 1, 2) - 0.5
    coefficients = np.r_[distortion, np.zeros(14)][:14]
    flat = cv2.undistortPoints(pixels, np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1.0]]), coefficients)
    return np.column_stack([flat.reshape(-1, 2), np.ones(len(pixels))])


def _scan(
    stamp: float,
    points: Array,
    axes: Array,
    fov: float,
    beams: int,
    settings: RangeScanSettings,
    vehicle: Vehicle,
) -> Scan:
    cos, sin = math.cos(settings.sensor_pitch), math.sin(settings.sensor_pitch)
    pitch = np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])
    cos, sin = math.cos(settings.sensor_yaw), math.sin(settings.sensor_yaw)
    rotation = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ pitch @ axes
    ahead, left, width = float(settings.sensor_ahead), float(settings.sensor_left), vehicle.width
    x, y, margin = vehicle.lidar_x + ahead, vehicle.lidar_y + left, settings.body_margin * width
    back, front, half = vehicle.box
    body = np.array([back - margin - x, front + margin - x, -half - margin - y, half + margin - y])
    reach, clearance = float(settings.range), settings.clearance * width
    level = _level(np.ascontiguousarray(points, float), rotation, float(settings.sensor_height), body, reach)
    heights = heights_above_ground(level, width / 2, clearance, settings.max_slope)
    is_obstacle = (heights > clearance) & (heights < settings.headroom * width)
    step = fov / beams
    ranges = _nearest(level, is_obstacle, ahead, left, settings.sensor_yaw - fov / 2, step, beams)
    first = settings.sensor_yaw - (fov - step) / 2 - vehicle.lidar_yaw
    if vehicle.lidar_upside_down:
        ranges, first = ranges[::-1].copy(), -first - (beams - 1) * step
    return Scan(stamp, ranges, first, step, 0.0, reach, settings.frame)


@kernel
def _level(points: Array, rotation: Array, height: float, body: Array, reach: float) -> Array:
    """In the car's axes from the sensor's foot, less what is unknown, out of reach or our own body."""
    level, count = np.empty((len(points), 3)), 0
    for i in range(len(points)):
        for k in range(3):
            level[count, k] = (
                rotation[k, 0] * points[i, 0] + rotation[k, 1] * points[i, 1] + rotation[k, 2] * points[i, 2]
            )
        level[count, 2] += height
        x, y = level[count, 0], level[count, 1]
        own = body[0] < x < body[1] and body[2] < y < body[3]
        count += x * x + y * y < reach * reach and abs(level[count, 2]) < reach and not own
    return level[:count]


@kernel
def _nearest(
    points: Array, is_obstacle: Array, ahead: float, left: float, edge: float, step: float, beams: int
) -> Array:
    """Infinity where only ground or sky was seen, and NaN where nothing was."""
    ranges = np.full(beams, math.nan, np.float32)
    for i in range(len(points)):
        x, y = points[i, 0] + ahead, points[i, 1] + left
        beam = int((math.atan2(y, x) - edge) % (2 * math.pi) / step)
        distance = math.sqrt(x * x + y * y) if is_obstacle[i] else math.inf
        if beam < beams and not ranges[beam] <= distance:
            ranges[beam] = distance
    return ranges
