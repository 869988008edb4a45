"""Declare `Settings` as ROS parameters, in the form that gives rqt_reconfigure working sliders."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from chicane_common.errors import InputError
from chicane_common.runtime import plugins
from chicane_common.runtime.params import ParamSpec, Settings, flatten
from chicane_common.runtime.stage import Setup, Stage

log = logging.getLogger(__name__)
SETUP = "setup."
#: A name at least this like one of ours, from 0 to 1, is probably misspelt.
TYPO_SIMILARITY = 0.85
_BUILT_IN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def descriptor(spec: ParamSpec, read_only: bool) -> ParameterDescriptor:
    description = f"{spec.meaning} [{spec.unit}]" if spec.unit else spec.meaning
    if spec.choices:
        description += f" (one of: {', '.join(spec.choices)})"
    made = ParameterDescriptor(description=description, read_only=read_only)
    if spec.limits and isinstance(spec.default, float):
        # With any step but 0, rclpy refuses most of the slider's positions.
        low, high = map(float, spec.limits)
        made.floating_point_range = [FloatingPointRange(from_value=low, to_value=high, step=0.0)]
    elif spec.limits:
        low, high = map(int, spec.limits)
        made.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    return made


def read(node: Node, stage_type: type[Stage[Any]], arguments: Sequence[str]) -> tuple[Settings, Setup]:
    """The node's values from start-up. `arguments` is its command line."""
    given = _take_overrides(node)
    specs = stage_type.settings_type.specs() | {SETUP + name: spec for name, spec in Setup.specs().items()}
    for name in _shared_names(arguments) & set(given):
        if name not in specs:
            for near in difflib.get_close_matches(name, specs, 1, TYPO_SIMILARITY):
                log.warning("Ignoring %s in a shared parameter file. Did you mean %s?", name, near)
            del given[name]
        elif not _accepts(specs[name], given[name]) and _suits_another_stage(name, given[name]):
            log.warning("Ignoring %s in a shared parameter file: its value is for another node.", name)
            del given[name]
    return (
        stage_type.settings_type.from_values({k: v for k, v in given.items() if not k.startswith(SETUP)}),
        Setup.from_values({k.removeprefix(SETUP): v for k, v in given.items() if k.startswith(SETUP)}),
    )


def _shared_names(arguments: Sequence[str]) -> set[str]:
    """The parameters that files give under a wildcard such as `/**`, and so may mean for other nodes."""
    names = set()
    for flag, file in pairwise(arguments):
        if flag == "--params-file":  # rcl has read it, so it is there and is YAML
            for key in flatten(yaml.safe_load(Path(file).read_bytes()) or {}):
                nodes, _, name = key.partition(".ros__parameters.")
                if nodes.endswith("*"):
                    names.add(name)
    return names


def _accepts(spec: ParamSpec | None, value: object) -> bool:
    try:
        return spec is not None and spec.parse("", value) is not None
    except InputError:
        return False


def _suits_another_stage(name: str, value: object) -> bool:
    stages = map(plugins.stage_type, plugins.plugins(plugins.STAGES))
    return any(_accepts(stage.settings_type.specs().get(name), value) for stage in stages)


def _take_overrides(node: Node) -> dict[str, Any]:
    """The values given at start-up, undeclared again so that they can be checked and properly described."""
    given = {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if not name.startswith(_BUILT_IN)
    }
    for name in given:
        node.undeclare_parameter(name)
    return given


def declare(node: Node, settings: Settings, prefix: str = "", read_only: bool = False) -> None:
    values = settings.values()
    declarations = [
        (prefix + name, values[name], descriptor(spec, read_only or not spec.live))
        for name, spec in settings.specs().items()
    ]
    node.declare_parameters("", declarations, ignore_override=True)
