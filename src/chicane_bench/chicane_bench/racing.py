"""Whole races in our own simulator."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from chicane_bench.catalogue import Context, Rows
from chicane_bringup.profile import RunOptions, resolve
from chicane_tools.running import Result, run_fast

MODES = ("reactive", "raceline")


def race_row(result: Result) -> dict[str, Any]:
    laps = result["laps_s"]
    return {
        "outcome": result["outcome"],
        "laps": len(laps),
        "best_lap_s": round(min(laps), 2) if laps else None,
        "contacts": result["contacts"],
        "safety_stops": result["safety_stops"],
    }


def bay(context: Context) -> Rows:
    """Both forms of the extender where a wide bay leads into a narrow turn. Each leaves a report."""
    rows = []
    for form in ("classic", "racing"):
        options = RunOptions(mode="reactive", map="bay", assignments=[f"extender.form={form}"])
        options.output = str(context.output / f"bay-{form}")
        rows.append({"form": form, **race_row(run_fast(resolve(options))), "report": options.output})
    return rows


def endurance(context: Context) -> Rows:
    """Eleven simulated minutes on the bundled circuit."""
    runs = [RunOptions(mode=mode, laps=0, assignments=["simulator.duration=660"]) for mode in MODES]
    return [
        {"mode": mode, **race_row(result)}
        for mode, result in zip(MODES, context.pool.race(runs), strict=True)
    ]


def tracks(context: Context) -> Rows:
    """Three laps of every real track, on the shipped settings."""
    files: list[Path] = sorted((context.data / "tracks").glob("*/*.yaml"))
    runs = [RunOptions(mode=mode, map=str(file)) for mode in MODES for file in files]
    return [
        {"map": Path(run.map).stem, "mode": run.mode, **race_row(result)}
        for run, result in zip(runs, context.pool.race(runs), strict=True)
    ]
