"""The parameters of the traffic rules."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, param


@dataclass
class RulesSettings(Settings):
    deceleration: float = param(
        1.0, "The a of v = sqrt(2 a distance), along which the car brakes", "m/s²", (0.1, 10.0)
    )
    comfortable: float = param(
        1.5, "The car stops for yellow if this deceleration is enough", "m/s²", (0.1, 10.0)
    )
    line_gap: float = param(0.15, "From the nose to a light's stop line, at rest", "m", (0.0, 10.0))
    sign_gap: float = param(
        0.75, "From the nose to a stop sign or an unmapped light, at rest", "m", (0.0, 20.0)
    )
    sign_wait: float = param(2.0, "Length of the full stop at a stop sign", "s", (0.0, 60.0))
    roadside: float = param(
        1.3, "A sign or unmapped light further than this from our path is not ours", "m", (0.1, 30.0)
    )
    camera_timeout: float = param(
        0.6, "Halt when a detector has been silent this long; 0 for never", "s", (0.0, 10.0)
    )
    light_source: str = param(
        "camera", "Who says what colour a light is", choices=("camera", "platform"), live=False
    )
    mapped_signs: bool = param(
        True, "Also obey the town file's stop signs when the camera has not seen them", live=False
    )
    time_gap: float = param(1.2, "To the car ahead, and to one whose way we cross", "s", (0.3, 10.0))
    yellow_time: float = param(3.0, "The shortest time for which a light shows yellow", "s", (0.5, 10.0))
    keep: str = param(
        "right", "The side on which a town file's traffic drives", choices=("right", "left"), live=False
    )
