"""The names and units of a route's columns, and the option with which a user states them."""

from __future__ import annotations

import re
from dataclasses import dataclass

from chicane_common.errors import InputError, unknown_name

#: By unit: its factor to SI, and how a header may spell it.
LENGTH_UNITS = {"m": (1.0, "m meters metres"), "cm": (0.01, "cm"), "mm": (0.001, "mm"), "ft": (0.3048, "ft")}
SPEED_UNITS = {
    "m/s": (1.0, "mps m_s ms"),
    "km/h": (1 / 3.6, "km_h kmh kph kmph"),
    "mph": (0.44704, "mph"),
    "cm/s": (0.01, "cm_s cmps"),
}
#: The lines in ForzaETH's global_waypoints.json, best first.
JSON_LINES = ("global_traj_wpnts_iqp", "global_traj_wpnts_sp", "centerline_waypoints")
_POSITIONS = "{0} pos_{0} position_{0} p{0} {0}_pos {0}_ref pose_{0} pose_position_{0} "
_POSITIONS += "field_pose_position_{0} field_pose_pose_position_{0}"
_SKIPPED = ("-", "_", "yaw", "heading", "s", "time", "id", "curvature")
_OPTION = "--route-format"


def _spellings(names: str, units: dict[str, tuple[float, str]]) -> dict[str, str]:
    suffixes = {"": ""} | {f"_{word}": unit for unit, (_, words) in units.items() for word in words.split()}
    return {name + suffix: unit for name in names.split() for suffix, unit in suffixes.items()}


#: For each quantity, the headers that mean it, each with the unit that it states or "".
HEADERS = {
    "x": _spellings(_POSITIONS.format("x") + " east easting", LENGTH_UNITS),
    "y": _spellings(_POSITIONS.format("y") + " north northing", LENGTH_UNITS),
    "z": _spellings("z pos_z position_z", LENGTH_UNITS),
    "speed": _spellings("speed velocity v vx vel v_x field_twist_twist_linear_x", SPEED_UNITS),
    "left": _spellings("w_tr_left width_left left_width w_left left d_left", LENGTH_UNITS),
    "right": _spellings("w_tr_right width_right right_width w_right right d_right", LENGTH_UNITS),
}
KNOWN_HEADERS = frozenset(name for names in HEADERS.values() for name in names)


@dataclass(frozen=True)
class RouteFormat:
    """What the user says of a file. Whatever is empty is inferred from the file."""

    columns: tuple[str, ...] = ()  # as a header, from the first column on
    length_unit: str = ""
    speed_unit: str = ""
    closed: bool | None = None
    use_speeds: bool = True
    line: str = ""  # one of `JSON_LINES`


def parse_route_format(text: str) -> RouteFormat:
    """From words such as "x,y,-,speed,km/h,closed"."""
    words = re.findall(r"[^,\s]+", text.lower())
    kinds = tuple(LENGTH_UNITS), tuple(SPEED_UNITS), ("open", "closed"), ("no-speeds",), JSON_LINES
    length, speed, shape, no_speeds, line = (_one_of(words, kind) for kind in kinds)
    others = [word for kind in kinds for word in kind]
    columns = tuple(word for word in words if word not in others)
    for word in columns:
        if word not in KNOWN_HEADERS and word not in _SKIPPED:
            raise InputError(unknown_name("word", word, [*HEADERS, *_SKIPPED, *others]).cause, _OPTION)
    for quantity, names in HEADERS.items():
        count = sum(word in names for word in columns)
        if count > 1 or (columns and not count and quantity in ("x", "y")):
            raise InputError(f"the columns must name '{quantity}' once, as in x,y,-,speed", _OPTION)
    return RouteFormat(columns, length, speed, shape == "closed" if shape else None, not no_speeds, line)


def _one_of(words: list[str], kind: tuple[str, ...]) -> str:
    found = [word for word in kind if word in words]
    if len(found) > 1:
        raise InputError(f"'{found[0]}' and '{found[1]}' contradict each other", _OPTION)
    return found[0] if found else ""
