"""The race line's parameters."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, param


@dataclass
class RacelineSettings(Settings):
    objective: str = param("time", "What the line minimises", choices=("time", "curvature"), live=False)
    margin: float = param(0.12, "Gap between the car's outline and any wall", "m", (0.0, 5.0))
    steering_reserve: float = param(
        0.2, "Share of the steering lock that the line leaves to the controller", "", (0.0, 0.8), live=False
    )
    smoothing: float = param(
        0.04,
        "Larger values give up lap time for gentler changes of cornering force",
        "s",
        (0.01, 0.5),
        live=False,
    )
    past_critical: float = param(
        1.15,
        "Speed allowed while braking, over that at which the car turns unstable",
        "",
        (0.3, 5.0),
        live=False,
    )
    road_width: float = param(
        0.0,
        "Width of the road round waypoints with no map and no widths; 0 is 5.4 car widths",
        "m",
        (0.0, 100.0),
        live=False,
    )
    speed_scale: float = param(1.0, "Factor on every speed of the line", "", (0.05, 1.5))
