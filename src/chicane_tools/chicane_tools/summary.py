"""A run's result, for a person."""

from __future__ import annotations

from typing import Any

from chicane_common.messages import Score
from chicane_tools import console


def progress_line(score: Score) -> str:
    last = f", last lap {score.laps_s[-1]:.2f} s" if score.laps_s else ""
    return f"Driving: {score.stamp:.0f} s, {score.progress:.1f} done{last}"


def lap_limit_line(lap: dict[str, Any]) -> str:
    return (
        f"Lap {lap['lap']} used {lap['grip_used']:.1f} of about {lap['grip']:.1f} m/s² of grip, "
        f"slides {lap['slides']}, limited by: {lap['limited_by']}"
    )


def print_learned(learned: dict[str, Any]) -> None:
    rows = [
        (name, f"{v['value']:g}", f"{v['deviation']:g}", v["unit"]) for name, v in learned["values"].items()
    ]
    console.print_table(("Learned", "Value", "±", "Unit"), rows)
    keys = "lap", "grip_used", "grip", "top_speed", "slides", "limited_by"
    columns = "Lap", "Grip used", "Grip (m/s²)", "Top speed", "Slides", "Limited by"
    if learned["laps"]:
        console.print_table(columns, [[lap[key] for key in keys] for lap in learned["laps"]])


def print_summary(result: dict[str, Any]) -> None:
    if result.get("learned"):
        print_learned(result["learned"])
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
    learned = result.get("learned_vehicle") and f"Learned vehicle: {result['learned_vehicle']}"
    saved_map = result.get("saved_map") and f"Map: {result['saved_map']}"
    return "\n".join(filter(None, (outcome, result.get("detail"), learned, saved_map, report)))


def _shown(count: float) -> str:
    return ("yes" if count else "no") if isinstance(count, bool) else f"{count:g}"
