"""`chicane route`."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from chicane_common.errors import InputError
from chicane_tools.commands import options as opt
from chicane_tools.console import note, print_json, say

if TYPE_CHECKING:
    from chicane_planning.routing.router import Leg


def route(
    map: opt.Map = "town",
    lanes: opt.Lanes = "",
    start: opt.Start = "",
    goals: opt.Goals = None,
    vehicle: opt.VehicleName = "",
    seed: opt.Seed = 0,
    output: Annotated[str, Option(help="The picture. Default: MAP_route.png here", metavar="PNG")] = "",
    settings: opt.SettingsFiles = None,
    assignments: opt.Assignments = None,
    as_json: opt.Json = False,
) -> None:
    """Plan a route through town and draw it. It takes each goal in turn, by the rules of the road."""
    import numpy as np

    from chicane_bringup.profile import RunOptions, resolve
    from chicane_common.maps.map_io import load_map
    from chicane_common.maps.town_io import read_town
    from chicane_common.maps.town_places import seeded_goals
    from chicane_planning.mission.settings import MissionSettings
    from chicane_planning.routing.course import Course
    from chicane_planning.routing.lane_router import LaneRouter
    from chicane_planning.routing.router import NoRouteError, Router, end_pose
    from chicane_tools.route_picture import draw_route, picture_file

    options = RunOptions(mode="city", vehicle=vehicle, map=map, lanes=lanes, start=start, seed=seed)
    options.goals = ";".join(goals or [])
    options.settings_files, options.assignments = settings or [], assignments or []
    profile = resolve(options)
    setup, chosen = profile.setup, MissionSettings.from_values(profile.nodes["mission"].values())
    grid, town, first = load_map(setup.map), read_town(setup.lanes), setup.start_pose
    if first is None or grid.clearance_at(np.array(first[:2])) == 0:
        raise InputError("the start is not in the map's free space", "--start")
    places = (
        setup.goal_points
        if goals
        else setup.goal_points[:1] or seeded_goals(town, grid, setup.vehicle, first, 1, seed)
    )
    picture = picture_file(output, f"{Path(setup.map).stem}_route.png")

    began = time.perf_counter()
    router = (
        LaneRouter(town.lanes, setup.vehicle, chosen.routing)
        if town.lanes
        else Router(grid, town, setup.vehicle, chosen.routing)
    )
    prepared = time.perf_counter()
    legs: list[Leg] = []
    failure = ""
    try:
        for goal in places:
            legs += router.plan(end_pose(legs, first), goal)
    except NoRouteError as error:
        legs, failure = [], error.cause
    plan_ms = 1000 * (time.perf_counter() - prepared)

    # Each leg begins where the last one ended.
    path = np.vstack([first, *(leg.poses[leg.lead_in :] for leg in legs)])
    length = float(np.hypot(*np.diff(path[:, :2], axis=0).T).sum())
    count = f"{len(legs)} leg{'s' * (len(legs) != 1)}"
    if changes := sum(len(leg.changes) for leg in legs if isinstance(leg, Course)):
        count += f" with {changes} lane change{'s' * (changes != 1)}"
    summary = failure or f"{length:.1f} m in {count}, planned in {plan_ms:.0f} ms"
    draw_route(picture, grid, town, setup.vehicle, first, places, legs, summary)
    if failure:
        note(failure)
    if as_json:
        print_json(
            {
                "path": [] if failure else path.round(5).tolist(),
                "plan_ms": round(plan_ms, 1),
                "prepare_ms": round(1000 * (prepared - began), 1),
                "length_m": round(length, 3),
                "picture": str(picture),
            }
        )
    else:
        say(f"Picture: {picture}" if failure else f"{summary}\nPicture: {picture}")
    if failure:
        raise Exit(1)
