"""`chicane bench`."""

from __future__ import annotations

import importlib
import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from chicane_bench.catalogue import BENCHMARKS, Context
from chicane_common.errors import unknown_name
from chicane_tools import console
from chicane_tools.commands import options as opt

_NAMES = f"Which to run: all, or some of {', '.join(BENCHMARKS)}. Default: the quick ones"
_SOURCES = "The end of docs/benchmarks.md says where to get it."


def bench(
    names: Annotated[list[str] | None, Argument(help=_NAMES)] = None,
    shared: Annotated[Path, Option(help="The folder that holds data/ and referee/")] = Path("../shared"),
    output: opt.Output = "",
    workers: opt.Workers = 0,
    cluster: opt.Cluster = "",
    as_json: opt.Json = False,
) -> None:
    """Measure speed and driving. With the same --output again, a campaign goes on where it was stopped."""
    from chicane_bringup.run_folder import new_run_folder
    from chicane_tools.pool import Pool

    chosen = list(BENCHMARKS) if names == ["all"] else names or [n for n, b in BENCHMARKS.items() if b.quick]
    for name in chosen:
        if name not in BENCHMARKS:
            raise unknown_name("benchmark", name, BENCHMARKS)
    logging.disable(logging.WARNING)
    folder = Path(output or new_run_folder()).expanduser().absolute()
    context = Context(shared.absolute(), folder, Pool(workers, cluster, folder / "journal.jsonl"))
    results = {}
    for name in chosen:
        benchmark = BENCHMARKS[name]
        if benchmark.needs_data and not context.data.is_dir():
            console.note(
                f"Skipping {name}: it needs public data in {context.data} (see --shared). {_SOURCES}"
            )
            continue
        module, _, function = benchmark.function.partition(":")
        measure = getattr(importlib.import_module(f"chicane_bench.{module}"), function)
        with console.notes.status(f"Measuring {name}"):
            results[name] = rows = measure(context)
        if not as_json:
            columns = list(dict.fromkeys(key for row in rows for key in row))
            console.print_table(columns, ([row.get(key, "") for key in columns] for row in rows), name)
    if as_json:
        console.print_json(results)
