"""The parameters of the traffic-light detector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from chicane_common.runtime.params import Settings, param

#: From the top lamp down, which is also from the most restrictive to the least.
COLOURS = ("red", "yellow", "green")
UNKNOWN = "unknown"
LABEL = "traffic_light"


@dataclass
class LightSettings(Settings):
    source: str = param("image", "Where housings come from", choices=("image", "darknet"), live=False)
    method: str = param(
        "network", "The bundled networks, or colour thresholds", choices=("network", "colour"), live=False
    )
    weights: str = param("", "A folder from `chicane train`, or empty for the bundled networks", live=False)
    model: str = param("", "A YOLO model in ONNX that finds housings too, or empty", live=False)
    darknet_wait: float = param(0.5, "An image with no boxes after this long has none", "s", (0.0, 5.0))
    min_score: float = param(0.5, "Least score of a light that is found in a frame", "", (0.0, 1.0))
    min_colour: float = param(
        2.0, "Least colour of a lamp in a crop, for the colour method", "", (0.0, 255.0)
    )
    min_box_colour: float = param(
        10.0, "The same in a box from a model, which may be unlit", "", (0.0, 255.0)
    )
    green_margin: float = param(1.3, "How many times green must outscore red and yellow", "", (1.0, 10.0))
    housing_height: float = param(0.0, "Height of a housing; 0 scales it from the vehicle", "m", (0.0, 3.0))

    stop_delay: float = param(0.05, "Red or yellow is believed once seen for this long", "s", (0.0, 2.0))
    green_delay: float = param(0.3, "Green is believed once seen for this long", "s", (0.0, 5.0))
    stop_hold: float = param(1.0, "Red or yellow is kept for this long when unreadable", "s", (0.0, 10.0))
    green_hold: float = param(0.3, "Green is kept for this long when unreadable", "s", (0.0, 5.0))

    max_lights: int = param(3, "How many of the nearest mapped lights are read", "", (1, 20))
    min_height: float = param(4.0, "A mapped housing smaller than this is too far", "px", (2.0, 100.0))
    max_facing: float = param(
        0.8, "A mapped light turned further than this from our heading is another road's", "rad", (0.1, 1.5)
    )
    angle_error: float = param(0.035, "Allowance for error in heading and pitch", "rad", (0.001, 0.3))
    position_error: float = param(1.0, "Allowance for error in position, in housing heights", "", (0.0, 10.0))
    pose_timeout: float = param(0.5, "A pose further in time from the image is not used", "s", (0.01, 5.0))

    def state_of(self, scores: Sequence[float]) -> str:
        """The best of `COLOURS` by these scores. A green that wins narrowly is unknown."""
        red, yellow, green = scores
        if green <= max(red, yellow):
            return "red" if red >= yellow else "yellow"
        return "green" if green >= self.green_margin * max(red, yellow) else UNKNOWN
