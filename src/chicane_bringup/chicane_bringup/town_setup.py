"""Fill in what a town run was not told: its town file and, in our simulator, a start and goals."""

from __future__ import annotations

from chicane_common.runtime.stage import Setup

GOALS = 3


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
    if not setup.goals:
        goals = seeded_goals(town, grid, setup.vehicle, start, GOALS, setup.seed)
        setup.goals = ";".join(f"{x:.2f},{y:.2f}" for x, y in goals)
