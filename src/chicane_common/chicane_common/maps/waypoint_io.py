"""Files of waypoints, recognised by their content. docs/waypoints.md lists the formats."""

from __future__ import annotations

import json
import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from chicane_common.errors import InputError
from chicane_common.files.entries import MAX_COORDINATE, as_number
from chicane_common.files.table import MAX_ROWS, Table, parse_table
from chicane_common.files.textfile import read_text, strip_pasted_comments
from chicane_common.geometry import Array, Pose, wrap
from chicane_common.maps.route_shape import one_lap, spaced_rows

VERSION = 1
ROAD_IN_CAR_WIDTHS = 5.4  # the default road width

_LENGTHS = {"": 1.0, "_m": 1.0, "_meters": 1.0, "_metres": 1.0, "_cm": 0.01, "_mm": 0.001, "_ft": 0.3048}
_SPEEDS = {"": 1.0, "_mps": 1.0, "_m_s": 1.0, "_mph": 0.44704}
_SPEEDS |= dict.fromkeys(("_km_h", "_kmh", "_kph", "_kmph"), 1 / 3.6)

_MAX_ARC_LENGTH_ERROR = 0.1  # share of the path's length, for a column to be the arc length
_MAX_HEADING_ERROR = 0.5  # rad, for a column to be the heading
_MIN_HEADING_SHARE = 0.8  # of the path's length, over which that must hold


def _spellings(names: str, units: dict[str, float]) -> dict[str, float]:
    return {name + unit: scale for name in names.split() for unit, scale in units.items()}


#: For each quantity, the headers that mean it, and their factors to SI.
_COLUMNS = {
    "x": _spellings("x pos_x position_x x_ref east easting", _LENGTHS),
    "y": _spellings("y pos_y position_y y_ref north northing", _LENGTHS),
    "z": _spellings("z pos_z position_z", _LENGTHS),
    "speeds": _spellings("speed velocity v vx", _SPEEDS),
    "left": _spellings("w_tr_left width_left left_width w_left left", _LENGTHS),
    "right": _spellings("w_tr_right width_right right_width w_right right", _LENGTHS),
}
_OWN_HEADING = re.compile(r"chicane\W+route\W+version\W+(\d{1,9})\W+(open|closed)", re.IGNORECASE)
_JSON_START = re.compile(r"\s*(\{|\[\s*[-\d\[\]{])")
_JSON_POINTS = re.compile(r'(\A|" *points *"\s*:)\s*\[\s*', re.IGNORECASE)
_JSON_COMMA = re.compile(r"\s*,\s*")


@dataclass(frozen=True, eq=False)
class RouteFile:
    """Points (N, 2), and for each the speed and the free widths, where the file has them."""

    points: Array
    closed: bool
    speeds: Array | None = None
    left: Array | None = None
    right: Array | None = None

    def rows(self, rows: Array) -> RouteFile:
        extras = (None if each is None else each[rows] for each in (self.speeds, self.left, self.right))
        return RouteFile(self.points[rows], self.closed, *extras)

    def thinned(self, spacing: float) -> RouteFile:
        """Without repeats, so that its rows are those of a `Polyline` of its points."""
        rows = spaced_rows(self.points, spacing)
        while self.closed and len(rows) > 1 and math.dist(self.points[rows[-1]], self.points[0]) < spacing:
            rows = rows[:-1]
        rows = rows[np.r_[True, np.hypot(*np.diff(self.points[rows], axis=0).T) > 1e-9]]
        if len(rows) < 2 + self.closed or np.ptp(self.points[rows], axis=0).max() < 2 * spacing:
            raise InputError("the route is too short for this car. Waypoints must be in metres")
        return self.rows(rows)

    def start_pose(self, car_length: float) -> Pose:
        """At the first point, facing the first one that is a car's length away."""
        offsets = self.points - self.points[0]
        distances = np.hypot(*offsets.T)
        dx, dy = offsets[np.argmax(distances >= min(car_length, distances.max()))]
        return Pose(float(self.points[0, 0]), float(self.points[0, 1]), math.atan2(dy, dx))

    def road(self, car_width: float, road_width: float = 0.0) -> tuple[Array, Array]:
        """(left, right): the file's widths, or else half of `road_width`, or else of the default width."""
        half = np.full(len(self.points), (road_width or ROAD_IN_CAR_WIDTHS * car_width) / 2)
        return half if self.left is None else self.left, half if self.right is None else self.right


def read_route(path: str | PathLike[str]) -> RouteFile:
    text = read_text(path)
    closed: bool | None = None
    if _JSON_START.match(bare := strip_pasted_comments(text)):
        columns, bridge_gap = _json_columns(bare, path)
    else:
        table = parse_table(text, path, {name for names in _COLUMNS.values() for name in names})
        closed, bridge_gap = _declared_closed(table), True
        _check_range(table)
        columns = _named_columns(table) if table.names else _unnamed_columns(table)
    points = _ground_plane(columns)
    if np.abs(points).max() > MAX_COORDINATE:
        raise InputError(f"has a coordinate beyond the limit of {MAX_COORDINATE:g} m", path)
    if np.ptp(points, axis=0).max() < 1e-6:
        raise InputError("a route needs at least two different points", path)
    if closed is None:
        points, closed = one_lap(points, bridge_gap)
    speeds, left, right = (
        columns[name][: len(points)] if name in columns and columns[name].any() else None
        for name in ("speeds", "left", "right")
    )
    return RouteFile(points, closed, speeds, left, right)


def write_route(path: str | PathLike[str], route: RouteFile) -> None:
    """A file that is already there is replaced only once the new one is complete."""
    named = {"x_m": route.points[:, 0], "y_m": route.points[:, 1], "speed_mps": route.speeds}
    named |= {"w_tr_right_m": route.right, "w_tr_left_m": route.left}
    columns = {name: values for name, values in named.items() if values is not None}
    lines = [f"# chicane route version {VERSION}: {'closed' if route.closed else 'open'}", ",".join(columns)]
    lines += [",".join(f"{value:.4f}" for value in row) for row in zip(*columns.values(), strict=True)]
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError("is not a regular file", path)
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="utf-8") as file:
            file.write("\n".join(lines) + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def _declared_closed(table: Table) -> bool | None:
    heading = _OWN_HEADING.search("\n".join(table.notes))
    if heading and int(heading[1]) != VERSION:
        raise InputError(f"is a version {heading[1]} route, and chicane reads version {VERSION}", table.path)
    return heading[2].lower() == "closed" if heading else None


def _check_range(table: Table) -> None:
    """Refuses numbers that would overflow. Time stamps in nanoseconds pass."""
    rows = np.flatnonzero((np.abs(np.nan_to_num(table.values)) > 1e30).any(axis=1))
    if len(rows):
        raise InputError("a number is far too large", table.path, table.lines[rows[0]])


def _named_columns(table: Table) -> dict[str, Array]:
    columns = {}
    for quantity, spellings in _COLUMNS.items():
        index = table.find(spellings)
        if index is None and quantity in ("x", "y"):
            raise InputError(
                f"needs a column '{quantity}' in metres, but its header has: {', '.join(table.names):.200}",
                table.path,
                table.header_line,
            )
        if index is not None and not (quantity == "z" and index in table.faults):
            columns[quantity] = table.column(index) * spellings[table.names[index]]
    if "vy" in table.names and "vx" in table.names:
        columns["speeds"] = np.hypot(*(table.column(table.names.index(name)) for name in ("vx", "vy")))
    for quantity in ("speeds", "left", "right"):
        if quantity in columns and columns[quantity].min() < 0:
            line = table.lines[int(np.argmax(columns[quantity] < 0))]
            raise InputError("a speed or a width must not be negative", table.path, line)
    return columns


def _unnamed_columns(table: Table) -> dict[str, Array]:
    """With no header, the layout shows in how the columns relate to the path."""
    column, width = table.column, table.values.shape[1]
    if width < 2:
        raise InputError("expected at least x and y on each row", table.path, table.lines[0])
    if width >= 6 and _is_distance(column(0), column(1), column(2)):
        return {"x": column(1), "y": column(2), "speeds": np.abs(column(5))}
    x, y = column(0), column(1)
    if width in (3, 6):
        return {"x": x, "y": y} | ({} if 2 in table.faults else {"z": column(2)})
    if width in (4, 5) and _is_heading(column(3), x, y):
        return {"x": x, "y": y} | ({"speeds": np.abs(column(4)) / 3.6} if width == 5 else {})
    if width == 4 and _is_heading(column(2), x, y):
        return {"x": x, "y": y, "speeds": np.abs(column(3))}
    if width == 4 and min(column(2).min(), column(3).min()) > 0:
        return {"x": x, "y": y, "right": column(2), "left": column(3)}
    return {"x": x, "y": y}


def _is_distance(along: Array, x: Array, y: Array) -> bool:
    steps = np.hypot(np.diff(x), np.diff(y))
    return bool(np.abs(np.diff(along) - steps).sum() < _MAX_ARC_LENGTH_ERROR * steps.sum())


def _is_heading(angles: Array, x: Array, y: Array) -> bool:
    """Whether `angles`, in radians or degrees, point along the path for most of its length."""
    steps, course = np.hypot(np.diff(x), np.diff(y)), np.arctan2(np.diff(y), np.diff(x))
    return any(
        steps[np.abs(wrap(course - angles[:-1] * unit)) < _MAX_HEADING_ERROR].sum()
        > _MIN_HEADING_SHARE * steps.sum()
        for unit in (1.0, math.pi / 180)
    )


def _ground_plane(columns: dict[str, Array]) -> Array:
    """Game engines have y up: then y is far flatter than z, and z varies more than any hill."""
    x, y, z = columns["x"], columns["y"], columns.get("z")
    if z is not None and np.ptp(z) > max(4 * np.ptp(y), 0.15 * np.ptp(x)):
        y = z
    return np.column_stack([x, y])


def _json_columns(text: str, path: str | PathLike[str]) -> tuple[dict[str, Array], bool]:
    """The columns, and whether a gap between the ends may be bridged: a .traj is open unless they meet."""
    try:
        content = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON: {error.msg}", path, error.lineno) from None
    except RecursionError:
        raise InputError("is nested too deeply", path) from None
    is_traj = isinstance(content, dict)
    entries = _lower_keys(content).get("points") if is_traj else content
    # GRAIC's files begin with a number.
    skipped = int(isinstance(entries, list) and bool(entries) and math.isfinite(as_number(entries[0])))
    if not isinstance(entries, list) or len(entries) == skipped:
        raise InputError('expected a list of [x, y] points, or {"points": [{"x": 0, "y": 0}, ...]}', path, 1)
    if len(entries) > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} points", path)
    points = np.array([_json_point(entry) for entry in entries[skipped:]])
    if len(bad := np.flatnonzero(~(np.abs(points) <= MAX_COORDINATE).all(axis=1))):
        cause = (
            f"point {bad[0] + 1} needs x and y as finite numbers, within the limit of {MAX_COORDINATE:g} m"
        )
        raise InputError(cause, path, _json_line(text, int(bad[0]) + skipped))
    return {"x": points[:, 0], "y": points[:, 1]}, not is_traj


def _json_point(entry: Any) -> list[float]:
    values = [_lower_keys(entry).get(axis) for axis in "xy"] if isinstance(entry, dict) else entry
    fits = isinstance(values, list) and len(values) >= 2
    return [as_number(value) for value in values[:2]] if fits else [math.nan] * 2


def _json_line(text: str, index: int) -> int | None:
    """The line on which an entry of the list of points begins."""
    start, decoder = _JSON_POINTS.search(text), json.JSONDecoder(parse_int=float)
    for _ in range(index):
        try:
            start = start and _JSON_COMMA.match(text, decoder.raw_decode(text, start.end())[1])
        except ValueError:  # That was some other list of the same name.
            return None
    return text.count("\n", 0, start.end()) + 1 if start else None


def _lower_keys(mapping: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in mapping.items()}
