"""Seeded missions of three goals and the return, with stop signs known from the camera alone."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import yaml

from chicane_bench.catalogue import Context, Rows
from chicane_bringup.profile import RunOptions
from chicane_common.files.resources import share_dir
from chicane_common.files.textfile import read_yaml
from chicane_tools.bags.arguments import atomic_write
from chicane_tools.running import Result

FAULTS = ("contacts", "lane_violations", "red_lights_run", "stop_signs_missed")
TOTALS = ("goals_reached", "returned", *FAULTS, "stops_at_lights", "stops_at_signs", "safety_stops")


def missions(context: Context, in_town: int = 50, in_basement: int = 20) -> Rows:
    """The basement is left out where its map is absent."""
    town = RunOptions(mode="city", map="town", assignments=["rules.mapped_signs=false"])
    rows = [_row(context, "town", town, in_town)] if in_town else []
    stata = (context.data / "stata").resolve()
    if in_basement and stata.is_dir():
        # The file's own path to its lines holds only where the data lies beside the checkout.
        entries, lanes = (
            read_yaml(share_dir() / "benchmarks/towns/basement.yaml"),
            context.output / "basement.yaml",
        )
        with atomic_write(lanes) as draft:
            draft.write_text(yaml.safe_dump(entries | {"lines_from": str(stata / "full-lane.traj")}))
        basement = replace(town, map=str(stata / "stata_basement.yaml"), lanes=str(lanes))
        rows.append(_row(context, "basement", basement, in_basement))
    return rows


def _row(context: Context, name: str, options: RunOptions, seeds: int) -> dict[str, Any]:
    results = context.pool.race(replace(options, seed=seed) for seed in range(seeds))
    return {
        "map": name,
        "missions": seeds,
        **{key: round(sum(result[key] for result in results)) for key in TOTALS},
        "light_gap_max_m": max(result["light_gap_max_m"] for result in results),
        "mean_distance_m": round(sum(result["distance_m"] for result in results) / seeds, 1),
        "failed_seeds": " ".join(str(seed) for seed, result in enumerate(results) if _failed(result)),
    }


def _failed(result: Result) -> bool:
    return result["outcome"] != "finished" or any(result[key] for key in FAULTS)
