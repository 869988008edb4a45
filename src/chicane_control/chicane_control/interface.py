"""What every controller is given, and what it answers."""

from __future__ import annotations

from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from chicane_common.geometry import Array, Pose
from chicane_common.runtime.params import Settings
from chicane_common.vehicle import Vehicle
from chicane_control.reference import Reference

S = TypeVar("S", bound=Settings)


class Situation(NamedTuple):
    """The car, driving forward, as it will be when a command given now reaches its wheels."""

    #: The pose of the rear axle.
    pose: Pose
    speed: float
    yaw_rate: float
    #: At the centre of gravity, from the heading to the course.
    slip: float
    wheel_angle: float
    reference: Reference
    #: Where the centre of gravity is along the reference, and how far to its left.
    along: float
    offset: float
    #: From the reference's direction to the course of the centre of gravity.
    heading_error: float
    #: The reference's curvature, speed and acceleration here, after the reactive slow-down.
    curvature: float
    target_speed: float
    target_accel: float
    #: What the reference's speeds are multiplied by, here and further on.
    speed_factor: float = 1.0
    #: How much faster the wheels turn than the car rolls, in m/s.
    wheel_slip: float = 0.0


class Actuation(NamedTuple):
    """`effort` is the acceleration wanted at the tyres, so it must cover drag: `Vehicle.resistance`."""

    wheel_angle: float
    effort: float
    #: The controller's own prediction, if it makes one: rows of (x, y, yaw, wheel angle) of the rear axle.
    #: Without one, the follower makes up for `vehicle.steer_lag`.
    path: Array | None = None


class Controller(Generic[S]):
    """Settings change in place while it runs. It is made anew whenever it takes over, so it starts clean."""

    settings_type: ClassVar[type[Any]]
    #: The share of a race line's speed at which it laps cleanly.
    pace: ClassVar[float] = 1.0

    def __init__(self, settings: S, vehicle: Vehicle) -> None:
        self.settings, self.vehicle = settings, vehicle

    def control(self, situation: Situation, dt: float) -> Actuation:
        raise NotImplementedError
