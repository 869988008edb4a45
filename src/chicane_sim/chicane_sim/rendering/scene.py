"""What the camera sees besides walls and actors, and the lane to keep. Colours are (blue, green, red)."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline

Colour = tuple[int, int, int]
WHITE: Colour = (225, 230, 228)
YELLOW: Colour = (50, 190, 230)
LIGHT_STATES = ("red", "yellow", "green", "off")


@dataclass(frozen=True, eq=False)
class Paint:
    """Polygons on the ground, each of (x, y) rows. They may touch or overlap, and leave no seam."""

    colour: Colour
    polygons: list[Array]


@dataclass(eq=False)
class TrafficLight:
    """`pose` is below the middle of the housing, and its yaw is the way that the lamps face."""

    pose: Pose
    height: float  # from the ground to the middle of the housing
    size: float  # the housing, from bottom to top
    #: One of `LIGHT_STATES`. It may be changed at any time.
    state: str = "red"


@dataclass(frozen=True)
class StopSign:
    """Placed as a light is. `size` is across the flats of the octagon."""

    pose: Pose
    height: float
    size: float


@dataclass(frozen=True, eq=False)
class DrivingLane:
    """`width` is between the middles of its two lines."""

    centre: Polyline
    width: float
    line_width: float
    #: Where other cars drive: the distance to the left of `centre`, or 0 to race them as on any track.
    traffic_offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Scene:
    """Later paint covers earlier paint."""

    paint: tuple[Paint, ...] = ()
    lights: tuple[TrafficLight, ...] = ()
    signs: tuple[StopSign, ...] = ()
    ground: Colour = (92, 90, 88)
    sky: Colour = (215, 195, 175)
    wall: Colour = (165, 170, 170)
    wall_height: float = 0.0  # 0 for one and a half times the camera's height
    lane: DrivingLane | None = None
    start: Pose | None = None
