"""Each kind of detector, built from a camera file and the user's settings."""

from __future__ import annotations

import importlib
import logging
from collections.abc import Sequence
from typing import Any, Protocol

from chicane_bringup.layers import assignments_layer, read_layer
from chicane_common.errors import InputError, unknown_name
from chicane_common.files.resources import locate
from chicane_common.geometry import Array
from chicane_common.sensing.camera import Camera

#: For each kind: its module here, the function that builds it, and the node whose settings it takes.
_KINDS = {
    "lanes": ("lanes", "make", "lanes"),
    "lights": ("lights", "make", "lights"),
    "light-crops": ("lights", "make_crops", "lights"),
    "stop-signs": ("stop_signs", "make", "signs"),
}


class Detector(Protocol):
    def reset(self) -> None:
        """Forget earlier frames."""

    def detect(self, bgr: Array, time: float) -> dict[str, Any]:
        """The detections, as JSON values."""

    def draw(self, bgr: Array) -> Array:
        """The image with the last result drawn in."""


def make_detector(
    kind: str, camera: str = "zed", model: str = "", assignments: Sequence[str] = ()
) -> Detector:
    if kind not in _KINDS:
        raise unknown_name("detector", kind, _KINDS)
    module, function, node = _KINDS[kind]
    given = assignments_layer(list(assignments)).settings
    for name in given:
        if name.partition(".")[0] not in (node, "camera"):
            raise InputError(f"'{name}' has no effect on {kind}: set {node}.* or camera.*", "--set")
    if model and node == "lanes":
        raise InputError("a model finds lights and stop signs, not lanes", "--model")
    layer = read_layer(locate("camera", "config/cameras", camera))
    if layer.reading:
        logging.getLogger(__name__).warning("%s", layer.reading)
    values = layer.settings | given
    settings = _section(values, node) | ({"model": model} if model else {})
    if given.get(f"{node}.source") == "darknet":
        raise InputError("darknet_ros's boxes arrive only in a node: use --model for files", "--set")
    make = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    detector: Detector = make(settings, Camera.from_values(_section(values, "camera")))
    return detector


def _section(values: dict[str, Any], owner: str) -> dict[str, Any]:
    return {name.partition(".")[2]: value for name, value in values.items() if name.startswith(f"{owner}.")}
