"""The router's parameters. Sizes are in car widths or lengths, so that they suit any car."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, param


@dataclass
class RoutingSettings(Settings):
    keep: str = param("right", "The side of the line to drive on", choices=("right", "left"), live=False)
    lane_offset: float = param(
        1.45, "From the line to the car, where the town gives no lane width", "widths", (0.6, 5.0), live=False
    )
    road_reach: float = param(
        5.0, "How far from its line a road without a lane width reaches", "lengths", (1.0, 20.0), live=False
    )
    margin: float = param(0.35, "Least gap between the car and a wall", "widths", (0.05, 2.0), live=False)
    comfort: float = param(0.9, "Gap to a wall that is kept where possible", "widths", (0.1, 5.0), live=False)
    turn_share: float = param(0.88, "Share of the tightest turn that routes use", "", (0.3, 0.92), live=False)
    crossing_cost: float = param(
        12.0, "Extra cost per metre with the car over the line, as in a U-turn", "", (4.0, 100.0), live=False
    )
    reversing_cost: float = param(
        10.0, "Detour that is worth as much as backing up once", "lengths", (0.5, 100.0), live=False
    )
    goal_tolerance: float = param(0.5, "A route ends this near its goal if it can", "lengths", (0.2, 5.0))
    goal_reach: float = param(2.5, "A goal with no safe place this near is refused", "lengths", (0.5, 20.0))
    speed: float = param(
        0.0,
        "Speed where the town sets no limit; 0 suits it to the car",
        "m/s",
        (0.0, 60.0),
        slider=(0.6, 60.0),
    )
    lateral_limit: float = param(1.5, "Cornering acceleration", "m/s²", (0.1, 10.0))
    accel_limit: float = param(1.2, "Acceleration and braking", "m/s²", (0.1, 10.0))
    top_speed: float = param(
        0.0, "Never faster, whatever the limit; 0 for no such cap", "m/s", (0.0, 60.0), slider=(0.6, 60.0)
    )
