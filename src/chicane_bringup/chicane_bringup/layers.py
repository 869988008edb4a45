"""One settings file. Vehicles, profiles, platforms and users' tuning all share this format."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chicane_bringup.driver_files import camera_calibration, vesc_limits
from chicane_bringup.registry import STAGES, stage_type
from chicane_common.errors import InputError, unknown_name
from chicane_common.files.entries import Entry, read_entries
from chicane_common.runtime.topics import SECOND_NAME

FORMAT_VERSION = 1
_SECTIONS = ("version", "nodes", "settings", "topics", "platform", "defaults")
#: What the options of one run set. Carried into the next, they would override its own.
RUN_SPECIFIC = (
    "carla.role",
    "localizer.source", "recorder.folder", "reporter.folder", "reporter.title", "simulator.laps",
    "simulator.obstacles", "simulator.opponents", "simulator.publish_map_frame", "simulator.true_pose",
    "simulator.sim_vehicle", "waypoint_recorder.file",
)  # fmt: skip
#: In a node's ROS parameters: those of ROS itself, and the read-only copy of the run's set-up.
_NOT_THE_NODES_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.", "setup.")


@dataclass
class Layer:
    #: Where it came from, for error messages.
    source: Path | str
    #: Nodes that it adds to the run.
    nodes: list[str] = field(default_factory=list)
    #: Values by "node.parameter", "vehicle.parameter" or "setup.parameter".
    settings: dict[str, Any] = field(default_factory=dict)
    #: Our topic names, and what the platform calls them.
    topics: dict[str, str] = field(default_factory=dict)
    #: Values of `PlatformTraits`.
    platform: dict[str, Any] = field(default_factory=dict)
    #: Of a mode: the map that our simulator uses when none is named.
    defaults: dict[str, Any] = field(default_factory=dict)
    #: Where its file gives each of `settings`, and each of `platform` under its bare name.
    entries: dict[str, Entry] = field(default_factory=dict, compare=False)
    #: Of another program's file: it amends the platform's own car, and this line says what was taken from it.
    amends: bool = False
    reading: str = ""

    def error(self, cause: str, name: str) -> InputError:
        """The cause, on the line that gives `name`."""
        entry = self.entries.get(name)
        return entry.error(cause, placed=False) if entry else InputError(cause, self.source)


def read_layer(file: Path) -> Layer:
    top = read_entries(file)
    if foreign := "settings" not in top.members and (camera_calibration(top) or vesc_limits(top)):
        return Layer(
            file, settings=foreign.settings, entries=foreign.entries, amends=True, reading=foreign.reading
        )
    if any(
        isinstance(each.value, dict) and "ros__parameters" in each.members for each in top.members.values()
    ):
        return _dump_layer(top)
    if "use_sim_time" in top.members:
        return _rqt_layer(top)
    if top["version"].given:
        top.check_version(FORMAT_VERSION)
    for name, section in top.members.items():
        if name not in _SECTIONS:
            raise section.error(unknown_name("section", name, _SECTIONS).cause, placed=False)
    settings, platform = _flat(top["settings"]), _flat(top["platform"])
    return Layer(
        file,
        [node.choice("node", tuple(STAGES), "") for node in top["nodes"].items()],
        _values(settings),
        dict(pair for ours, theirs in top["topics"].members.items() for pair in _topic_names(ours, theirs)),
        _values(platform),
        {name: _default(name, entry) for name, entry in top["defaults"].members.items()},
        platform | settings,
    )


def _leaves(section: Entry, prefix: str = "") -> Iterator[tuple[str, Entry]]:
    for name, member in section.members.items():
        if isinstance(member.value, dict):
            yield from _leaves(member, f"{prefix}{name}.")
        else:
            yield prefix + name, member


def _flat(section: Entry) -> dict[str, Entry]:
    """By dotted name."""
    flat = {}
    for name, entry in _leaves(section):
        if name in flat:
            raise entry.error("is given twice")
        flat[name] = entry
    return flat


def _values(entries: dict[str, Entry]) -> dict[str, Any]:
    return {name: entry.value for name, entry in entries.items()}


def _topic_names(ours: str, entry: Entry) -> list[tuple[str, str]]:
    """A platform whose versions differ in a topic's name lists both."""
    if isinstance(entry.value, list) and len(entry.value) == 2:
        return list(zip((ours, ours + SECOND_NAME), map(_topic, entry.items()), strict=True))
    return [(ours, _topic(entry))]


def _topic(entry: Entry) -> str:
    if not isinstance(entry.value, str):
        raise entry.expected("the name of a topic")
    return entry.value.strip()


def _default(name: str, entry: Entry) -> Any:
    if name == "without_route":
        return {mode: str(other.value) for mode, other in entry.members.items()}
    return _values(_flat(entry)) if name == "vehicle" else entry.value


def _dump_layer(top: Entry) -> Layer:
    """What `ros2 param dump` prints, for one node or for several in a row."""
    entries: dict[str, Entry] = {}
    for path, section in top.members.items():
        if not (isinstance(section.value, dict) and isinstance(section["ros__parameters"].value, dict)):
            raise section.error("in a parameter dump, this must hold a mapping 'ros__parameters'")
        entries |= _own_parameters(path.rpartition("/")[2], section["ros__parameters"])
    return Layer(top.file, settings=_values(entries), entries=entries)


def _own_parameters(node: str, parameters: Entry) -> dict[str, Entry]:
    return {
        f"{node}.{name}": entry
        for name, entry in _flat(parameters).items()
        if not name.startswith(_NOT_THE_NODES_OWN) and f"{node}.{name}" not in RUN_SPECIFIC
    }


def _rqt_layer(top: Entry) -> Layer:
    """What rqt_reconfigure's Save button writes: one node's parameters, and not its name."""
    names = {name for name in top.members if not name.startswith(_NOT_THE_NODES_OWN)}
    known = {node: set(stage_type(node).settings_type.specs()) for node in STAGES}
    node = max(known, key=lambda node: (len(names & known[node]), -len(known[node])))
    if 2 * len(names & known[node]) <= len(names):
        raise InputError("holds a node's parameters as rqt saves them, but no chicane node's", top.file)
    entries = _own_parameters(node, top)
    reading = f"{top.file} is read as the parameters of the node {node}."
    return Layer(top.file, settings=_values(entries), entries=entries, reading=reading)


def assignments_layer(assignments: list[str]) -> Layer:
    """The layer that `--set node.parameter=value` options make."""
    settings = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals or "." not in name:
            raise InputError(f"expected node.parameter=value, not '{assignment}'", "--set")
        settings[name.strip()] = value.strip()
    return Layer("--set", settings=settings)
