"""Routes through CARLA's towns among SUMO's traffic, scored by an outside judge."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from statistics import fmean
from typing import Any

from chicane_bench.catalogue import Context, Rows
from chicane_bench.judge import Judge

SEEDS = (0, 101, 102)
ROUTES = 6  # of each town
JUDGES_PACKAGES = ("carla", "libsumo", "sumo", "sumolib", "shapely")
WORST = ("speeding_share", "accel_p99", "lateral_p99", "step_ms_p99")


def routes(context: Context, seeds: Sequence[int] = SEEDS) -> Rows:
    """A row for each seed and town. It has a note in their place where the judge's packages are absent."""
    judge = Judge(context, "townday.py", "town_agent.py")
    if missing := [name for name in JUDGES_PACKAGES if find_spec(name) is None]:
        return [
            {"skipped": f"the judge needs {', '.join(missing)}: see {judge.script.with_name('README.md')}"}
        ]
    return [
        summary(judge.run_all([(town, f"--route {route} --seed {seed}") for route in range(ROUTES)]))
        for seed in seeds
        for town in sorted((context.data / "towns").glob("*.xodr"))
    ]


def summary(runs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Means of the score and the speed, totals of infractions, and the worst route's other figures."""
    return {
        "seed": runs[0]["seed"],
        "map": runs[0]["map"],
        "finished": sum(run["outcome"] == "finished" for run in runs),
        **{key: round(fmean(run[key] for run in runs), 2) for key in ("score", "mean_speed")},
        **{kind: sum(run["infractions"][kind] for run in runs) for kind in runs[0]["infractions"]},
        **{key: max(run[key] for run in runs) for key in WORST},
    }
