"""The command line that starts one node of a profile, for our own supervisor and for `ros2 launch`."""

from __future__ import annotations

import json

from chicane_bringup.profile import Profile
from chicane_bringup.registry import stage_type
from chicane_common.runtime.params import Settings, Value
from chicane_common.vehicle.description import GRIP_LIMITS


def node_arguments(profile: Profile, name: str) -> list[str]:
    values: dict[str, Value] = {
        "use_sim_time": profile.platform.sim_time and not stage_type(name).keeps_own_time,
        **_changed(profile.nodes[name]),
        **{f"setup.{parameter}": value for parameter, value in _changed(profile.setup).items()},
    }
    if "setup.vehicle.friction" in values:  # or the node would scale those that are at their defaults
        values |= {f"setup.vehicle.{limit}": getattr(profile.setup.vehicle, limit) for limit in GRIP_LIMITS}
    arguments = [name, "--ros-args"]
    for parameter, value in values.items():
        # JSON is YAML, and its quotes keep text such as "no" or "1,2,0" text.
        arguments += ["-p", f"{parameter}:={json.dumps(value, ensure_ascii=False)}"]
    return arguments + remappings(profile)


def remappings(profile: Profile) -> list[str]:
    rules = {"__ns": profile.namespace, **profile.topics} if profile.namespace else profile.topics
    return [word for ours, theirs in rules.items() for word in ("-r", f"{ours}:={theirs}")]


def _changed(settings: Settings) -> dict[str, Value]:
    specs = settings.specs()
    return {name: value for name, value in settings.values().items() if value != specs[name].default}
