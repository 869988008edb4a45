"""A run's result, for a person."""

from __future__ import annotations

from typing import Any

from chicane_common.messages import Score
from chicane_tools import console


def progress_line(score: Score) -> str:
    last = f", last lap {score.laps_s[-1]:.2f} s" if score.laps_s else ""
    return f"Driving: {score.stamp:.0f} s, {score.progress:.1f} done{last}"


def print_summary(result: dict[str, Any]) -> None:
    if laps := result["laps_s"]:
        rows = [
            (n, f"{lap:.2f}", "best" if lap == min(laps) else f"+{lap - min(laps):.2f}")
            for n, lap in enumerate(laps, 1)
        ]
        console.print_table(("Lap", "Time (s)", "Gap"), rows)
    console.say(summary_text(result))


def summary_text(result: dict[str, Any]) -> str:
    counts = "".join(f", {name.replace('_', ' ')} {_shown(n)}" for name, n in result["counts"].items())
    outcome = (
        f"{result['outcome'].replace('_', ' ').capitalize()}: {result['distance_m']:.0f} m in "
        f"{result['duration_s']:.1f} s, top speed {result['top_speed']:.1f} m/s, "
        f"contacts {result['contacts']}, safety stops {result['safety_stops']}{counts}"
    )
    report = result["report"] and f"Report: {result['report']}"
    return "\n".join(filter(None, (outcome, result.get("detail"), report)))


def _shown(count: float) -> str:
    return ("yes" if count else "no") if isinstance(count, bool) else f"{count:g}"
