"""`chicane compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument

from chicane_tools import console
from chicane_tools.commands import options as opt


def compare(
    first: Annotated[Path, Argument(help="A run's folder, or its report.html", metavar="RUN")],
    second: Annotated[Path, Argument(help="Another, on the same track", metavar="RUN")],
    output: opt.Output = "",
    as_json: opt.Json = False,
) -> None:
    """Overlay two runs, to see where one gains on the other."""
    from chicane_bringup.run_folder import new_run_folder
    from chicane_tools.bags.arguments import atomic_write
    from chicane_tools.report.comparison import compare_runs
    from chicane_tools.report.laps import best_of
    from chicane_tools.report.page import render_page

    comparison = compare_runs(first, second)
    file = (Path(output).expanduser() if output else new_run_folder()).absolute() / "comparison.html"
    with atomic_write(file) as draft:
        draft.write_text(render_page("A against B", comparison.page_data()), "utf-8", "replace")
    best = {name: best_of(laps) for name, laps in comparison.laps.items()}
    times = {name: [round(time, 3) for time in (*lap.sectors, lap.time)] for name, lap in best.items()}
    if as_json:
        runs = [
            {"lap": best[name].number, "sectors_s": row[:-1], "lap_s": row[-1]} for name, row in times.items()
        ]
        console.print_json({"best_laps": runs, "differences": comparison.differences, "report": str(file)})
        return
    rows = [
        [f"{name}, lap {best[name].number}", *(f"{time:.3f}" for time in row)] for name, row in times.items()
    ]
    rows.append(["B - A", *(f"{b - a:+.3f}" for a, b in zip(*times.values(), strict=True))])
    console.print_table(("Best lap", "Sector 1", "Sector 2", "Sector 3", "Time (s)"), rows)
    if comparison.differences:
        shown = [["default" if cell is None else cell for cell in row] for row in comparison.differences]
        console.print_table(("Setting", "A", "B"), shown)
    console.say(f"Report: {file}")
