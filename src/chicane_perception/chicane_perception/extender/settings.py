"""The disparity extender's parameters."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, group, param


@dataclass
class ClassicSettings(Settings):
    side_clearance: float = param(
        0.3, "Go straight if a point this near is on the side being turned to", "m", (0.0, 5.0)
    )
    stop_distance: float = param(0.35, "Free distance ahead at which the speed is zero", "m", (0.0, 20.0))
    slow_distance: float = param(
        2.0, "Free distance ahead at which the speed is slow_speed", "m", (0.1, 50.0)
    )
    fast_distance: float = param(
        8.0, "Free distance ahead from which the speed is fast_speed", "m", (0.2, 200.0)
    )
    slow_speed: float = param(2.0, "Speed at slow_distance", "m/s", (0.0, 30.0))
    fast_speed: float = param(4.0, "Speed from fast_distance on", "m/s", (0.0, 60.0))

    rising = "stop_distance", "slow_distance", "fast_distance"


@dataclass
class ExtenderSettings(Settings):
    form: str = param("racing", "The improved extender, or the published one", choices=("racing", "classic"))
    only_when_lost: bool = param(False, "Drive only while the localiser has no pose, as a fallback")
    disparity: float = param(
        0.3, "A jump between neighbouring ranges larger than this is an edge", "m", (0.02, 10.0)
    )
    tolerance: float = param(0.2, "Added to half the car's width when an edge is extended", "m", (0.0, 3.0))
    max_speed: float = param(
        100.0, "Never faster than this, or than the vehicle's limit", "m/s", (0.0, 100.0)
    )
    pace: float = param(1.0, "Share of the speed that it would choose", "", (0.05, 1.0))
    wide_entry: float = param(
        0.12, "Extra tolerance per metre to an edge: more enters bends wider", "m/m", (0.0, 1.0)
    )
    opening_bonus: float = param(
        4.0, "Depth credited to an opening per metre of its width, against a dead end", "m/m", (0.0, 20.0)
    )
    lookahead: float = param(0.6, "Distance over which the car turns to its aim, at rest", "m", (0.1, 20.0))
    lookahead_time: float = param(0.25, "Growth of that distance with speed: more is calmer", "s", (0.0, 2.0))
    aim_smoothing: float = param(0.04, "Time constant of the filter on the aim", "s", (0.0, 1.0))
    yaw_damping: float = param(
        0.6, "Counter-steering when the car turns more or less than meant", "", (0.0, 3.0)
    )
    slip_damping: float = param(
        0.35, "Steering against a slip angle that the wanted turn does not need", "", (0.0, 2.0)
    )
    grip_share: float = param(
        0.85, "Share of the vehicle's lateral_limit that a bend may use", "", (0.1, 1.2)
    )
    brake_share: float = param(
        0.8, "Share of the vehicle's brake_limit that sets the speed toward a wall", "", (0.1, 1.5)
    )
    bend_size: float = param(
        1.0, "Radius expected of an unseen bend, per metre of its opening's width", "m/m", (0.2, 20.0)
    )
    standoff: float = param(0.3, "Gap at which the car halts behind a car or before a wall", "m", (0.0, 20.0))
    classic: ClassicSettings = group(ClassicSettings)
