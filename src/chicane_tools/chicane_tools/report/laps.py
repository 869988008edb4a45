"""A run's samples, cut into laps and laid against the distance along one line, to compare them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.vehicle import Vehicle

SECTORS = 3  # of equal length, as the planner's paces have them
STATIONS = 133 * SECTORS + 1
MAX_PLOTTED = 30  # the newest laps, beside the best
#: In car lengths: how far to each side the start line reaches, and the shortest lap.
LINE_REACH, SHORTEST_LAP = 5.0, 15.0
LINE_SLACK = 3.0  # car lengths by which a run may begin after the line, or end before it
SMOOTHING = 0.06  # s, of the accelerations
CHANNELS = "x", "y", "yaw", "speed", "planned", "error", "clearance"

Samples = Mapping[str, Array]


class Lap(NamedTuple):
    number: int
    start: float
    #: At each station. "time" is from the lap's start.
    channels: dict[str, Array]

    @property
    def time(self) -> float:
        return float(self.channels["time"][-1])

    @property
    def sectors(self) -> list[float]:
        return list(np.diff(self.channels["time"][:: STATIONS // SECTORS]).tolist())


def crosses_start_line(before: Pose, after: Pose, start: Pose, car_length: float) -> bool:
    (was, _, _), (ahead, aside, _) = before.relative_to(start), after.relative_to(start)
    return was < 0 <= ahead and abs(aside) < LINE_REACH * car_length


def reference_line(samples: Samples, route: Array | None, car_length: float) -> Polyline | None:
    """A route that is a loop; else the first lap as driven; else all that was driven, as an open line."""
    if route is not None and len(route) > 3 and np.allclose(route[0], route[-1]):
        return Polyline(route[:-1], closed=True)
    points = np.column_stack([samples["x"], samples["y"]])
    driven = np.r_[0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
    if driven[-1] < LINE_SLACK * car_length:
        return None
    poses = [Pose(*row) for row in np.column_stack([points, samples["yaw"]]).tolist()]
    poses.append(poses[-1].ahead(LINE_SLACK * car_length))
    for end in range(max(int(np.searchsorted(driven, SHORTEST_LAP * car_length)), 1), len(poses)):
        if crosses_start_line(poses[end - 1], poses[end], poses[0], car_length):
            return Polyline(points[:end], closed=True).resampled(car_length / 2)
    return Polyline(points, closed=False).resampled(car_length / 2)


def laps_along(line: Polyline, samples: Samples, car_length: float) -> list[Lap]:
    """Only whole laps. An open line has one at most."""
    times = samples["time"]
    if len(times) < 2:
        return []
    slack, progress = LINE_SLACK * car_length, _progress(line, samples, car_length)
    channels = {name: samples[name] for name in CHANNELS if name in samples} | _accelerations(samples)
    channels["yaw"] = np.unwrap(channels["yaw"])
    laps: list[Lap] = []
    first = int(np.ceil((progress[0] - slack) / line.length))
    for turn in range(first, int((progress[-1] + slack) / line.length)):
        stations = (turn + np.linspace(0.0, 1.0, STATIONS)) * line.length
        when = np.interp(stations, progress, times)
        # A run that ends at a line just before this one would have gone on at its last speed.
        when += np.maximum(stations - progress[-1], 0.0) / max(samples["speed"][-1], car_length)
        found = {name: np.interp(when, times, values) for name, values in channels.items()}
        laps.append(Lap(len(laps) + 1, float(when[0]), found | {"time": when - when[0]}))
    return laps


def analysis(line: Polyline | None, runs: Mapping[str, list[Lap]]) -> dict[str, Any] | None:
    """For the page. `runs` are by the prefix of their laps' names."""
    rows = []
    for prefix, laps in runs.items():
        best = best_of(laps) if laps else None
        for lap in laps:
            is_best = lap is best
            is_plotted = is_best or lap.number > len(laps) - MAX_PLOTTED
            row = {"name": f"{prefix}{lap.number}", "start": lap.start, "time": lap.time, "best": is_best}
            rows.append(row | {"sectors": lap.sectors, "channels": lap.channels if is_plotted else None})
    if line is None or not rows:
        return None
    return {"distance": np.linspace(0.0, line.length, STATIONS), "closed": line.closed, "laps": rows}


def wall_clearance(samples: Samples, grid: OccupancyMap, vehicle: Vehicle) -> Array:
    """Of the car's outline, to about half a cell of the map."""
    (ahead, left), yaws = vehicle.outline(vehicle.width / 2).T, samples["yaw"][:, None]
    xs = samples["x"][:, None] + ahead * np.cos(yaws) - left * np.sin(yaws)
    ys = samples["y"][:, None] + ahead * np.sin(yaws) + left * np.cos(yaws)
    to_centres = grid.clearance_at(np.column_stack([xs.ravel(), ys.ravel()])).reshape(xs.shape).min(axis=1)
    return np.maximum(to_centres.astype(float) - grid.resolution / 2, 0.0)


def best_of(laps: list[Lap]) -> Lap:
    return min(laps, key=lambda lap: lap.time)


def _progress(line: Polyline, samples: Samples, car_length: float) -> Array:
    """The distance along the line, lap after lap. It never falls."""
    xs, ys = samples["x"].tolist(), samples["y"].tolist()
    steps = np.hypot(np.diff(xs), np.diff(ys)).tolist()
    along = line.project(xs[0], ys[0])[0] if line.closed else 0.0
    progress = [line.gap(0.0, along)]
    for x, y, step in zip(xs[1:], ys[1:], steps, strict=True):
        before, along = along, line.project(x, y, along, 2 * (step + car_length))[0]
        progress.append(progress[-1] + line.gap(before, along))
    return np.asarray(np.maximum.accumulate(progress))


def _accelerations(samples: Samples) -> dict[str, Array]:
    times, speeds = samples["time"], samples["speed"]
    periods = np.maximum(np.gradient(times), 1e-6)
    sigma = SMOOTHING / float(np.median(periods))
    forward, yaw_rates = (np.gradient(values) / periods for values in (speeds, np.unwrap(samples["yaw"])))
    return {
        "forward": gaussian_filter1d(forward, sigma),
        "lateral": gaussian_filter1d(speeds * yaw_rates, sigma),
    }
