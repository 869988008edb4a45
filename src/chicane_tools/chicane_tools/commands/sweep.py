"""`chicane sweep`."""

from __future__ import annotations

import itertools
import json
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from chicane_bringup.options import RunOptions
from chicane_common.errors import InputError
from chicane_tools import console
from chicane_tools.commands import options as opt

if TYPE_CHECKING:
    from chicane_tools.sweep.search import Trial

RESULTS_VERSION = 1
SHOWN = 10  # trials
_VARY = "A parameter and its values, as A,B,C or LOW:HIGH:COUNT; or LOW:HIGH to search it. Repeat it for more"


@opt.with_run_options()
def sweep(
    options: RunOptions,
    vary: Annotated[list[str], Option(help=_VARY, metavar="NAME=VALUES")],
    maps: Annotated[list[str] | None, Option("--map", help="A map; repeat it for more")] = None,
    vehicles: Annotated[list[str] | None, Option("--vehicle", help="A vehicle; repeat it for more")] = None,
    sim_vehicles: Annotated[
        list[str] | None, Option("--sim-vehicle", help="A car that the stack must learn; repeat it for more")
    ] = None,
    seeds: Annotated[list[int] | None, Option("--seed", help="A seed; repeat it for more", min=0)] = None,
    trials: Annotated[int, Option(help="How many settings a search tries", min=1)] = 24,
    workers: opt.Workers = 0,
    cluster: opt.Cluster = "",
    as_json: opt.Json = False,
) -> None:
    """Race many settings on every map, car and seed, rank them, and write the best."""
    from chicane_bringup.profile import resolve
    from chicane_bringup.run_folder import new_run_folder
    from chicane_bringup.tuned_values import settings_text
    from chicane_tools.bags.arguments import atomic_write
    from chicane_tools.pool import Pool
    from chicane_tools.sweep import picture, search, space

    if options.laps == 0:
        raise InputError("a sweep's races must end, so give at least 1", "--laps")
    folder = Path(options.output or new_run_folder()).expanduser().absolute()
    base = replace(options, output="", mode=_absolute(options.mode), waypoints=_absolute(options.waypoints))
    base.settings_files = list(map(_absolute, options.settings_files))
    cases = [
        replace(base, map=_absolute(track), vehicle=_absolute(car), sim_vehicle=_absolute(unknown), seed=seed)
        for track, car, unknown, seed in itertools.product(
            maps or [""], vehicles or [""], sim_vehicles or [""], seeds or [0]
        )
    ]
    profiles = [resolve(case, to_run=False) for case in cases if case.seed == cases[0].seed]
    axes = space.parse_axes(vary, profiles[0])
    console.note(f"If it is interrupted, run it again with --output {folder} to go on")
    with console.notes.status("Racing"):
        ranked = search.sweep(cases, axes, trials, Pool(workers, cluster, folder / "journal.jsonl"))
    files = {"best": folder / "best.yaml", "picture": folder / "sweep.png"}
    results = {"version": RESULTS_VERSION, "trials": [trial._asdict() for trial in ranked]}
    with atomic_write(files["best"]) as draft:
        draft.write_text(settings_text(_given_values(base) | ranked[0].values, "sweep"), encoding="utf-8")
    with atomic_write(files["picture"]) as draft:
        picture.draw(ranked, axes, draft)
    with atomic_write(folder / "sweep.json") as draft:
        draft.write_text(json.dumps(results, indent=2) + "\n", encoding="utf-8")
    if as_json:
        console.print_json(results | {name: str(file) for name, file in files.items()})
    else:
        _print_ranking(ranked, [axis.name for axis in axes])
        console.say(f"Best settings: {files['best']}\nPicture: {files['picture']}")
    if ranked[0].unfinished:
        console.note("No settings finished every race.")
        sys.exit(1)


def _absolute(name: str) -> str:
    """A worker may be in another folder. A bundled name stays as it is."""
    file = os.path.expanduser(name)
    return os.path.abspath(file) if os.path.isfile(file) else name


def _given_values(options: RunOptions) -> dict[str, Any]:
    """The best values won with these, so the file needs them too."""
    from chicane_bringup.layers import assignments_layer, read_layer
    from chicane_common.files.resources import locate

    layers = [read_layer(locate("settings", "config/settings", file)) for file in options.settings_files]
    values: dict[str, Any] = {"controller.type": options.controller} if options.controller else {}
    for layer in (*layers, assignments_layer(options.assignments)):
        values |= layer.settings
    return values


def _print_ranking(ranked: list[Trial], names: list[str]) -> None:
    rows = [
        (
            place,
            trial.contacts,
            trial.unfinished,
            trial.lap_s or "-",
            *(trial.values.get(name, "as given") for name in names),
        )
        for place, trial in enumerate(ranked, 1)
        if place <= SHOWN or not trial.values
    ]
    console.print_table(("Rank", "Contacts", "Unfinished", "Lap (s)", *names), rows)
