"""The messages of the driving loop: scans, odometry, trajectories, obstacles, commands and status."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from chicane_common.geometry import Array, Pose


@dataclass(frozen=True)
class Scan:
    """Raw ranges, as the sensor sent them. Beam i points at `angle_min + i * angle_increment`."""

    stamp: float
    ranges: Array
    angle_min: float
    angle_increment: float
    range_min: float = 0.0
    range_max: float = 30.0
    frame: str = "laser"
    #: In seconds: from one beam to the next, and from one scan to the next. 0 if not known.
    time_increment: float = 0.0
    scan_time: float = 0.0


@dataclass(frozen=True)
class Odometry:
    """A pose in `frame` and the motion there. `lateral_speed` is 0 where it is not measured."""

    stamp: float
    pose: Pose
    speed: float
    yaw_rate: float
    lateral_speed: float = 0.0
    frame: str = "odom"
    child_frame: str = "base_link"
    #: Of (x, y, yaw), 3 by 3 in row order; empty if not known.
    covariance: tuple[float, ...] = ()
    #: Of (speed, lateral speed, yaw rate), likewise.
    twist_covariance: tuple[float, ...] = ()

    def pose_at(self, stamp: float, within: float = 0.3) -> Pose:
        """The pose a moment earlier or later. A stamp not `within` of ours is another clock's: ignored."""
        since = stamp - self.stamp if abs(stamp - self.stamp) < within else 0.0
        turn, run = self.yaw_rate * since, self.speed * since
        return self.pose.compose(Pose(run, run * turn / 2, turn))


@dataclass(frozen=True)
class Imu:
    """In the car's axes: the yaw rate in rad/s, and the acceleration forward and to the left in m/s²."""

    stamp: float
    yaw_rate: float
    accel: tuple[float, float]
    #: Upward, with gravity: about 9.81 on level ground. It shows the sensor's unit.
    accel_z: float = 9.81
    frame: str = "base_link"


@dataclass(frozen=True)
class Motion:
    """The rear axle's motion over the ground, and the driveline's state, from the vehicle estimator."""

    stamp: float
    speed: float
    lateral_speed: float
    yaw_rate: float
    #: How much faster the wheels turn than the car rolls, in m/s.
    wheel_slip: float = 0.0
    speed_loop_integral: float = 0.0  # m/s²


@dataclass(frozen=True)
class VehicleModel:
    """What has been learned about the car, as parameters of `Vehicle`, with their standard deviations."""

    stamp: float
    values: dict[str, float]
    deviations: dict[str, float] = field(default_factory=dict)
    limited_by: str = ""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A smooth, densely sampled line for the centre of gravity, with a speed at each point.

    `left` and `right` are the free widths beside each point, where they are known.
    """

    stamp: float
    points: Array
    speeds: Array
    closed: bool = False
    left: Array | None = None
    right: Array | None = None
    frame: str = "map"


@dataclass(frozen=True)
class Obstacle:
    """A box on the ground: `pose` is its middle, and `velocity` is along the axes of the frame."""

    id: int
    pose: Pose
    length: float
    width: float
    velocity: tuple[float, float] = (0.0, 0.0)
    moving: bool = False
    #: Its height on the map, where a platform gives one. It is not sent on ROS topics.
    z: float | None = None

    @property
    def corners(self) -> Array:
        signs = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
        return self.pose.to_parent(signs * (self.length / 2, self.width / 2))


@dataclass(frozen=True)
class Obstacles:
    stamp: float
    items: tuple[Obstacle, ...] = ()
    frame: str = "map"


@dataclass(frozen=True)
class Status:
    """What a node is doing: `state` is a fixed word, and `detail` says it for a person."""

    stamp: float
    node: str
    state: str
    detail: str = ""


@dataclass(frozen=True)
class Command:
    """A wheel angle and a signed speed. `stamp` is that of the sensor data which led to it.

    `path`, if given, is where the sender means to drive from here: rows of (x, y, yaw, wheel angle) in the
    car's frame. The safety gate checks it in place of the arc that `steering` alone would give.
    """

    stamp: float
    steering: float
    speed: float
    path: Array | None = None
    #: The hardest braking to use on the way to `speed`, in m/s²; 0 for no limit.
    deceleration: float = 0.0


@dataclass(frozen=True)
class SafetyStatus:
    """`state` is "waiting" (not yet armed), "clear", "limiting" or "stopped"; `reason` is a fixed code."""

    stamp: float
    state: str
    reason: str = ""
    detail: str = ""
    speed_limit: float = 0.0


@dataclass(frozen=True)
class Score:
    """The simulator's verdict so far. `outcome` is "" while the run goes on, then "finished" or a failure."""

    stamp: float
    outcome: str = ""
    laps_s: tuple[float, ...] = ()
    progress: float = 0.0
    contacts: int = 0
    #: Further counts by name, such as "overtakes". Each becomes a key of the run's JSON result.
    counts: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class SettingChanges:
    #: By "node.parameter" or "vehicle.parameter".
    values: dict[str, bool | int | float | str]


@dataclass(frozen=True)
class Transform:
    stamp: float
    parent: str
    child: str
    pose: Pose
    height: float = 0.0
    upside_down: bool = False
    #: About the child's x axis, after the pose's yaw. Only published; a decoded one has none.
    roll: float = 0.0


@dataclass(frozen=True)
class Marker:
    """A drawing. `shape` is "line" (through the points), "segments" (pairs of points) or "points"."""

    name: str
    shape: str
    points: Array
    frame: str = "base_link"
    colour: tuple[float, float, float] = (1.0, 1.0, 1.0)
    size: float = 0.03
