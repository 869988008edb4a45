"""Declare `Settings` as ROS parameters, in the form that gives rqt_reconfigure working sliders."""

from __future__ import annotations

import copy
import difflib
import logging
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from chicane_common.errors import InputError
from chicane_common.runtime import plugins
from chicane_common.runtime.params import ParamSpec, Settings, flatten
from chicane_common.runtime.sliders import slider_range
from chicane_common.runtime.stage import Setup, Stage

log = logging.getLogger(__name__)
SETUP = "setup."
#: A name at least this like one of ours, from 0 to 1, is probably misspelt.
TYPO_SIMILARITY = 0.85
_BUILT_IN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def descriptor(spec: ParamSpec) -> ParameterDescriptor:
    """With no range, or rclpy would refuse a value before the node could see it or say why."""
    description = f"{spec.meaning} [{spec.unit}]" if spec.unit else spec.meaning
    if spec.choices:
        description += f" (one of: {', '.join(spec.choices)})"
    return ParameterDescriptor(description=description, read_only=not spec.live)


def with_slider(declared: ParameterDescriptor, spec: ParamSpec) -> ParameterDescriptor:
    shown, span = copy.copy(declared), spec.slider or spec.limits
    if span and isinstance(spec.default, float):
        low, high = map(float, slider_range(*span) if spec.live else span)
        shown.floating_point_range = [FloatingPointRange(from_value=low, to_value=high, step=0.0)]
    elif span:
        low, high = map(int, span)
        shown.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    return shown


def as_meant(given: list[Parameter], specs: Mapping[str, ParamSpec], settings: Settings) -> list[Parameter]:
    """A slider's end stands for the limit beside it, and one that passes a neighbour pushes it along."""
    meant = {parameter.name: parameter for parameter in given}
    for parameter in given:
        name, spec = parameter.name, specs.get(parameter.name)
        value: Any = parameter.value
        if spec and spec.live and spec.limits and type(parameter.value) is type(spec.default):
            low, high = slider_range(*(spec.slider or spec.limits))
            value = spec.nearest(value) if low <= value <= high else value
            meant[name] = Parameter(name, value=value)
            if len(given) == 1 and _accepts(spec, value):
                meant |= {k: Parameter(k, value=v) for k, v in settings.pushed_by(name, value).items()}
    return list(meant.values())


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


def declare(node: Node, stage: Stage[Any], specs: Mapping[str, ParamSpec]) -> None:
    values = stage.settings.values() | {SETUP + name: value for name, value in stage.setup.values().items()}
    declarations = [(name, values[name], descriptor(spec)) for name, spec in specs.items()]
    node.declare_parameters("", declarations, ignore_override=True)
