"""The parameters of the stop-sign detector."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, param
from chicane_common.vehicle import Vehicle

LABEL = "stop_sign"
#: A road's sign is 0.75 m across, and a full-size car's wheelbase 2.87 m.
SIZE_PER_WHEELBASE = 0.75 / 2.87


@dataclass
class SignSettings(Settings):
    source: str = param("image", "Where boxes come from", choices=("image", "darknet"), live=False)
    method: str = param(
        "network", "The bundled networks, or colour thresholds", choices=("network", "colour"), live=False
    )
    weights: str = param("", "A folder from `chicane train`, or empty for the bundled networks", live=False)
    model: str = param("", "A YOLO model in ONNX that finds signs too, or empty", live=False)
    size: float = param(0.0, "A sign's height, rim included; 0 scales it from the vehicle", "m", (0.0, 3.0))
    min_score: float = param(0.65, "Least score of a stop sign", "", (0.1, 1.0))
    model_score: float = param(0.6, "Least confidence of the model or of darknet_ros", "", (0.05, 1.0))
    max_regions: int = param(8, "How many places in an image are examined", "", (1, 200))
    confirm_frames: int = param(2, "A sign is reported once seen in this many images", "", (1, 20))
    darknet_wait: float = param(
        0.5, "An image with no boxes after this long has none", "s", (0.0, 5.0), live=False
    )
    depth_skew: float = param(
        0.02, "A depth image further in time from an image is not used", "s", (0.0, 0.5)
    )
    depth_wait: float = param(0.1, "How long a sign waits for its depth image", "s", (0.0, 1.0))

    def size_for(self, vehicle: Vehicle) -> float:
        return self.size or SIZE_PER_WHEELBASE * vehicle.wheelbase
