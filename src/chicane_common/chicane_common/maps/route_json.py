"""The points of a JSON route as a table: GRAIC's lists, .traj files and ForzaETH's global_waypoints.json."""

from __future__ import annotations

import json
import math
import re
from os import PathLike
from typing import Any

import numpy as np

from chicane_common.errors import InputError
from chicane_common.files.entries import MAX_COORDINATE, as_number
from chicane_common.files.table import MAX_COLUMNS, MAX_ROWS, Table
from chicane_common.maps.route_format import HEADERS, JSON_LINES

JSON_START = re.compile(r"\s*(\{|\[\s*[-\d\[\]{])")
_LIST_KEYS = ("points", "wpnts", "waypoints")
_COMMA = re.compile(r"\s*,\s*")


def json_table(text: str, path: str | PathLike[str], line: str = "") -> tuple[Table, tuple[str, ...]]:
    """The table, and the keys that lead to its list. `line` chooses among ForzaETH's lines."""
    try:
        content = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON: {error.msg}", path, error.lineno) from None
    except RecursionError:
        raise InputError("is nested too deeply", path) from None
    keys, entries = _find_list(content, line)
    if line and line not in keys:
        raise InputError(f"has no points under '{line}', which --route-format names", path)
    # GRAIC's files begin with a number.
    skipped = int(bool(entries) and math.isfinite(as_number(entries[0])))
    if len(entries) == skipped:
        cause = 'expected a list of [x, y] points, {"points": [{"x": 0, "y": 0}, ...]} or "wpnts" under '
        raise InputError(cause + JSON_LINES[0], path, 1)
    if len(entries) > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} points", path)
    names, cells = _cells(entries[skipped:], is_graic=bool(skipped))
    values = np.array([[as_number(cell) for cell in row] for row in cells])
    if len(bad := np.flatnonzero(~(np.abs(values[:, :2]) <= MAX_COORDINATE).all(axis=1))):
        cause = (
            f"point {bad[0] + 1} needs x and y as finite numbers, within the limit of {MAX_COORDINATE:g} m"
        )
        raise InputError(cause, path, _line_of(text, keys, int(bad[0]) + skipped))
    values[~np.isfinite(values)] = math.nan
    faults = {}
    for column in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
        row = int(np.argmax(np.isnan(values[:, column])))
        cell = cells[row][column]
        faults[column] = _line_of(text, keys, row + skipped) or 0, "" if cell is None else str(cell)
    return Table(path, names, values, [0] * len(values), (), faults, 0), keys


def _find_list(content: Any, line: str) -> tuple[tuple[str, ...], list[Any]]:
    if isinstance(content, list):
        return (), content
    places = [(each, "wpnts") for each in ((line,) if line else JSON_LINES)]
    for keys in (*places, *((key,) for key in _LIST_KEYS)):
        found = content
        for key in keys:
            found = _lower_keys(found).get(key)
        if isinstance(found, list) and found:
            return keys, found
    return (), []


def _cells(entries: list[Any], is_graic: bool) -> tuple[tuple[str, ...], list[list[Any]]]:
    """The first entry sets the columns, of which x and y come first."""
    if isinstance(entries[0], dict):
        first = _lower_keys(entries[0])
        axes = [next((name for name in HEADERS[axis] if name in first), axis) for axis in "xy"]
        names = (*axes, *(name for name in first if name not in (*axes, *HEADERS["z"])))[:MAX_COLUMNS]
    else:
        width = len(entries[0]) if isinstance(entries[0], list) and not is_graic else 2
        names = ("x", "y", *[""] * (min(width, MAX_COLUMNS) - 2))

    def row(entry: Any) -> list[Any]:
        if isinstance(entry, list):
            return [*entry, *[None] * len(names)][: len(names)]
        return list(map(_lower_keys(entry).get, names))

    return names if isinstance(entries[0], dict) else (), list(map(row, entries))


def _line_of(text: str, keys: tuple[str, ...], index: int) -> int | None:
    """The line on which an entry of the list begins."""
    opening = ".*?".join(rf'" *{key} *"\s*:' for key in keys) if keys else r"\A"
    start = re.search(opening + r"\s*\[\s*", text, re.IGNORECASE | re.DOTALL)
    decoder = json.JSONDecoder(parse_int=float)
    for _ in range(index):
        try:
            start = start and _COMMA.match(text, decoder.raw_decode(text, start.end())[1])
        except ValueError:  # That was some other list of the same name.
            return None
    return text.count("\n", 0, start.end()) + 1 if start else None


def _lower_keys(value: Any) -> dict[str, Any]:
    """With words joined by "_", as in our other files."""
    items = value.items() if isinstance(value, dict) else ()
    return {key.strip().lower().replace(" ", "_").replace("-", "_"): each for key, each in items}
