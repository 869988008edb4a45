"""`chicane animate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from chicane_common.errors import InputError
from chicane_tools import console


def animate(
    run: Annotated[Path, Argument(help="A run's folder, or its report.html", metavar="RUN")],
    file: Annotated[Path, Argument(help="The GIF to write", metavar="FILE")],
    start: Annotated[float, Option(help="Seconds into the run at which it begins", min=0)] = 0.0,
    seconds: Annotated[float, Option(help="Its length", min=0.1, max=120)] = 15.0,
) -> None:
    """Make an animation of a run."""
    from chicane_tools.bags.arguments import atomic_write
    from chicane_tools.report.animation import Animation
    from chicane_tools.report.page import StoredReport

    report = StoredReport.read(run)
    duration = report.data["result"]["duration_s"]
    if not start < duration:
        raise InputError(
            f"the run lasts {duration:.1f} s, so there is nothing to show from {start:g} s", report.file
        )
    with atomic_write(file.expanduser()) as draft:
        Animation(report).save(draft, start, min(start + seconds, duration))
    console.say(f"Animation: {file}")
