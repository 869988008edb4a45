"""The full-size car on routes recorded in CARLA and ROAR, with no map."""

from __future__ import annotations

from chicane_bench.catalogue import Context, Rows
from chicane_bringup.profile import RunOptions, resolve
from chicane_tools.running import run_fast


def laps(context: Context) -> Rows:
    """One lap of each route in each mode, from rest."""
    folder = context.data / "waypoints"
    rows = []
    for file in [*sorted(folder.glob("roar/*.txt")), *sorted(folder.glob("graic/*.json"))]:
        for mode in ("waypoints", "smooth"):
            options = RunOptions(mode=mode, vehicle="full_size", waypoints=str(file), laps=1)
            result = run_fast(resolve(options))
            rows.append(
                {
                    "route": f"{file.parent.name}/{file.stem}",
                    "mode": mode,
                    "outcome": result["outcome"],
                    "lap_s": round(result["laps_s"][0], 2) if result["laps_s"] else None,
                    "top_speed_km_h": round(3.6 * result["top_speed"]),
                    "contacts": result["contacts"],
                    "safety_stops": result["safety_stops"],
                }
            )
    return rows
