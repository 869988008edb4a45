"""What cameras and 3-D lidars send: plain records with no ROS in them. `stamp` is in seconds."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.geometry import Array


@dataclass(frozen=True, eq=False)
class Image:
    """Colour is BGR uint8 (h, w, 3). Depth is float32 metres (h, w) along the axis, and NaN where unknown."""

    stamp: float
    pixels: Array
    frame: str = "camera"


@dataclass(frozen=True)
class CameraInfo:
    """A pinhole camera, in pixels. `distortion` is in OpenCV's order: k1, k2, p1, p2, k3 and so on."""

    stamp: float
    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    frame: str = "camera"


@dataclass(frozen=True, eq=False)
class PointCloud:
    """`points` is (N, 3), in metres. A decoded cloud holds only finite points."""

    stamp: float
    points: Array
    frame: str = "lidar"
