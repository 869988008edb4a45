"""Lap times from the outside referee, which shares no code with chicane."""

from __future__ import annotations

from chicane_bench.catalogue import Context, Rows
from chicane_bench.judge import Judge

CASES = ("--mode reactive", "--mode raceline", "--tyres saturating --pose none", "--boxes 4 --seed 4711")
SHOWN = ("map", "finished", "mean_lap_s", "lateral_p99", "step_ms_p99")


def laps(context: Context) -> Rows:
    judge, rows = Judge(context, "referee.py", "referee_agent.py"), []
    for case in CASES:
        for track in sorted((context.data / "tracks" / "benchmark").glob("*.yaml")):
            summary = judge.run(track, case)
            rows.append({"options": case, **{key: summary[key] for key in SHOWN}})
    return rows
