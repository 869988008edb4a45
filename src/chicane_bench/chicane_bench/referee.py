"""Lap times from the outside referee, which shares no code with chicane."""

from __future__ import annotations

import json
import subprocess
import sys

from chicane_bench.catalogue import Context, Rows
from chicane_common.errors import InputError
from chicane_common.files.resources import share_dir

CASES = ("--mode reactive", "--mode raceline", "--tyres saturating --pose none", "--boxes 4 --seed 4711")
SHOWN = ("map", "finished", "mean_lap_s", "lateral_p99", "step_ms_p99")


def laps(context: Context) -> Rows:
    referee = context.shared / "referee" / "referee.py"
    agent = share_dir() / "benchmarks" / "referee_agent.py"
    for file in (referee, agent):
        if not file.is_file():
            raise InputError("the referee benchmark needs this file", file)
    rows = []
    for case in CASES:
        for track in sorted((context.data / "tracks" / "benchmark").glob("*.yaml")):
            command = [sys.executable, str(referee), str(agent), str(track), *case.split()]
            summary = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
            rows.append({"options": case, **{key: summary[key] for key in SHOWN}})
    return rows
