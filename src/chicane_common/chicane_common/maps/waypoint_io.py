"""Files of waypoints, recognised by their content. docs/reference/waypoints.md lists the formats."""

from __future__ import annotations

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from chicane_common.errors import InputError
from chicane_common.files.entries import MAX_COORDINATE
from chicane_common.files.table import Table, parse_table
from chicane_common.files.textfile import read_text, strip_pasted_comments
from chicane_common.geometry import Array, Pose
from chicane_common.maps.route_columns import Layout, find_layout
from chicane_common.maps.route_format import (
    KNOWN_HEADERS,
    LENGTH_UNITS,
    SPEED_UNITS,
    RouteFormat,
    parse_route_format,
)
from chicane_common.maps.route_json import JSON_START, json_table
from chicane_common.maps.route_shape import flying_speeds, lead_in, moving_rows, one_lap, spaced_rows

VERSION = 1
ROAD_IN_CAR_WIDTHS = 5.4  # the default road width
_SPEED_NOISE = 0.2  # m/s by which a logged speed may fall below zero
_NOTED_CUT = 0.02  # share of the lap's length; a smaller cut is not worth a word
_OWN_HEADING = re.compile(r"chicane\W+route\W+version\W+(\d{1,9})\W+(open|closed)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class RouteFile:
    """Points (N, 2), and for each the speed and the free widths, where the file has them."""

    points: Array
    closed: bool
    speeds: Array | None = None
    left: Array | None = None
    right: Array | None = None
    #: How the file was read, as one line for its user.
    reading: str = ""

    def rows(self, rows: Array) -> RouteFile:
        speeds, left, right = (
            None if each is None else each[rows] for each in (self.speeds, self.left, self.right)
        )
        return replace(self, points=self.points[rows], speeds=speeds, left=left, right=right)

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


def read_route(path: str | PathLike[str], route_format: str = "") -> RouteFile:
    """`route_format` overrides what would be inferred, in the words of `--route-format`."""
    stated, text = parse_route_format(route_format), read_text(path)
    keys: tuple[str, ...] = ()
    if JSON_START.match(bare := strip_pasted_comments(text)):
        table, keys = json_table(bare, path, stated.line)
    elif stated.line:
        raise InputError(f"is a table, so it has no line '{stated.line}', which --route-format names", path)
    else:
        table = parse_table(text, path, KNOWN_HEADERS)
    _check_range(table)
    declared = _declared_closed(table)
    layout = find_layout(table, stated)
    route = _in_si_units(table, layout, stated)
    if stated.closed is False or (stated.closed is None and declared is not None):
        route = replace(route, closed=stated.closed is None and bool(declared))
    else:
        # A .traj is open unless its ends meet, and ForzaETH's lines are all laps.
        route = _cut_to_lap(route, keys != ("points",), layout.notes)
        route = replace(route, closed=route.closed or bool(stated.closed) or len(keys) > 1)
    return replace(route, reading=_reading(route, table, layout, stated, ".".join(keys)))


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


def _unit(quantity: str, layout: Layout, stated: RouteFormat) -> str:
    if quantity == "speed":
        return stated.speed_unit or layout.columns[quantity][1] or "m/s"
    return stated.length_unit or layout.columns[quantity][1] or "m"


def _in_si_units(table: Table, layout: Layout, stated: RouteFormat) -> RouteFile:
    """Every row, as an open route."""
    factors = {q: (LENGTH_UNITS | SPEED_UNITS)[_unit(q, layout, stated)][0] for q in layout.columns}
    columns = {q: table.column(index) * factors[q] for q, (index, _) in layout.columns.items()}
    points = np.column_stack([columns.pop("x"), columns.pop("y")])
    if np.abs(points).max() > MAX_COORDINATE:
        raise InputError(f"has a coordinate beyond the limit of {MAX_COORDINATE:g} m", table.path)
    if np.ptp(points, axis=0).max() < 1e-6:
        raise InputError("a route needs at least two different points", table.path)
    if "speed" in columns:
        speeds = columns["speed"]
        if "vy" in table.names and table.names[layout.columns["speed"][0]] == "vx":
            speeds = np.hypot(speeds, table.column(table.names.index("vy")) * factors["speed"])
        # Stock F1TENTH odometry counts forward as negative, and a log may hold some reversing.
        is_signed = not table.names or speeds.max() < _SPEED_NOISE or speeds.min() > -_SPEED_NOISE
        columns["speed"] = np.abs(speeds) if is_signed else speeds
    for values in columns.values():
        if values.min() < 0:
            row = int(np.argmax(values < 0))
            cause = f"point {row + 1}: a speed or a width must not be negative"
            raise InputError(cause, table.path, table.lines[row])
    for quantity in [quantity for quantity, values in columns.items() if not values.any()]:
        layout.notes.append(f"the {quantity} column is all zeros")
        del columns[quantity], layout.columns[quantity]
    return RouteFile(points, False, columns.get("speed"), columns.get("left"), columns.get("right"))


def _cut_to_lap(route: RouteFile, bridge_gap: bool, notes: list[str]) -> RouteFile:
    """One lap, if the route holds any. What was left out is added to `notes`."""
    if route.speeds is not None:
        route = route.rows(moving_rows(route.points, route.speeds))
    first = lead_in(route.points, bridge_gap)
    points, closed = one_lap(route.points[first:], bridge_gap)
    if not closed:
        return route
    end, least = first + len(points), _NOTED_CUT * _length(points)
    for part, name in ((route.points[: first + 1], "before"), (route.points[end:], "after")):
        if _length(part) > least:
            notes.append(f"{_length(part):.1f} m {name} the lap are left out")
    lap = replace(route.rows(np.arange(first, end)), points=points, closed=True)
    if route.speeds is None:
        return lap
    return replace(lap, speeds=flying_speeds(route.points[first:], route.speeds[first:], len(points)))


def _length(points: Array) -> float:
    return float(np.hypot(*np.diff(points, axis=0).T).sum())


def _reading(route: RouteFile, table: Table, layout: Layout, stated: RouteFormat, key: str) -> str:
    def place(index: int) -> str:
        return f"'{table.names[index]:.40}'" if table.names else f"column {index + 1}"

    used = {index: quantity for quantity, (index, _) in layout.columns.items()}
    columns = ", ".join(f"{q} = {place(i)} ({_unit(q, layout, stated)})" for i, q in sorted(used.items()))
    parts = [f"{key}: {columns}" if key else columns]
    if unused := [place(index) for index in range(table.values.shape[1]) if index not in used]:
        parts.append(f"not used: {', '.join(unused[:6])}{', ...' * (len(unused) > 6)}")
    length = _length(np.vstack([route.points, route.points[: route.closed]]))
    parts.append(f"{'closed' if route.closed else 'open'}, {length:.1f} m")
    if route.speeds is None:
        parts.append("no speeds, so the car's limits set them")
    else:
        parts.append(f"speeds {route.speeds.min():.1f} to {route.speeds.max():.1f} m/s")
    line = "; ".join([*parts, *layout.notes])
    return "".join(letter if letter.isprintable() else "?" for letter in line)
