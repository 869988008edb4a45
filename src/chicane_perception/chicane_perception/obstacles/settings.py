"""The obstacle tracker's parameters. Lengths are in widths of the car, so that they suit any size."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, param


@dataclass
class ObstacleSettings(Settings):
    wall_margin: float = param(0.3, "A return this near a wall is the wall", "car widths", (0.02, 3.0))
    heading_error: float = param(0.007, "The wall margin grows by this for each metre", "rad", (0.0, 0.1))
    range: float = param(80.0, "Farthest obstacle that is looked for", "car widths", (5.0, 500.0))
    route_reach: float = param(
        2.0, "How far to look each side of a route that has no widths", "car widths", (0.5, 50.0), live=False
    )
    min_returns: int = param(3, "Returns clear of the walls that make a new obstacle", "", (1, 50))
    cluster_gap: float = param(0.9, "Returns nearer each other are one thing", "car widths", (0.1, 5.0))
    min_depth: float = param(1.0, "Depth given to a thing whose back is unseen", "car widths", (0.0, 5.0))
    position_noise: float = param(0.03, "Scatter of a measured position", "car widths", (0.002, 0.5))
    jerk_noise: float = param(8.0, "How freely other cars change acceleration", "m²/s⁵", (0.1, 1000.0))
    moving_speed: float = param(0.4, "Slowest speed that counts as moving", "m/s", (0.05, 10.0))
    coast_time: float = param(1.5, "How long an unseen moving obstacle is carried on", "s", (0.0, 10.0))
    memory: float = param(600.0, "How long an unseen still obstacle is remembered", "s", (0.0, 86400.0))
    pose_gap: float = param(0.06, "Longest time bridged between a scan and a pose", "s", (0.0, 0.5))
    object_timeout: float = param(0.5, "How long a platform's object list stays valid", "s", (0.01, 5.0))
    use_lidar: bool = param(
        True, "Track the lidar's returns; off to go by a platform's object list alone", live=False
    )
