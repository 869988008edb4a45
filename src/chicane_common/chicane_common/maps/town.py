"""A town: the centre lines of its roads, and what the rules of the road need beside them."""

from __future__ import annotations

import math
from dataclasses import dataclass

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.lane_graph import LaneGraph
from chicane_common.messages.detections import MappedLight


@dataclass(frozen=True)
class TownLight:
    light: MappedLight
    #: The middle of the stop line, in the lane that the light governs. Its yaw is the way that lane runs.
    stop_line: Pose
    #: For the simulator alone: seconds of green, yellow and red, and how far into that cycle it starts.
    cycle: tuple[float, float, float] = (8.0, 3.0, 8.0)
    phase: float = 0.0


@dataclass(frozen=True)
class TownSign:
    """A stop sign. `pose` is its foot, and its yaw is the way that it faces."""

    pose: Pose
    height: float
    #: As a light's, where the map says which lane it rules.
    stop_line: Pose | None = None

    @property
    def line(self) -> Pose:
        """What a car must stop before, heading as the car does."""
        return self.stop_line or self.pose._replace(yaw=self.pose.yaw + math.pi)


@dataclass(frozen=True, eq=False)
class Zone:
    """A polygon with a speed limit of its own (0 for none), or in which lanes need not be kept."""

    corners: Array
    speed_limit: float = 0.0
    free: bool = False


@dataclass(frozen=True, eq=False)
class Town:
    lines: tuple[Polyline, ...] = ()  # the lines between the two directions of each road
    lane_width: float = 0.0  # 0 where the file does not say
    speed_limit: float = 0.0
    lights: tuple[TownLight, ...] = ()
    signs: tuple[TownSign, ...] = ()
    zones: tuple[Zone, ...] = ()
    start: Pose | None = None  # where the simulator starts the car, if the file says
    lanes: LaneGraph | None = None  # of an OpenDRIVE map, which has no `lines`
