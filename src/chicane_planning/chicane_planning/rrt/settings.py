"""The parameters of RRT*."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, param


@dataclass
class RrtSettings(Settings):
    samples: int = param(600, "Samples drawn for each tree", "", (50, 20000))
    time_budget: float = param(0.05, "Wall time after which a tree stops growing", "s", (0.001, 10.0))
    step: float = param(3.0, "Longest edge", "car lengths", (0.5, 20.0))
    goal_bias: float = param(0.15, "Share of the samples drawn on the line, toward the goal", "", (0.0, 0.9))
    offset_weight: float = param(
        0.02, "Extra cost per metre at a car width off the last plan", "", (0.0, 10.0)
    )
    grip_weight: float = param(3.0, "Cost of a radian turned beyond the grip", "car lengths", (0.0, 100.0))
