"""Pack a run's data, the style sheet and the scripts into one page, and read that data back."""

from __future__ import annotations

import base64
import html
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import cv2
import numpy as np

from chicane_common.errors import InputError
from chicane_common.files.textfile import read_text
from chicane_common.geometry import Array
from chicane_common.maps import OCCUPIED, OccupancyMap
from chicane_sim.rendering.scene import Paint

RESULT_VERSION = 1
MAX_PAGE_BYTES = 200_000_000
SCRIPTS = ("common.js", "map.js", "plots.js", "laps.js", "main.js")
#: Blue, green and red, as OpenCV orders them. The background matches the page's panels.
FREE_COLOUR, WALL_COLOUR, BACKGROUND_COLOUR = (59, 46, 38), (190, 174, 162), (35, 27, 22)


@dataclass(frozen=True)
class Line:
    """A named line on the map, such as a race line. The reader can switch it off."""

    name: str
    points: Array
    colour: str = "#e879f9"


@dataclass(frozen=True)
class Box:
    """An outline as in `Vehicle.box` that follows rows of (time, x, y, yaw). With one row it stands still."""

    name: str
    outline: tuple[float, float, float]
    motion: Array
    colour: str = "#fb923c"


@dataclass
class Overlays:
    """Further things to draw, in the frame of the driven line and on the report's time axis."""

    lines: list[Line] = field(default_factory=list)
    boxes: list[Box] = field(default_factory=list)
    paint: list[Paint] = field(default_factory=list)


@dataclass(frozen=True)
class StoredReport:
    file: Path
    data: dict[str, Any]

    @classmethod
    def read(cls, run: Path) -> StoredReport:
        """From a run's folder, or its page."""
        run = run.expanduser()
        file = run / "report.html" if run.is_dir() else run
        found = re.search(
            r'<script id="data" type="application/json">(.*?)</script>', read_text(file, MAX_PAGE_BYTES), re.S
        )
        try:
            data = json.loads(found[1] if found else "")
            version = data["result"]["version"]
        except (ValueError, KeyError, TypeError):
            raise InputError("is not the report of a run, or is damaged", file) from None
        if version > RESULT_VERSION:
            raise InputError(f"has version {version}, so it needs a newer chicane", file)
        return cls(file, data)

    @cached_property
    def samples(self) -> dict[str, Array]:
        columns = self.data["samples"]
        return {
            name: np.array(row, dtype=float)
            for name, row in columns.items()
            if len(row) == len(columns["time"])
        }

    @property
    def route(self) -> Array | None:
        return next(
            (np.array(line["points"]) for line in self.data["lines"] if line["name"] == "route"), None
        )

    @property
    def car_length(self) -> float:
        return float(self.data["outline"][1] - self.data["outline"][0])

    @property
    def last_settings(self) -> dict[str, Any]:
        result = self.data["result"]
        changes = {change["name"]: change["value"] for change in result.get("setting_changes", ())}
        return dict(result.get("settings", {})) | changes


def drawing_data(grid: OccupancyMap | None, overlays: Overlays) -> dict[str, Any]:
    return {
        "map": map_data(grid) if grid else None,
        "paint": [_paint_data(paint) for paint in overlays.paint],
        "lines": [{**vars(line), "points": _compact(line.points)} for line in overlays.lines],
        "boxes": [{**vars(box), "motion": _compact(np.transpose(box.motion))} for box in overlays.boxes],
    }


def render_page(title: str, data: Mapping[str, Any], live: bool = False) -> str:
    """Only a `live` page may connect to anything, and then only to its own server."""
    return Template(_asset("page.html")).substitute(
        title=html.escape(title),
        style=_asset("page.css"),
        connect="'self'" if live else "'none'",
        script="\n".join(map(_asset, (*SCRIPTS, *["live.js"] * live))),
        data=as_json(data),
    )


def as_json(data: Mapping[str, Any]) -> str:
    """Arrays are rounded, with null for what is not finite. Without a "<", no text can close a script."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False, default=_with_gaps).replace(
        "<", "\\u003c"
    )


def _asset(name: str) -> str:
    return (files("chicane_tools.report") / name).read_text(encoding="utf-8")


def _with_gaps(numbers: Array) -> Any:
    """A column with no number at all is left empty."""
    rounded = np.ma.masked_invalid(np.round(numbers, 3))
    return rounded.tolist() if rounded.count() else []


def _compact(numbers: Array) -> Any:
    return np.round(np.where(np.isfinite(numbers), numbers, 0.0), 3).tolist()


def _paint_data(paint: Paint) -> dict[str, Any]:
    """All the polygons run one way round, or SVG would leave a hole where two overlap."""
    areas = (cv2.contourArea((p - p[0]).astype(np.float32), oriented=True) for p in paint.polygons)
    polygons = [_compact(p if area > 0 else p[::-1]) for p, area in zip(paint.polygons, areas, strict=True)]
    return {"colour": "#" + bytes(paint.colour[::-1]).hex(), "polygons": polygons}


@lru_cache(maxsize=1)
def map_data(grid: OccupancyMap) -> dict[str, Any]:
    """The picture, whose first row is the grid's row 0, its place in the world, and the walls' bounds."""
    # Only walls beside free space are drawn and frame the view, as many maps are solid outside the track.
    faces = ~grid.free & (cv2.dilate(grid.free.astype(np.uint8), np.ones((5, 5), np.uint8)) > 0)
    picture = np.full((*faces.shape, 3), BACKGROUND_COLOUR, np.uint8)
    picture[grid.free], picture[faces & (grid.cells == OCCUPIED)] = FREE_COLOUR, WALL_COLOUR
    png = cv2.imencode(".png", picture, [cv2.IMWRITE_PNG_COMPRESSION, 6])[1].tobytes()
    points = grid.to_world(np.argwhere(faces)[:, ::-1] + 0.5)
    return {
        "image": "data:image/png;base64," + base64.b64encode(png).decode(),
        "origin": list(grid.origin),
        "size": [side * grid.resolution for side in faces.shape[::-1]],
        "corners": [points.min(axis=0).tolist(), points.max(axis=0).tolist()] if len(points) else [],
    }
