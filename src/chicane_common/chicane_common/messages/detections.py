"""What the camera detectors report, and where the map says to look."""

from __future__ import annotations

import math
from dataclasses import dataclass

from chicane_common.geometry import Array, Pose


@dataclass(frozen=True, eq=False)
class Lane:
    """Lines on the ground in the car's frame, as (x, y) rows from near to far.

    `left` and `right` are None where not seen in this image, and `centre` when the lane is lost.
    """

    stamp: float
    left: Array | None = None
    right: Array | None = None
    centre: Array | None = None
    width: float = 0.0
    confidence: float = 0.0


@dataclass(frozen=True)
class Detection:
    """A "traffic_light", whose `state` is "red", "yellow", "green" or "unknown"; or a "stop_sign"."""

    label: str
    #: (x0, y0, x1, y1) in pixels.
    box: tuple[float, float, float, float]
    score: float = 1.0
    state: str = ""
    #: On the ground below it, in the car's frame; NaN if not known.
    position: tuple[float, float] = (math.nan, math.nan)
    #: The mapped light that it is, or -1.
    light_id: int = -1


@dataclass(frozen=True)
class Detections:
    stamp: float
    items: tuple[Detection, ...] = ()


@dataclass(frozen=True)
class LaneLight:
    """A light as a platform tells it. `stop_line` is the line's middle, heading as its lane does."""

    id: int
    stop_line: Pose
    state: str


@dataclass(frozen=True)
class MappedLight:
    """`pose` is below the middle of the housing, and its yaw is the way that the lamps face."""

    id: int
    pose: Pose
    height: float
