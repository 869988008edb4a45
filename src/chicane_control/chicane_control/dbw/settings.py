"""The parameters of drive-by-wire. The comfort limits default to values that a race never reaches."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, group, param


@dataclass
class ComfortSettings(Settings):
    acceleration: float = param(30.0, "Strongest acceleration", "m/s²", (0.2, 30.0))
    deceleration: float = param(30.0, "Strongest braking outside emergencies", "m/s²", (0.2, 30.0))
    jerk: float = param(500.0, "Fastest change of acceleration outside emergencies", "m/s³", (0.5, 500.0))
    lateral: float = param(
        100.0, "Cornering acceleration that caps the steering outside emergencies", "m/s²", (0.5, 100.0)
    )


@dataclass
class DbwSettings(Settings):
    rate: float = param(50.0, "How often pedals are sent", "Hz", (10.0, 200.0), live=False)
    starts_enabled: bool = param(
        True, "Drive before anything is received_at on chicane/dbw_enabled", live=False
    )
    timeout: float = param(0.3, "Brake when commands or odometry are silent this long", "s", (0.05, 5.0))
    p: float = param(1.5, "Acceleration per speed error", "1/s", (0.0, 20.0))
    i: float = param(0.7, "Acceleration per integrated speed error", "1/s²", (0.0, 20.0))
    d: float = param(0.0, "Acceleration per rate of the speed error", "", (0.0, 2.0))
    integral_limit: float = param(2.0, "The most that the integral may add or take", "m/s²", (0.0, 10.0))
    speed_filter: float = param(0.15, "Time constant of the low-pass filter on speed", "s", (0.01, 2.0))
    response: float = param(
        0.04, "Pedals lead the engine's and brakes' lag down to this time constant", "s", (0.01, 2.0)
    )
    brake_deadband: float = param(0.05, "Less braking than this is left to coasting", "m/s²", (0.0, 1.0))
    hold_torque: float = param(700.0, "Brake torque at rest", "N m", (0.0, 20000.0))
    rest_speed: float = param(0.05, "Slower than this counts as at rest", "m/s", (0.005, 1.0))
    handback_time: float = param(1.0, "How long it takes to blend in after a driver", "s", (0.02, 5.0))
    comfort: ComfortSettings = group(ComfortSettings)
