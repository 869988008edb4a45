"""Races among obstacles and other cars in our own simulator."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from chicane_bench.catalogue import Context, Rows
from chicane_bringup.profile import RunOptions

#: The opponent's settings, and the number of races.
OPPONENTS = {
    "70% of our pace": ("pace=0.7", 20),
    "85%, on its own line": ("pace=0.85 line=own", 20),
    "70%, defending": ("pace=0.7 line=own defends=true", 20),
    "85%, braking at full grip": ("pace=0.85 line=own brake_interval=8", 100),
}
FIRST_SEED = 8900  # not used in tuning


def opponents(context: Context) -> Rows:
    """Seeded races on the bundled circuit, each ending soon after the pass or at four laps."""
    rows = []
    for name, (settings, races) in OPPONENTS.items():
        chosen = [*(f"simulator.opponent.{each}" for each in settings.split()), "simulator.overtakes=1"]
        race = RunOptions(mode="raceline", map="circuit", laps=4, opponents=1, assignments=chosen)
        results = context.pool.race(replace(race, seed=FIRST_SEED + index) for index in range(races))
        failed = [seed for seed, result in enumerate(results, FIRST_SEED) if result["outcome"] != "finished"]
        outcomes = Counter(result["outcome"] for result in results)
        rows.append(
            {
                "opponent": name,
                "races": races,
                "contacts": sum(result["contacts"] for result in results),
                "races_with_a_pass": sum(result["overtakes"] > 0 for result in results),
                "safety_stops": sum(result["safety_stops"] for result in results),
                "outcomes": ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()),
                "failed_seeds": " ".join(map(str, failed)),
            }
        )
    return rows


def obstacles(context: Context, seeds: int = 5) -> Rows:
    """One lap of Shanghai from rest in the full-size car: with no obstacles, then with eight."""
    route = str(context.data / "waypoints" / "graic" / "shanghai_intl_circuit.json")
    runs = [
        RunOptions(mode="raceline", vehicle="full_size", waypoints=route, laps=1, obstacles=count, seed=seed)
        for count, seed in [(0, 0), *((8, seed) for seed in range(seeds))]
    ]
    results = context.pool.race(runs)
    laps = [result["laps_s"][0] if result["laps_s"] else None for result in results]
    return [
        {
            "obstacles": run.obstacles,
            "seed": run.seed,
            "outcome": result["outcome"],
            "lap_s": lap and round(lap, 2),
            "slower_percent": round(100 * (lap / laps[0] - 1), 1) if lap and laps[0] else None,
            "contacts": result["contacts"],
            "safety_stops": result["safety_stops"],
        }
        for run, result, lap in zip(runs, results, laps, strict=True)
    ]
