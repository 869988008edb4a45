"""Lap times from the outside referee, which shares no code with chicane."""

from __future__ import annotations

from chicane_bench.catalogue import Context, Rows
from chicane_bench.judge import Judge

CASES = ("--mode reactive", "--mode raceline", "--tyres saturating --pose none", "--boxes 4 --seed 4711")
SHOWN = ("map", "finished", "mean_lap_s", "lateral_p99", "step_ms_p99")


def laps(context: Context) -> Rows:
    tracks = sorted((context.data / "tracks" / "benchmark").glob("*.yaml"))
    runs = [(track, case) for case in CASES for track in tracks]
    summaries = Judge(context, "referee.py", "referee_agent.py").run_all(runs)
    return [
        {"options": case, **{key: summary[key] for key in SHOWN}}
        for (_, case), summary in zip(runs, summaries, strict=True)
    ]
