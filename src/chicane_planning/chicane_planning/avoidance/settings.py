"""The parameters of obstacle avoidance. Distances are in car sizes, so that they suit any car."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, group, param
from chicane_planning.rrt.settings import RrtSettings


@dataclass
class AvoidanceSettings(Settings):
    method: str = param("band", "How a way round is found", choices=("band", "rrt_star"))
    overtake: bool = param(True, "Pass moving cars; else only follow them")
    obstacle_margin: float = param(0.45, "Gap to keep beside a standing obstacle", "car widths", (0.0, 5.0))
    car_margin: float = param(0.55, "Gap to keep beside a moving one", "car widths", (0.0, 5.0))
    pass_lead: float = param(
        0.7,
        "Lead at which the corner is ours. From 1.2, a rival need never give way",
        "car lengths",
        (0.5, 3.0),
    )
    wall_margin: float = param(0.4, "Gap to keep to a wall while off the line", "car widths", (0.0, 5.0))
    pinch: float = param(0.45, "How much of the margins a narrow gap may take", "car widths", (0.0, 1.0))
    stop_gap: float = param(
        1.5, "Gap at which to halt behind what blocks the way", "car lengths", (0.2, 10.0)
    )
    return_rate: float = param(1.5, "How eagerly the car returns to the line", "1/s", (0.1, 10.0))
    rrt: RrtSettings = group(RrtSettings)
