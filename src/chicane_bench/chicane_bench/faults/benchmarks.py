"""The fault campaign, and its opposite: an hour in which nothing goes wrong."""

from __future__ import annotations

import os
from collections import defaultdict
from pathlib import Path

from chicane_bench.catalogue import Context, Rows
from chicane_bench.faults.campaign import Trial, run_trials
from chicane_bringup.profile import RunOptions, resolve
from chicane_tools.running import finish

TRIALS_PER_RUN = 100
FIRST_SEED = 9100  # not used in tuning
#: (mode, clean runs, whether the car ignores a command's acceleration)
RUNS = (
    ("raceline", 9, False),
    ("raceline", 5, True),
    ("reactive", 3, False),
    ("reactive", 1, True),
    ("city", 2, False),
)


def campaign(context: Context) -> Rows:
    kinds = [(mode, ramps) for mode, count, ramps in RUNS for _ in range(count)]
    runs = [
        RunOptions(mode=mode, laps=0, seed=seed, assignments=[f"vehicle.ramp_stops={ramps}"])
        for seed, (mode, ramps) in enumerate(kinds, FIRST_SEED)
    ]
    results = context.pool.map(_trials, runs)
    groups: dict[str, list[Trial]] = defaultdict(list)
    for run, trials in zip(runs, results, strict=True):
        for trial in trials:
            groups[trial["group"]].append(trial | {"mode": f"{run.mode}, seed {run.seed}:"})
    groups["all"] = [trial for trials in groups.values() for trial in trials]
    return [summary(name, trials) for name, trials in groups.items()]


def _trials(run: RunOptions) -> list[Trial]:
    return run_trials(run, TRIALS_PER_RUN)


def summary(name: str, trials: list[Trial]) -> dict[str, object]:
    urgent = [trial["stop_ms"] for trial in trials if trial["must_stop"]]
    return {
        "fault": name,
        "runs": len(trials),
        "contacts": sum(trial["contact"] for trial in trials),
        "slowest_stop_ms": "never" if None in urgent else max(urgent, default=""),
        "contacts_in": "; ".join(
            f"{t['mode']} {t['fault']} at {t['speed']} m/s" for t in trials if t["contact"] and name != "all"
        ),
    }


def clean_hour(context: Context) -> Rows:
    """An hour of racing on the shipped settings, with the process's memory every ten minutes."""
    host = resolve(RunOptions(laps=0, assignments=["simulator.duration=3600"])).lockstep()
    memory = []
    for minutes in range(10, 61, 10):
        host.advance_to(60.0 * minutes)
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        memory.append(round(pages * os.sysconf("SC_PAGE_SIZE") / 2**20))
    result = finish(host)
    return [
        {key: result[key] for key in ("outcome", "contacts", "safety_stops")}
        | {"laps": len(result["laps_s"]), "memory_mib": memory}
    ]
