"""What a replan by RRT* costs, tree and smoothing together, in races with obstacles."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any, cast

from chicane_bench.catalogue import Context, Rows
from chicane_bench.controllers import synthetic_road
from chicane_bench.timing import milliseconds
from chicane_bringup.profile import RunOptions, resolve
from chicane_planning.waypoints.stage import PlannerStage
from chicane_tools.running import finish

SEEDS = range(12)


def replan(context: Context) -> Rows:
    """The small car on the bundled circuit, and the full-size one on a synthetic road."""
    small = RunOptions(laps=2, obstacles=6, assignments=["planner.avoidance.method=rrt_star"])
    with synthetic_road() as road:
        return [measure(small), measure(replace(small, vehicle="full_size", waypoints=road, laps=1))]


def measure(options: RunOptions) -> dict[str, Any]:
    """Only the calls that grew a tree are timed as replans."""
    grown: list[float] = []
    kept: list[float] = []
    results = [_race(replace(options, seed=seed), grown, kept) for seed in SEEDS]
    return {
        "vehicle": options.vehicle or "f1tenth",
        "finished": f"{sum(result['outcome'] == 'finished' for result in results)} of {len(results)}",
        "contacts": sum(result["contacts"] for result in results),
        "replans": len(grown),
        **(milliseconds(grown) if grown else {}),
        "calls_without_a_tree": len(kept),
    }


def _race(options: RunOptions, grown: list[float], kept: list[float]) -> dict[str, Any]:
    host = resolve(options).lockstep()
    detour = cast(PlannerStage, host.stages["planner"]).avoider.rrt
    plan = detour.plan

    def timed(*arguments: Any) -> Any:
        replans, began = detour.replans, time.thread_time()
        way = plan(*arguments)
        (grown if detour.replans > replans else kept).append(time.thread_time() - began)
        return way

    detour.plan = timed  # type: ignore[method-assign, assignment]
    return finish(host)
