"""How the time and memory of loading grow, from the usual size of a file to ten times that."""

from __future__ import annotations

import json
import math
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from chicane_bench.catalogue import Context, Rows
from chicane_common.geometry import Array
from chicane_common.maps import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from chicane_common.maps.map_io import load_map, save_map
from chicane_common.maps.town_io import read_town
from chicane_common.maps.track import find_track
from chicane_common.maps.waypoint_io import RouteFile, read_route, write_route

RESOLUTION = 0.05  # m per cell


def growth(context: Context) -> Rows:
    """Each row is measured in a process of its own, so that none reuses memory that another freed."""
    rows = []
    with TemporaryDirectory() as folder:
        for task, (write, _, usual, unit) in _TASKS.items():
            small = write(Path(folder) / "small", usual // 40)
            for size in (usual, 10 * usual):
                file = write(Path(folder) / "large", size)
                with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                    figures = pool.submit(_measure, task, small, file).result()
                rows.append({"task": task, "size": f"{size:,} {unit}", **figures})
    return rows


def _measure(task: str, small: Path, file: Path) -> dict[str, float]:
    read = _TASKS[task][1]
    read(small)  # Loads the kernels and the decoders.
    before, start = _memory("VmRSS"), time.process_time()
    read(file)
    return {
        "cpu_s": round(time.process_time() - start, 2),
        "peak_added_mib": round(_memory("VmHWM") - before),
    }


def _memory(field: str) -> float:
    """In MiB. getrusage will not do, as a child inherits its parent's peak."""
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def _loop(count: int, radius: float) -> Array:
    angles = np.arange(count) * math.tau / count
    radii = radius * (0.85 + 0.15 * np.cos(5 * angles))
    return np.asarray(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


def _map(stem: Path, pixels: int) -> Path:
    side = math.isqrt(pixels)
    cells = np.full((side, side), UNKNOWN, np.int8)
    centre = np.rint(_loop(2000, side / 2 - 40) + side / 2).astype(np.int32)
    for value, width in ((OCCUPIED, 2.4), (FREE, 2.2)):
        cv2.polylines(cells, [centre], True, (value,), round(width / RESOLUTION))
    save_map(OccupancyMap(cells, RESOLUTION), stem.with_suffix(".yaml"))
    return stem.with_suffix(".yaml")


def _table(file: Path, count: int) -> Path:
    write_route(file, RouteFile(_loop(count, count / 10), True, np.ones(count)))
    return file


def _traj(file: Path, count: int) -> Path:
    file.write_text(json.dumps({"points": [{"x": x, "y": y} for x, y in _loop(count, count / 10).tolist()]}))
    return file


def _town(file: Path, count: int) -> Path:
    file.write_text(f"version: 1\nlines:\n- points: {_loop(count, count / 10).round(3).tolist()}\n")
    return file


#: How to write a file, how to read it, its usual size and the unit of that.
_TASKS: dict[str, tuple[Callable[[Path, int], Path], Callable[[Path], object], int, str]] = {
    "load a map": (_map, load_map, 4_000_000, "pixels"),
    "load a map and find its track": (_map, lambda file: find_track(load_map(file)), 4_000_000, "pixels"),
    "read a table of waypoints": (_table, read_route, 10_000, "points"),
    "read a .traj": (_traj, read_route, 10_000, "points"),
    "read a town": (_town, lambda file: read_town(str(file)), 1000, "points"),
}
