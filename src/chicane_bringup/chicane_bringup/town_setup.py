"""Fill in what a town run was not told: its mode, its town file and, in our simulator, a start and goals."""

from __future__ import annotations

from collections.abc import Mapping

from chicane_bringup.options import RunOptions
from chicane_common.errors import InputError
from chicane_common.files.resources import locate
from chicane_common.maps.opendrive import is_opendrive
from chicane_common.runtime.params import Settings
from chicane_common.runtime.stage import Setup

GOALS = 3
ROAMING_TIME = 180.0  # s


def town_mode(options: RunOptions) -> str:
    """`city` stands for three profiles, by what it is given to drive on."""
    if options.mode != "city":
        return options.mode
    if options.waypoints:
        return "city_waypoints"
    if _has_opendrive_map(options) and options.lanes:
        raise InputError("an OpenDRIVE map holds its own lanes, so leave this out", "--lanes")
    if is_opendrive(options.lanes):
        raise InputError("give an OpenDRIVE map with --map", "--lanes")
    return "city_opendrive" if _has_opendrive_map(options) else "city"


def default_vehicle(options: RunOptions, platforms_own: str) -> str:
    """OpenDRIVE maps are of real roads."""
    return (
        "full_size"
        if options.platform in ("sim", "external") and _has_opendrive_map(options)
        else platforms_own
    )


def _has_opendrive_map(options: RunOptions) -> bool:
    return bool(options.map) and is_opendrive(locate("map", "maps", options.map))


def limit_roaming(setup: Setup, nodes: Mapping[str, Settings]) -> None:
    """A simulated run with no goal must end by the clock, or it would never give its report."""
    if "mission" in nodes and "simulator" in nodes and is_opendrive(setup.map) and not setup.goals:
        nodes["simulator"].update({"duration": nodes["simulator"].values()["duration"] or ROAMING_TIME})


def complete_town_setup(setup: Setup, simulated: bool, wants_goals: bool) -> None:
    from chicane_common.maps.map_io import load_map
    from chicane_common.maps.town_io import read_town, town_file_of
    from chicane_common.maps.town_places import default_start, seeded_goals

    setup.lanes = setup.lanes or (town_file_of(setup.map) if setup.map else "")
    if not (simulated and wants_goals and setup.map):
        return
    town, grid = read_town(setup.lanes), load_map(setup.map)
    start = setup.start_pose or default_start(town, grid, setup.vehicle)
    setup.start = ",".join(map(str, start))
    if not (setup.goals or town.lanes):
        goals = seeded_goals(town, grid, setup.vehicle, start, GOALS, setup.seed)
        setup.goals = ";".join(f"{x:.2f},{y:.2f}" for x, y in goals)
