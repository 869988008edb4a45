"""Declare and read the arguments of a launch file, which all arrive as text."""

from __future__ import annotations

import shlex
from collections.abc import Mapping

from chicane_bringup.options import RunOptions, option_specs
from chicane_bringup.run_folder import new_run_folder
from chicane_common.errors import InputError
from chicane_common.runtime.params import ParamSpec

#: The (default, meaning) of the arguments that are no run options.
HOST_ARGUMENTS = {
    "domain": ("", "The ROS domain of a simulation; by default one that is free"),
    "rviz": ("false", "Also start RViz (true or false)"),
}
REPLAY_ARGUMENTS = {
    "bag": ("", "The recording: a rosbag2 folder, one of its files, or a ROS 1 .bag"),
    "loop": ("false", "Play the recording again and again (true or false)"),
    "rate": ("1", "How many times faster than real time to play"),
    "play": ("true", "Start `ros2 bag play` (true), or print its command line and wait for a player (false)"),
    "topic": ("", "The bag's topics where the choice by type is wrong, as OURS=THEIRS"),
    "odometry_sign": ("auto", "auto, recorded or flipped: stock F1TENTH odometry counts forward as negative"),
}
_DEFAULTS = {"race": {"laps": "3"}, "city": {"mode": "city"}, "replay": {"mode": "reactive"}}


def launch_arguments(command: str) -> dict[str, tuple[str, str]]:
    """The default and the meaning of each argument of a launch file."""
    arguments, plain = dict(REPLAY_ARGUMENTS) if command == "replay" else {}, RunOptions()
    for field, spec in option_specs().items():
        if command in spec.commands or field in _DEFAULTS[command]:
            default = _DEFAULTS[command].get(field, getattr(plain, field))
            arguments[spec.name] = (
                "" if default is False or default in (None, []) else str(default),
                spec.help,
            )
    return arguments | HOST_ARGUMENTS


def options_from(given: Mapping[str, str]) -> RunOptions:
    """`set` holds its assignments apart by spaces. An empty argument keeps its default."""
    options = RunOptions(output=str(new_run_folder()))
    for field, spec in option_specs().items():
        if not (text := given.get(spec.name)):
            continue
        kind = RunOptions.__annotations__[field]
        if kind.startswith("int"):
            if not text.isdecimal():
                raise InputError(f"{spec.name} must be a whole number, not '{text}'")
            setattr(options, field, int(text))
        elif kind.startswith("list"):
            setattr(options, field, words(given, spec.name) if field == "assignments" else [text])
        else:
            setattr(options, field, flag(given, spec.name) if kind.startswith("bool") else text)
    return options


def words(given: Mapping[str, str], name: str) -> list[str]:
    try:
        return shlex.split(given[name])
    except ValueError as error:
        raise InputError(f"{name} cannot be read: {error}") from None


def flag(given: Mapping[str, str], name: str) -> bool:
    return bool(ParamSpec(False, "").parse(name, given[name]))


def domain_from(given: Mapping[str, str]) -> int | None:
    text = given["domain"]
    return int(ParamSpec(0, "", limits=(0, 232)).parse("domain", text)) if text else None
