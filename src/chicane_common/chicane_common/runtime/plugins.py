"""Stages, controllers and commands, found through entry points: ours and those of any installed package."""

from __future__ import annotations

import configparser
import importlib
from functools import cache
from importlib.metadata import entry_points
from typing import Any, cast

from chicane_common.errors import InputError, unknown_name
from chicane_common.files.resources import share_dir
from chicane_common.runtime.stage import Stage

STAGES, CONTROLLERS, COMMANDS = "chicane.stages", "chicane.controllers", "chicane.commands"


@cache
def plugins(group: str) -> dict[str, str]:
    """Each plugin's "module:name", by its own name. Nothing is imported."""
    own = _declared_in_sources(group)
    return own | {point.name: point.value for point in entry_points(group=group) if point.name not in own}


def load(target: str) -> Any:
    module, _, member = target.partition(":")
    try:
        return getattr(importlib.import_module(module), member)
    except (ImportError, AttributeError) as error:
        raise InputError(f"the plugin {target} cannot be loaded: {error}") from error


def stage_type(name: str) -> type[Stage[Any]]:
    if name not in plugins(STAGES):
        raise unknown_name("node", name, plugins(STAGES))
    return cast("type[Stage[Any]]", load(plugins(STAGES)[name]))


def _declared_in_sources(group: str) -> dict[str, str]:
    """A checkout or pip install that colcon has not built has no metadata, only the setup.cfg files."""
    found: dict[str, str] = {}
    try:
        files = sorted(share_dir().glob("src/*/setup.cfg"))
    except InputError:  # single packages, installed without chicane_bringup
        return found
    for file in files:
        config = configparser.ConfigParser(interpolation=None)
        config.read(file, encoding="utf-8")
        for line in config.get("options.entry_points", group, fallback="").strip().splitlines():
            name, _, target = line.partition("=")
            found[name.strip()] = target.strip()
    return found
