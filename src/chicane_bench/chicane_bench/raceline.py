"""What a race line costs to compute, and what it is worth."""

from __future__ import annotations

import time
from dataclasses import replace

from chicane_bench.catalogue import Context, Rows
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.maps.track import find_track
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline.line import Raceline
from chicane_planning.raceline.optimise import optimise
from chicane_planning.raceline.settings import RacelineSettings
from chicane_planning.raceline.walls import MapWalls


def _from_map(grid: OccupancyMap, vehicle: Vehicle, settings: RacelineSettings) -> Raceline:
    fresh = replace(grid)  # Nothing is cached for a copy.
    return optimise(find_track(fresh, vehicle.width / 2).centre, MapWalls(fresh, vehicle), vehicle, settings)


def cost(context: Context) -> Rows:
    """CPU time from a loaded map to the verified line, with no cache, and the predicted flying laps."""
    profile = resolve(RunOptions(mode="raceline", platform="external", vehicle="f1tenth_linear", map="oval"))
    vehicle = profile.setup.vehicle
    settings = RacelineSettings.from_values(profile.nodes["raceline"].values())
    _from_map(load_map("oval"), vehicle, settings)  # Loads the kernels.
    rows = []
    for file in sorted((context.data / "tracks").glob("*/*.yaml")):
        grid = load_map(file)
        began = time.process_time()
        fastest = _from_map(grid, vehicle, settings)
        spent = time.process_time() - began
        gentlest = _from_map(grid, vehicle, replace(settings, objective="curvature"))
        rows.append(
            {
                "map": file.stem,
                "cpu_s": round(spent, 2),
                "lap_s": round(fastest.lap_time, 2),
                "least_curvature_lap_s": round(gentlest.lap_time, 2),
                "least_gap_m": round(float(fastest.gaps.min()), 3),
            }
        )
    return rows
