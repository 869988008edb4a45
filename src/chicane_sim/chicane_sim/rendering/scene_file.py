"""Scene files, which a map's YAML file names under `scene`. docs/reference/maps.md describes them."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import Any

from chicane_common.errors import InputError, unknown_name
from chicane_common.files.entries import Entry, read_entries
from chicane_common.files.resources import locate
from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.opendrive import is_opendrive
from chicane_sim.rendering.paint import lettering, stripe
from chicane_sim.rendering.scene import (
    LIGHT_STATES,
    Colour,
    DrivingLane,
    Paint,
    Scene,
    StopSign,
    TrafficLight,
)

VERSION = 1
MAX_POLYGONS = 200_000
MAX_CHARACTERS = 100
_COLOUR_KEYS = ("ground", "sky", "wall")


def scene_of_map(name_or_path: str | PathLike[str]) -> Scene | None:
    if is_opendrive(file := locate("map", "maps", str(name_or_path))):
        return None
    name = read_entries(file)["scene"]
    return load_scene(name.file_beside()) if name.given else None


def load_scene(file: Path) -> Scene:
    top = read_entries(file)
    top.check_version(VERSION)
    top.check_keys("version", "paths paint lights signs lane start ground sky wall wall_height")
    paths = {entry.name.lower(): _path(entry) for entry in top["paths"].members.values()}
    paint: list[Paint] = []
    total = 0
    for entry in top["paint"].items():
        polygons, colour = _polygons(entry, paths), _colour(entry["colour"])
        if (total := total + len(polygons)) > MAX_POLYGONS:
            raise entry.error(f"the paint has more than the limit of {MAX_POLYGONS:,} pieces")
        if paint and paint[-1].colour == colour:  # one pass over the picture draws them all
            paint[-1].polygons.extend(polygons)
        else:
            paint.append(Paint(colour, polygons))
    colours: dict[str, Any] = {name: _colour(top[name]) for name in _COLOUR_KEYS if top[name].given}
    return Scene(
        paint=tuple(paint),
        lights=tuple(map(_light, top["lights"].items())),
        signs=tuple(StopSign(*_mount(entry)) for entry in top["signs"].items()),
        wall_height=_size(top["wall_height"]) if top["wall_height"].given else 0.0,
        lane=_lane(top["lane"], paths) if top["lane"].given else None,
        start=top["start"].pose() if top["start"].given else None,
        **colours,
    )


def _path(entry: Entry) -> Polyline:
    entry.check_keys("points", "closed")
    return _polyline(entry["points"], entry["closed"].flag())


def _polyline(entry: Entry, closed: bool) -> Polyline:
    points = entry.points(2)
    try:
        return Polyline(points, closed)
    except ValueError as error:
        raise entry.error(str(error)) from None


def _line(path: Entry, paths: dict[str, Polyline]) -> Polyline:
    """`path` is the name of one, or the points of an open one."""
    if not isinstance(path.value, str):
        return _polyline(path, closed=False)
    if (name := path.value.strip().lower()) not in paths:
        raise path.error(unknown_name("path", name, paths).cause)
    return paths[name]


def _polygons(entry: Entry, paths: dict[str, Polyline]) -> list[Array]:
    if "text" in entry.members:
        return _text(entry)
    if "polygon" in entry.members:
        entry.check_keys("colour polygon")
        return [entry["polygon"].points(3)]
    entry.check_keys("colour path width", "offset dashes")
    line, dash, gap = _line(entry["path"], paths), 0.0, 0.0
    if entry["dashes"].given:
        dash, gap = entry["dashes"].numbers("dash, gap")
        if min(dash, gap) <= 0 or line.length / (dash + gap) > MAX_POLYGONS:
            raise entry["dashes"].error(f"must be above zero, with at most {MAX_POLYGONS:,} on a line")
    return stripe(line, _size(entry["width"]), entry["offset"].number(), dash, gap)


def _text(entry: Entry) -> list[Array]:
    entry.check_keys("colour text pose height")
    text, pose, height = str(entry["text"].value), entry["pose"].pose(), _size(entry["height"])
    if len(text) > MAX_CHARACTERS:
        raise entry["text"].error(f"has more than the limit of {MAX_CHARACTERS} characters")
    try:
        return lettering(text, pose, height)
    except InputError as error:
        raise entry["text"].error(error.cause) from None


def _lane(entry: Entry, paths: dict[str, Polyline]) -> DrivingLane:
    entry.check_keys("path width line_width", "traffic_offset")
    widths = _size(entry["width"]), _size(entry["line_width"])
    return DrivingLane(_line(entry["path"], paths), *widths, entry["traffic_offset"].number())


def _light(entry: Entry) -> TrafficLight:
    return TrafficLight(*_mount(entry, "state"), entry["state"].choice("state", tuple(LIGHT_STATES), "red"))


def _mount(entry: Entry, optional: str = "") -> tuple[Pose, float, float]:
    entry.check_keys("pose height size", optional)
    return entry["pose"].pose(), _size(entry["height"]), _size(entry["size"])


def _size(entry: Entry) -> float:
    if (size := entry.number()) <= 0:
        raise entry.expected("a number above zero")
    return size


def _colour(entry: Entry) -> Colour:
    red, green, blue = map(round, entry.numbers("red, green, blue"))
    if not 0 <= min(red, green, blue) <= max(red, green, blue) <= 255:
        raise entry.error("each part must be from 0 to 255")
    return blue, green, red
