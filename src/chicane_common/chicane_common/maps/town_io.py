"""Town files, recognised by their content. docs/reference/towns.md gives the formats."""

from __future__ import annotations

import math
import re
from functools import lru_cache
from pathlib import Path

import numpy as np

from chicane_common.files.entries import Entry, read_entries
from chicane_common.files.resources import locate
from chicane_common.files.textfile import read_text
from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.opendrive import is_opendrive
from chicane_common.maps.opendrive.reader import read_opendrive
from chicane_common.maps.town import Town, TownLight, TownSign, Zone
from chicane_common.maps.waypoint_io import read_route
from chicane_common.messages.detections import MappedLight

VERSION = 1
_KEYS = "lines lines_from lane_width speed_limit lights signs zones start"
_ANY_KEY = "|".join(["version", *_KEYS.split(), "stop_line_positions"]).replace("_", "[-_ ]")
_YAML_KEY = re.compile(rf"""(?:^|[{{,])[ \t]*["']?({_ANY_KEY})["']?[ \t]*:""", re.M | re.I)
_LIGHT_AHEAD = 20.0  # m beyond the stop line; Udacity's files give only stop lines
_LIGHT_RIGHT = 3.0  # m
_LIGHT_HEIGHT = 4.5  # m
_MAX_ROUTE_OFFSET = 15.0  # m from the route to a stop line
_UDACITY_CYCLE = (10.0, 4.0, 22.0)  # s; mostly red, so that one lap meets several


def read_town(path: str, waypoints: str = "", route_format: str = "") -> Town:
    """`waypoints` is the route that gives bare stop lines their heading. Callers share the result."""
    if not path:
        return Town()
    file = Path(path).expanduser()
    if is_opendrive(file):
        return read_opendrive(file)
    return _read(file, read_text(file), waypoints, route_format)


def town_file_of(map_path: str) -> str:
    """The file that a map's YAML names with its `town` key, or "". An OpenDRIVE map is its own."""
    if is_opendrive(map_path):
        return map_path
    name = read_entries(locate("map", "maps", map_path))["town"]
    return str(name.file_beside()) if name.given else ""


@lru_cache(maxsize=8)
def _read(file: Path, text: str, waypoints: str, route_format: str) -> Town:
    if not _is_town(text):
        return Town(lines=(_route_line(file),))
    top = read_entries(file)
    if "stop_line_positions" in top.members:
        return _udacity_town(top["stop_line_positions"], waypoints, route_format)
    top.check_version(VERSION)
    top.check_keys("version", _KEYS)
    lines = [_line(entry) for entry in top["lines"].items()]
    if top["lines_from"].given:
        lines.append(_route_line(top["lines_from"].file_beside()))
    return Town(
        tuple(lines),
        top["lane_width"].number(0.0, 100.0),
        top["speed_limit"].number(0.0, 100.0),
        tuple(_light(entry, number) for number, entry in enumerate(top["lights"].items())),
        tuple(map(_sign, top["signs"].items())),
        tuple(map(_zone, top["zones"].items())),
        top["start"].pose() if top["start"].given else None,
    )


def _is_town(text: str) -> bool:
    """A route may have a title such as "Start: pit lane", and a .traj may have a version."""
    keys = set(_YAML_KEY.findall(text))
    if len(keys) != 1:
        return bool(keys)
    (key,) = keys
    if key.lower() == "version":
        return text.startswith("version") or "\nversion" in text
    return key.islower() or key.lower().endswith("positions")


def _route_line(file: Path, route_format: str = "") -> Polyline:
    route = read_route(file, route_format)
    return Polyline(route.points, route.closed)


def _line(entry: Entry) -> Polyline:
    entry.check_keys("points", "closed")
    points, closed = entry["points"].points(2), entry["closed"].flag()
    if len(np.unique(points.round(6), axis=0)) < 2 + closed:
        raise entry["points"].error(f"needs {2 + closed} different points")
    return Polyline(points, closed)


def _light(entry: Entry, number: int) -> TownLight:
    entry.check_keys("pose height stop_line", "cycle phase")
    light = MappedLight(number, entry["pose"].pose(), entry["height"].number(0.01, 30.0))
    green, yellow, red = entry["cycle"].numbers("green, yellow, red", TownLight.cycle)
    if min(green, yellow, red) < 0 or green + yellow + red <= 0:
        raise entry["cycle"].error("no time may be negative, and one must be above zero")
    stop_line = entry["stop_line"].pose()
    if math.cos(light.pose.yaw - stop_line.yaw) >= 0:
        raise entry["pose"].error("the lamps face away from the lane: their yaw should oppose stop_line's")
    return TownLight(light, stop_line, (green, yellow, red), entry["phase"].number(0.0, 1e6))


def _sign(entry: Entry) -> TownSign:
    entry.check_keys("pose height")
    return TownSign(entry["pose"].pose(), entry["height"].number(0.01, 30.0))


def _zone(entry: Entry) -> Zone:
    entry.check_keys("corners", "speed_limit free")
    return Zone(entry["corners"].points(3), entry["speed_limit"].number(0.0, 100.0), entry["free"].flag())


def _udacity_town(positions: Entry, waypoints: str, route_format: str) -> Town:
    if not waypoints:
        raise positions.error("these stop lines have no heading: give their route with --waypoints")
    route, lights = _route_line(Path(waypoints).expanduser(), route_format), []
    for number, entry in enumerate(positions.items()):
        x, y = entry.numbers("x, y")
        along, offset = route.project(x, y)
        if abs(offset) > _MAX_ROUTE_OFFSET:
            raise entry.error(f"is {abs(offset):.0f} m from the route in {waypoints}")
        stop_line = route.pose_at(along)
        light = MappedLight(
            number, stop_line.compose(Pose(_LIGHT_AHEAD, -_LIGHT_RIGHT, math.pi)), _LIGHT_HEIGHT
        )
        lights.append(TownLight(light, stop_line, _UDACITY_CYCLE))
    return Town(lights=tuple(lights))
