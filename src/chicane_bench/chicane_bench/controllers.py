"""Every controller on one race line, and the smooth planner against plain waypoints."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from chicane_bench.catalogue import Context, Rows
from chicane_bench.timing import milliseconds
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Odometry
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_control.settings import CONTROLLERS
from chicane_tools.running import finish

#: So that the figures are the controller's, not the localiser's.
TRUE_POSE = ["simulator.true_pose=true", "localizer.source=platform"]
BARS = {
    "lap_s": "Lap time (s)",
    "error_rms_cm": "Tracking error, RMS (cm)",
    "steer_rate_rms": "Steering rate, RMS (rad/s)",
    "median_ms": "Compute per step, median (ms)",
}


class Trial(NamedTuple):
    row: dict[str, Any]
    trace: Array  # rows of (distance along the route, offset to its left) over the last lap


def compare(context: Context) -> Rows:
    """A flying lap of the bundled circuit for each, then of a full-size road. Draws controllers.png."""
    cases = [("raceline", name) for name in CONTROLLERS]
    cases += [(mode, name) for name in ("mpc", "pure_pursuit") for mode in ("waypoints", "smooth")]
    trials = [
        measure(RunOptions(mode=mode, controller=name, laps=2, assignments=TRUE_POSE)) for mode, name in cases
    ]
    with synthetic_road() as road:
        full_size = RunOptions(mode="waypoints", vehicle="full_size", waypoints=road, laps=2)
        trials += [measure(replace(full_size, controller=name)) for name in CONTROLLERS]
    _draw(trials, context.output / "controllers.png")
    return [trial.row for trial in trials]


@contextmanager
def synthetic_road() -> Iterator[str]:
    """The file of a loop of about a kilometre, with two tight ends and a waist."""
    angle = np.linspace(0.0, 2 * np.pi, 1000)
    points = np.column_stack([200 * np.cos(angle), 60 * np.sin(angle) + 30 * np.sin(3 * angle)])
    with TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/road.csv", points, fmt="%.4f", delimiter=",")
        yield f"{folder}/road.csv"


def measure(options: RunOptions) -> Trial:
    """The figures of a run's last lap, or of all of it if it did not finish."""
    profile = resolve(options)
    stages = profile.build_stages()
    truths: list[Odometry] = []
    steering: list[tuple[float, float]] = []
    spent: list[float] = []
    control = stages["controller"].inputs[topics.POSE]

    def timed(pose: Odometry, now: float) -> None:
        began = time.thread_time()
        control(pose, now)
        spent.append(time.thread_time() - began)

    stages["controller"].inputs[topics.POSE] = timed
    host = Lockstep(stages)
    host.listen(topics.TRUTH, lambda truth, _: truths.append(truth))
    host.listen(topics.REQUEST, lambda command, now: steering.append((now, command.steering)))
    result, route = finish(host), host.newest(topics.ROUTE)
    row: dict[str, Any] = {"vehicle": options.vehicle or "f1tenth", "mode": options.mode}
    row |= {"controller": options.controller, "outcome": result["outcome"]}
    if route is None or len(steering) < 2:
        return Trial(row, np.zeros((0, 2)))

    lap = result["laps_s"][-1] if result["outcome"] == "finished" else None
    since = truths[-1].stamp - lap if lap else -np.inf
    line, to_centre = Polyline(route.points, route.closed), profile.setup.vehicle.cg_to_rear
    trace = np.array([line.project(*t.pose.ahead(to_centre)[:2]) for t in truths if t.stamp >= since])
    times, angles = np.array([sample for sample in steering if sample[0] >= since]).T
    row |= {
        "lap_s": lap and round(lap, 2),
        "error_rms_cm": round(100 * _rms(trace[:, 1]), 1),
        "error_max_cm": round(100 * float(np.abs(trace[:, 1]).max()), 1),
        "steer_rate_rms": round(_rms(np.diff(angles) / np.diff(times)), 3),
        **milliseconds(spent),
        "safety_stops": result["safety_stops"],
    }
    return Trial(row, trace)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _draw(trials: list[Trial], file: Path) -> None:
    """A band for each comparison: a bar chart for each figure, and the offsets round the lap."""
    bands: dict[str, list[Trial]] = {}
    for trial in trials:
        line = "race line" if trial.row["mode"] == "raceline" else "centre line"
        bands.setdefault(f"{trial.row['vehicle']} on the {line}", []).append(trial)
    figure = Figure(figsize=(17, 9), constrained_layout=True)
    rows = figure.subplots(len(bands), len(BARS) + 1, gridspec_kw={"width_ratios": [1] * len(BARS) + [3]})
    for (name, band), (*charts, offsets) in zip(bands.items(), rows, strict=True):
        labels = [f"{trial.row['controller']}, {trial.row['mode']}" for trial in band]
        colours = [f"C{index}" for index in range(len(band))]
        for axes, (key, title) in zip(charts, BARS.items(), strict=True):
            values = [trial.row.get(key) for trial in band]
            bars = axes.barh(labels, [value or 0 for value in values], color=colours)
            axes.bar_label(bars, ["failed" if value is None else f"{value:g}" for value in values], padding=2)
            axes.set_title(title, fontsize="medium")
            axes.tick_params(labelleft=axes is charts[0])
            axes.margins(x=0.3)
            axes.invert_yaxis()
        for trial, colour in zip(band, colours, strict=True):
            along, offset = trial.trace[np.argsort(trial.trace[:, 0])].T
            offsets.plot(along, 100 * offset, color=colour)
        offsets.set(title=name, xlabel="Distance along the route (m)", ylabel="Offset to the left (cm)")
        offsets.grid(alpha=0.3)
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=100)
