"""Lap time against each parameter that a sweep varied."""

from __future__ import annotations

import math
from pathlib import Path

from matplotlib.figure import Figure

from chicane_tools.sweep.search import Trial
from chicane_tools.sweep.space import Axis

COLUMNS = 3


def draw(trials: list[Trial], axes: list[Axis], file: Path) -> None:
    """`trials` are best first. Those that failed are marked along the top."""
    columns, rows = min(len(axes), COLUMNS), math.ceil(len(axes) / COLUMNS)
    figure = Figure(figsize=(1.5 + 3.8 * columns, 3.8 * rows), constrained_layout=True)
    varied = [trial for trial in trials if trial.values]
    clean = [trial for trial in varied if not trial.unfinished and trial.lap_s]
    failed = [trial for trial in varied if trial not in clean]
    given = next(trial for trial in trials if not trial.values)
    for number, axis in enumerate(axes, 1):
        plot = figure.add_subplot(rows, columns, number)
        plot.scatter(_places(clean, axis), [trial.lap_s or 0.0 for trial in clean], s=22, label="finished")
        if clean:
            plot.scatter(
                _places(clean[:1], axis), clean[0].lap_s or 0.0, 170, "gold", marker="*", ec="k", label="best"
            )
        top = {"transform": plot.get_xaxis_transform(), "label": "contact, or unfinished"}
        plot.plot(_places(failed, axis), [0.97] * len(failed), "rx", **top)  # type: ignore[arg-type]
        if given.lap_s and not given.unfinished:
            plot.axhline(given.lap_s, color="grey", linestyle=":", label="as given")
        if isinstance(axis.values[0], str | bool):
            plot.set_xticks(
                range(len(axis.values)), [str(value).replace("$", r"\$") for value in axis.values]
            )
        plot.set(xlabel=axis.name, ylabel="lap time, s")
        plot.margins(0.08, 0.12)
        plot.grid(alpha=0.3)
    figure.axes[columns - 1].legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), fontsize=8)
    figure.savefig(file, dpi=90, format="png")


def _places(trials: list[Trial], axis: Axis) -> list[float]:
    values = [trial.values[axis.name] for trial in trials]
    return [axis.values.index(value) if isinstance(value, str | bool) else value for value in values]
