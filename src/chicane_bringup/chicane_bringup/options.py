"""The options of a run. The commands and the launch files all take theirs from this declaration."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

from chicane_common.files.resources import bundled_names
from chicane_common.runtime import plugins


class OptionSpec(NamedTuple):
    meaning: str
    #: The commands that take it, and so the launch files of the same names.
    commands: tuple[str, ...]
    #: As a flag and a launch argument, where that is not its field's name.
    name: str
    metavar: str | None
    #: The folder of bundled files whose names it takes, or the group of plugins.
    names_from: str

    @property
    def help(self) -> str:
        if not self.names_from:
            return self.meaning
        source = self.names_from
        names = plugins.plugins(source) if source == plugins.CONTROLLERS else bundled_names(source)
        return f"{self.meaning}. Names: {', '.join(names)}"


def option(
    default: Any,
    meaning: str,
    commands: str,
    metavar: str | None = None,
    name: str = "",
    names_from: str = "",
) -> Any:
    metadata = {"spec": OptionSpec(meaning, tuple(commands.split()), name, metavar, names_from)}
    if default == []:
        return dataclasses.field(default_factory=list, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


_LIVE, _ALL, _SWEPT = "race city", "race city replay", "race city replay sweep"


@dataclass
class RunOptions:
    """An empty option takes its default."""

    mode: str = option(
        "raceline", "How to drive: a name or a file", "race replay doctor sweep", names_from="config/profiles"
    )
    platform: str = option(
        "sim", "What to drive: a name or a file", f"{_LIVE} doctor", names_from="config/platforms"
    )
    vehicle: str = option(
        "", "A name or a file; by default the platform's own", f"{_ALL} doctor", names_from="config/vehicles"
    )
    camera: str = option(
        "", "A name or a calibration file; by default the vehicle's own", _LIVE, names_from="config/cameras"
    )
    map: str = option(
        "", "A map YAML, an OpenDRIVE file, or the name of a bundled map", f"{_ALL} doctor", names_from="maps"
    )
    waypoints: str = option("", "A file of waypoints, or a race line of your own", _SWEPT, "FILE")
    controller: str = option("", "The path-tracking controller", _SWEPT, names_from=plugins.CONTROLLERS)
    lanes: str = option("", "A town file, or centre lines as .traj; by default the map's own", "city", "FILE")
    goals: str = option(
        "",
        "Goals as X,Y;X,Y; by default three by the seed, or from RViz. On an OpenDRIVE map the car roams",
        "city",
        "X,Y",
    )
    start: str = option("", "Where the rear axle starts, in metres and radians", _SWEPT, "X,Y,YAW")
    laps: int | None = option(None, "Laps to drive in the simulator; 0 for no limit", "race sweep")
    obstacles: int = option(0, "Boxes that the simulator puts on the track", f"{_LIVE} sweep")
    opponents: int = option(
        0, "Slower cars that the simulator puts on the track, or traffic in town", f"{_LIVE} sweep"
    )
    seed: int = option(0, "Seed of everything random", _ALL)
    #: In Python, empty means no report.
    output: str = option("", "The folder for the report; by default a new one under runs/", _SWEPT, "DIR")
    record: str = option("", "Write a rosbag2 of the run to this folder", _LIVE, "DIR")
    record_waypoints: str = option(
        "", "Write the driven line to this CSV file, to race it later", "race", "FILE"
    )
    settings_files: list[str] = option(
        [],
        "A file of tuned values, as from `chicane save` or `ros2 param dump`",
        f"{_SWEPT} doctor",
        "FILE",
        "settings",
    )
    assignments: list[str] = option(
        [], "Single values, as node.parameter=value", f"{_SWEPT} doctor", "NAME=VALUE", "set"
    )
    namespace: str = option(
        "", "The ROS namespace of the nodes, their topics and their TF tree", f"{_LIVE} doctor", "NAME"
    )
    route_format: str = option(
        "",
        "How to read the waypoints: any of their columns, units and shape, as x,y,-,speed,km/h,closed",
        _SWEPT,
        "WORDS",
    )
    sim_vehicle: str = option(
        "",
        "Simulate a car that the stack is not told about: a name, a file, or random for the seed's",
        "race",
        names_from="config/sim_vehicles",
    )
    learn: bool | None = option(
        None,
        "Learn the car and the floor while driving; by default on real 1:10 cars and with a sim vehicle",
        _SWEPT,
    )
    live: bool = option(False, "Serve a page on this machine to watch, tune and stop the run", _LIVE)


def option_specs(command: str = "") -> dict[str, OptionSpec]:
    """By field of `RunOptions`: those that `command` takes, or all."""
    specs = {field.name: field.metadata["spec"] for field in dataclasses.fields(RunOptions)}
    return {
        field: spec._replace(name=spec.name or field)
        for field, spec in specs.items()
        if not command or command in spec.commands
    }
