"""The safety gate's parameters."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, param


@dataclass
class GateSettings(Settings):
    speed_cap: float = param(
        100.0, "Highest speed. If it is lowered at speed, the car brakes down to it", "m/s", (0.0, 100.0)
    )
    stop_margin: float = param(0.1, "Gap to leave in front of an obstacle", "m", (0.0, 10.0))
    side_margin: float = param(0.015, "Added to each side of the swept outline", "m", (0.0, 1.0))
    reaction_time: float = param(0.08, "From a scan to the brakes biting", "s", (0.0, 1.0))
    unseen_speed: float = param(0.5, "Highest speed toward where the lidar does not look", "m/s", (0.0, 5.0))
    timeout: float = param(
        0.1, "Age at which a scan or command is stale; longer for a slow lidar", "s", (0.02, 2.0)
    )
    require_lidar: bool = param(
        True, "If false, drive until a first scan comes with nothing checked for obstacles", live=False
    )
    check_steering: bool = param(
        True, "Refuse steering that leaves its own path. Off in a replay, whose car does not answer it"
    )
    min_valid_share: float = param(
        0.3, "Share of the beams ahead that must be valid, or the lidar is blind", "", (0.0, 1.0)
    )
    min_hit_share: float = param(
        0.02, "Share of all beams that must see something; 0 on open ground", "", (0.0, 1.0)
    )
    resume_delay: float = param(
        0.5, "How long a fault must be gone before the car drives on", "s", (0.0, 10.0)
    )
    auto_resume: bool = param(
        True, "Drive on by itself after a fault; else only when the emergency stop is released"
    )
    ramp_stops: bool = param(False, "As `vehicle.ramp_stops`, for this node alone")
    rate: float = param(
        50.0, "How often the gate checks when nothing arrives", "Hz", (10.0, 200.0), live=False
    )
