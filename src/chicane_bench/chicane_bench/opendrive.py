"""The cost of reading each of CARLA's towns, and of routes across it."""

from __future__ import annotations

import time

import numpy as np

from chicane_bench.catalogue import Context, Rows
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.maps.town_io import read_town
from chicane_planning.mission.settings import MissionSettings
from chicane_planning.routing.lane_router import LaneRouter

ROUTES = 50


def cost(context: Context) -> Rows:
    """Each route goes from a random place to the one farthest from it."""
    rows = []
    for file in sorted((context.data / "towns").glob("*.xodr")):
        profile = resolve(RunOptions(mode="city", platform="external", map=str(file)))
        vehicle, settings = (
            profile.setup.vehicle,
            MissionSettings.from_values(profile.nodes["mission"].values()),
        )
        began = time.perf_counter()
        graph = read_town(str(file)).lanes
        assert graph is not None
        router = LaneRouter(graph, vehicle, settings.routing)
        load, places, times = time.perf_counter() - began, graph.places(vehicle.length), []
        for node in np.random.default_rng(0).choice(places, ROUTES):
            goal = graph.xy[places[np.argmax(np.hypot(*(graph.xy[places] - graph.xy[node]).T))]]
            began = time.perf_counter()
            router.plan(graph.pose(node), goal)
            times.append(1000 * (time.perf_counter() - began))
        figures = {"load_s": load, "route_ms_median": np.median(times), "route_ms_max": max(times)}
        rows.append({"map": file.stem, **{name: round(float(value), 2) for name, value in figures.items()}})
    return rows
