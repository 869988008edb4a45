"""Routes through CARLA's towns among SUMO's traffic, scored by an outside judge."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean
from typing import Any

from chicane_bench.catalogue import Context, Rows
from chicane_common.errors import InputError
from chicane_common.files.resources import share_dir

SEEDS = (0, 101, 102)
ROUTES = 6  # of each town
JUDGES_PACKAGES = ("carla", "libsumo", "sumo", "sumolib", "shapely")
WORST = ("speeding_share", "accel_p99", "lateral_p99", "step_ms_p99")


def routes(context: Context, seeds: Sequence[int] = SEEDS) -> Rows:
    """A row for each seed and town. It has a note in their place where the judge's packages are absent."""
    judge, agent = context.shared / "referee" / "townday.py", share_dir() / "benchmarks" / "town_agent.py"
    for file in (judge, agent):
        if not file.is_file():
            raise InputError("the town-day benchmark needs this file", file)
    if missing := [name for name in JUDGES_PACKAGES if find_spec(name) is None]:
        return [{"skipped": f"the judge needs {', '.join(missing)}: see {judge.with_name('README.md')}"}]
    return [
        summary([_judged(judge, agent, town, route, seed) for route in range(ROUTES)])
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


def _judged(judge: Path, agent: Path, town: Path, route: int, seed: int) -> dict[str, Any]:
    command = [sys.executable, *map(str, (judge, agent, town, "--route", route, "--seed", seed))]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"the judge failed on route {route}: {done.stderr.strip()[-500:]}", town)
    return dict(json.loads(done.stdout.splitlines()[-1]))
