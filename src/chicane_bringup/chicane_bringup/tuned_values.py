"""Which of the running nodes' values are worth keeping, as a settings file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import yaml

from chicane_bringup.layers import FORMAT_VERSION, RUN_SPECIFIC, Layer, read_layer
from chicane_bringup.registry import stage_type
from chicane_bringup.tuning import Knobs
from chicane_common.errors import InputError
from chicane_common.files.resources import locate, share_dir
from chicane_common.runtime.stage import Setup
from chicane_common.vehicle import Vehicle


def tuned(nodes: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """`nodes` holds each node's ROS parameters. The answer is by "node.parameter"."""
    specs = {name: spec for name, spec in Setup.specs().items() if name.startswith(("vehicle.", "camera."))}
    values = {}
    for node, parameters in nodes.items():
        specs |= {f"{node}.{name}": spec for name, spec in stage_type(node).settings_type.specs().items()}
        for name, value in parameters.items():
            values[name.removeprefix("setup.") if name.startswith("setup.") else f"{node}.{name}"] = value
    _take_grip_from_tuning(values)
    mode, platforms = _mode_settings(values.get("mode", "")), _bundled("platforms")
    # A value tuned back to its default must be written too, or a mode would override it again.
    modes = [layer.settings for layer in _bundled("profiles") if set(layer.nodes) <= set(nodes)]
    set_by_mode = set(mode).union(*modes)

    def worth_keeping(name: str, value: Any) -> bool:
        if name not in specs or name in RUN_SPECIFIC or name.startswith("tuning."):
            return False
        if not specs[name].live and any(layer.settings.get(name) == value for layer in platforms):
            return False  # a platform's wiring, which would not suit the next one
        if mode.get(name) == value and not any(name in layer.settings for layer in platforms):
            return False  # the mode sets it again, and it would not suit another
        return value != specs[name].default or name in set_by_mode

    return {name: value for name, value in sorted(values.items()) if worth_keeping(name, value)}


def _mode_settings(mode: str) -> dict[str, Any]:
    try:
        return read_layer(locate("mode", "config/profiles", mode)).settings
    except InputError:  # the file is on the car and we are not, so its values are saved like any others
        return {}


def _take_grip_from_tuning(values: dict[str, Any]) -> None:
    """The other knobs' targets show their new values themselves. A node's copy of the vehicle does not."""
    car = {
        name.removeprefix("vehicle."): value for name, value in values.items() if name.startswith("vehicle.")
    }
    knobs = Knobs(values, Vehicle(**car))
    if (grip := values.get("tuning.grip")) and grip != knobs.values()["grip"]:
        values |= knobs.assignments("grip", grip)


def settings_text(values: Mapping[str, Any], command: str = "save") -> str:
    sections: dict[str, dict[str, Any]] = {}
    for name, value in values.items():
        node, _, parameter = name.partition(".")
        sections.setdefault(node, {})[parameter] = value
    content = {"version": FORMAT_VERSION, "settings": sections}
    return f"# From `chicane {command}`. Load it with --settings.\n" + yaml.safe_dump(
        content, sort_keys=False
    )


def _bundled(folder: str) -> list[Layer]:
    return [read_layer(file) for file in sorted((share_dir() / "config" / folder).glob("*.yaml"))]
