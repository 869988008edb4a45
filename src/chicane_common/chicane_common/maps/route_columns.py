"""Which columns of a table hold a route's coordinates, speeds and widths, and in which units.

Where a file leaves the speeds in doubt, the slower reading is taken and the doubt is noted.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from chicane_common.errors import InputError
from chicane_common.files.entries import MAX_COORDINATE
from chicane_common.files.table import Table
from chicane_common.geometry import Array
from chicane_common.maps.route_evidence import PathEvidence
from chicane_common.maps.route_format import HEADERS, SPEED_UNITS, RouteFormat

_MIN_GUESSED_SPEED = 0.3  # m/s; less is taken for a height
_MAX_CROSSING_TIME = 300.0  # s to cover the route's extent; a slower "speed" is taken for a height
_MAX_WIDTH_RATIO = 4.0  # between the usual left and right widths
_MAX_SPEED_RANGE = 15.0  # m/s; a third column that varies more, beside a flat second one, is a coordinate
_FLATNESS = 4.0  # range of the second ground axis / range of the height
_MAX_GRADIENT = 0.15  # range of the height / range of x
_SPEED_WORD = re.compile(r"(^|_)(speeds?|vel|velocity|v|vx|vref)(_|$)")
_OTHER_RATE = re.compile(r"(^|_)(ang|yaw|steer|rad|deg|e?rpm|lat|err|[yz](_|$))")
_THREE_NUMBERS = re.compile(r"[-\d.]+(, *[-\d.]+){2}\s*")


@dataclass
class Layout:
    #: By quantity: its column, counted from 0, and its unit, or "" for SI.
    columns: dict[str, tuple[int, str]]
    notes: list[str] = field(default_factory=list)


def find_layout(table: Table, stated: RouteFormat) -> Layout:
    width = table.values.shape[1]
    if len(stated.columns) > width:
        cause = f"has {width} columns, but --route-format names {len(stated.columns)}"
        raise InputError(cause, table.path, table.header_line)
    if stated.columns:
        left_out = ("z",) if stated.use_speeds else ("z", "speed")
        return Layout(
            {
                quantity: (index, names[word])
                for quantity, names in HEADERS.items()
                for index, word in enumerate(stated.columns)
                if word in names and quantity not in left_out
            }
        )
    if width < 2:
        raise InputError("expected at least x and y on each row", table.path, table.lines[0])
    layout = _named(table, stated) if table.names else _unnamed(table, stated)
    if not stated.use_speeds:
        layout.columns.pop("speed", None)
    return layout


def _named(table: Table, stated: RouteFormat) -> Layout:
    columns = {}
    for quantity, names in HEADERS.items():
        index = table.find(names)
        if index is not None:
            columns[quantity] = index, names[table.names[index]]
        elif quantity in ("x", "y"):
            cause = (
                f"needs a column '{quantity}' in metres, but its header has: {', '.join(table.names):.200}"
            )
            raise InputError(f"{cause}. --route-format can name the columns", table.path, table.header_line)
    layout, (x, y) = Layout(columns), (table.column(columns[axis][0]) for axis in "xy")
    z = columns.pop("z", None)
    if z and z[0] not in table.faults and _y_is_height(x, y, table.column(z[0])):
        columns["y"] = z
    if not stated.use_speeds or np.ptp(x) + np.ptp(y) == 0:
        return layout
    if "speed" not in columns:
        spoken = [i for i, name in enumerate(table.names) if _SPEED_WORD.search(name)]
        if spoken := [i for i in spoken if not _OTHER_RATE.search(table.names[i])]:
            path = PathEvidence(x, y)
            found = {i: _unit_in(table.names[i]) for i in spoken if path.can_be_speed(table.column(i))}
            _take_slowest(layout, table, path, found)
    elif not (columns["speed"][1] or stated.speed_unit) and _is_autoware(table.names):
        yaws = table.values[:, table.names.index("yaw")] if "yaw" in table.names else np.zeros(1)
        if np.abs(yaws).max() > 2 * np.pi and PathEvidence(x, y).heading_unit(yaws) == "deg":
            layout.notes.append("the yaw is in degrees, so this is Autoware Mini's file, in m/s")
        else:
            _take_as_kmh(layout, columns["speed"][0], stated)
    return layout


def _is_autoware(names: tuple[str, ...]) -> bool:
    return "velocity" in names and ("change_flag" in names or names == ("x", "y", "z", "yaw", "velocity"))


def _unit_in(name: str) -> str:
    spelt = ((unit, word) for unit, (_, words) in SPEED_UNITS.items() for word in words.split())
    return next((unit for unit, word in spelt if f"_{word}_" in f"_{name}_"), "")


def _unnamed(table: Table, stated: RouteFormat) -> Layout:
    width = table.values.shape[1]
    numbers = {i: table.values[:, i] for i in range(width) if i not in table.faults}
    first = _first_coordinate(table, numbers)
    x, y = table.column(first), table.column(first + 1)
    layout = Layout({"x": (first, ""), "y": (first + 1, "")})
    if width == 2 or np.ptp(x) + np.ptp(y) == 0:
        return layout
    path = PathEvidence(x, y)
    z = numbers.get(2) if first == 0 and width in (3, 6) else None
    if z is not None and _y_is_height(x, y, z) and (width == 6 or _is_ground_axis(path, x, z)):
        layout.columns["y"] = 2, ""
        return layout
    # A damaged cell must not hide a column of speeds: it is reported if the column is chosen.
    rest = {i: _patched(table.values[:, i]) for i in range(width) if i not in (first, first + 1)}
    headings = [i for i, values in rest.items() if path.heading_unit(values)]
    speeds = [i for i, values in rest.items() if i not in headings and path.can_be_speed(values)]
    if first == 1 and width >= 6 and 5 in speeds and path.is_arc_length(rest[0]):  # TUM's race line
        layout.columns["speed"] = 5, ""
    elif first == 0 and 3 in headings and 4 in speeds:  # Udacity's and Autoware's x, y, z, yaw, km/h
        _take_as_kmh(layout, 4, stated)
    elif first == 0 and 3 in speeds and table.notes and _THREE_NUMBERS.fullmatch(table.notes[-1]):
        _take_as_kmh(layout, 3, stated)  # Autoware's oldest files begin with a row that has no speed.
    elif (first, width, headings) == (0, 4, [2]) and _is_logged_speed(path, rest[3]):
        layout.columns["speed"] = 3, ""  # F1TENTH's logger, perhaps on odometry of the wrong sign
    elif (first, width, headings) == (0, 4, []) and _are_widths(path, rest[2], rest[3]):
        layout.columns |= {"right": (2, ""), "left": (3, "")}
    elif stated.use_speeds:
        least = max(_MIN_GUESSED_SPEED, path.extent / _MAX_CROSSING_TIME)
        _take_slowest(layout, table, path, {i: "" for i in speeds if path.typical(rest[i]) >= least})
    return layout


def _first_coordinate(table: Table, numbers: dict[int, Array]) -> int:
    """The column of x, which y follows. It is the first unless the others show that it is not."""
    width = table.values.shape[1]
    if width == 2 or not {0, 1, 2} <= set(numbers) or len(table.values) < 3:
        return int(width > 2 and np.isnan(table.values[:, 0]).all())
    if width >= 6 and PathEvidence(numbers[1], numbers[2]).is_arc_length(numbers[0]):
        return 1
    if numbers[0].min() > MAX_COORDINATE:  # time stamps
        return 1
    pairs = [i for i in range(min(width - 1, 4)) if i in numbers and i + 1 in numbers]
    paths = {i: PathEvidence(numbers[i], numbers[i + 1]) for i in pairs}
    for i, path in paths.items():
        others = [values for j, values in numbers.items() if j not in (i, i + 1)]
        if (i == 0 or not path.is_straight) and any(
            np.ptp(values) > 0 and (path.heading_unit(values) or path.is_arc_length(values))
            for values in others
        ):
            return i
    return int(bool((np.diff(numbers[0]) >= 0).all()) and paths[1].is_lap)


def _patched(values: Array) -> Array:
    """With damaged cells filled in. A column that is mostly text becomes zeros."""
    good = np.flatnonzero(np.isfinite(values))
    if 2 * len(good) <= len(values):
        return np.zeros(len(values))
    return np.asarray(np.interp(np.arange(len(values)), good, values[good]))


def _y_is_height(x: Array, y: Array, z: Array) -> bool:
    """Game engines have y up: then y is far flatter than z, and z varies more than any hill."""
    return bool(np.ptp(z) > max(_FLATNESS * np.ptp(y), _MAX_GRADIENT * np.ptp(x)))


def _is_ground_axis(path: PathEvidence, x: Array, z: Array) -> bool:
    """Whether a third column is not a speed, a heading or a time beside the real x and y."""
    if path.is_lap or path.heading_unit(z):
        return False
    return bool(z.min() < 0 or np.ptp(z) > _MAX_SPEED_RANGE or PathEvidence(x, z).is_lap)


def _are_widths(path: PathEvidence, right: Array, left: Array) -> bool:
    others = path.is_quaternion_part, path.is_curvature, path.is_counter
    if min(right.min(), left.min()) <= 0 or any(test(values) for test in others for values in (right, left)):
        return False
    narrow, wide = sorted(map(path.typical, (right, left)))
    return wide < _MAX_WIDTH_RATIO * narrow


def _is_logged_speed(path: PathEvidence, values: Array) -> bool:
    return not path.is_curvature(values) and path.can_be_speed(np.abs(values))


def _take_as_kmh(layout: Layout, column: int, stated: RouteFormat) -> None:
    layout.columns["speed"] = column, "km/h"
    if stated.use_speeds and not stated.speed_unit:
        layout.notes.append("the speeds have no unit, so Autoware's km/h is taken as the slower reading")


def _take_slowest(layout: Layout, table: Table, path: PathEvidence, units: dict[int, str]) -> None:
    def usual(column: int) -> float:
        return path.typical(_patched(table.values[:, column])) * SPEED_UNITS[units[column] or "m/s"][0]

    if units:
        column = min(units, key=usual)
        layout.columns["speed"] = column, units[column]
        if len(units) > 1 or not table.names:
            layout.notes.append(f"column {column + 1} may be something else, but speed is the slower reading")
