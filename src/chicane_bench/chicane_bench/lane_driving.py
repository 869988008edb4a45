"""Lane driving in closed loop, on rendered pictures."""

from __future__ import annotations

from dataclasses import replace
from statistics import mean
from typing import Any

from chicane_bench.catalogue import Context, Rows
from chicane_bringup.profile import RunOptions
from chicane_common.files.resources import share_dir
from chicane_tools.running import Result


def laps(context: Context, seeds: int = 20) -> Rows:
    """One lap from rest for each seed, with a car in the next lane."""
    track = RunOptions(mode="lane", map="running_track", laps=1, opponents=1)
    road = replace(track, map="road", vehicle="full_size")
    blend = replace(road, waypoints=str(share_dir() / "maps" / "road_waypoints.csv"))
    cases = {
        "running track, 4 m/s": track,
        "road, 80 km/h, camera alone": road,
        "road, camera and noisy waypoints": blend,
        "road, noisy waypoints alone": replace(blend, assignments=["lane_planner.use_lane=false"]),
    }
    return [
        _row(name, context.pool.race(replace(options, seed=seed) for seed in range(seeds)))
        for name, options in cases.items()
    ]


def _row(name: str, results: list[Result]) -> dict[str, Any]:
    times = [lap for result in results for lap in result["laps_s"]]
    faulty = [
        seed
        for seed, result in enumerate(results)
        if result["outcome"] != "finished" or result["lane_infractions"] or result["safety_stops"]
    ]
    return {
        "case": name,
        "runs": len(results),
        "finished": sum(result["outcome"] == "finished" for result in results),
        "mean_lap_s": round(mean(times), 2) if times else None,
        "worst_lap_s": round(max(times), 2) if times else None,
        "top_speed": round(max(result["top_speed"] for result in results), 2),
        **{key: sum(r[key] for r in results) for key in ("lane_infractions", "safety_stops", "contacts")},
        "offset_rms_m": round(mean(result["lane_offset_rms_m"] for result in results), 3),
        "faulty_seeds": " ".join(map(str, faulty)),
    }
