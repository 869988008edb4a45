"""The mission's parameters."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, group, param
from chicane_planning.routing.settings import RoutingSettings


@dataclass
class MissionSettings(Settings):
    wait: float = param(5.0, "How long to stand at each goal", "s", (0.0, 600.0))
    return_to_start: bool = param(True, "After the last goal, drive back to where the car began")
    patience: float = param(
        2.0, "How long a car stands in the way before it counts as parked", "s", (0.0, 600.0)
    )
    queue_patience: float = param(
        30.0, "The same for a person, or a car in a queue or at a junction", "s", (0.0, 600.0)
    )
    routing: RoutingSettings = group(RoutingSettings)
    stop_at_goals: bool = param(
        True,
        "Off, on an OpenDRIVE map: drive past each goal but the last, in its lane or one beside it",
        live=False,
    )
