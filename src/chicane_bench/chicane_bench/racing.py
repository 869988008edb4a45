"""Whole races in our own simulator."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from chicane_bench.catalogue import Context, Rows
from chicane_bringup.profile import RunOptions, resolve
from chicane_tools.running import run_fast

MODES = ("reactive", "raceline")


def race_row(options: RunOptions) -> dict[str, Any]:
    result = run_fast(resolve(options))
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
        rows.append({"form": form, **race_row(options), "report": options.output})
    return rows


def endurance(context: Context) -> Rows:
    """Eleven simulated minutes on the bundled circuit."""
    return [
        {"mode": mode, **race_row(RunOptions(mode=mode, laps=0, assignments=["simulator.duration=660"]))}
        for mode in MODES
    ]


def tracks(context: Context) -> Rows:
    """Three laps of every real track, on the shipped settings."""
    files: list[Path] = sorted((context.data / "tracks").glob("*/*.yaml"))
    return [
        {"map": file.stem, "mode": mode, **race_row(RunOptions(mode=mode, map=str(file)))}
        for mode in MODES
        for file in files
    ]
