"""The bundled maps that have lanes: the running track and the road. make_maps.py saves them."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml
from scipy.ndimage import gaussian_filter1d

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import FREE, OCCUPIED, OccupancyMap
from chicane_common.maps.map_io import save_map
from chicane_sim.rendering.scene_file import VERSION

Entries = dict[str, Any]
WHITE, GREY, YELLOW = (226, 234, 228), (92, 98, 112), (228, 186, 52)
#: Each axis of a waypoint's error has this standard deviation, and stays alike over about this distance.
GPS_ERROR, GPS_MEMORY = 0.3, 30.0


def loop(half: list[tuple[float, float]], easing: float, spacing: float) -> Polyline:
    """`half` lists (length, turn) for half a lap, turning by pi in all. The other half is the same."""
    step = spacing / 20
    turns = np.concatenate([np.full(n := round(length / step), turn / n) for length, turn in half] * 2)
    headings = np.cumsum(gaussian_filter1d(turns, easing / step, mode="wrap"))
    points = np.cumsum(step * np.column_stack([np.cos(headings), np.sin(headings)]), axis=0)
    return Polyline(np.roll(points, 1, axis=0), True).resampled(spacing)


def listed(points: Array | Pose) -> list[Any]:
    return list((np.round(points, 3) + 0.0).tolist())


def beside(line: Polyline, along: float, offset: float) -> Pose:
    return line.pose_at(along).compose(Pose(0.0, offset))


def mark(line: Polyline, colour: tuple[int, ...], width: float, *places: tuple[float, float]) -> Entries:
    """A line from one (along, offset) to another, following the bend."""
    steps = np.linspace(*places, 2 + int(abs(places[1][0] - places[0][0])))
    return {"colour": colour, "path": [listed(beside(line, *step))[:2] for step in steps], "width": width}


def running_track() -> tuple[OccupancyMap, Entries]:
    """Six lanes of 1 m in a hall. Ours is the second from the inside."""
    lane = loop([(35.0, 0.0), (55.0, math.pi), (10.0, 0.0)], easing=0.3, spacing=0.5)
    lines = 1.5 - np.arange(7.0)
    paint: list[Entries] = [{"colour": (104, 50, 56), "path": "lane", "width": 6.6, "offset": -1.75}]
    for along in (26.0, 70.0, 128.0, 172.0):  # The edges of other events' runways.
        paint.append(mark(lane, GREY, 0.05, (along, 1.5), (along + 12.0, -4.5)))
        paint.append(mark(lane, GREY, 0.05, (along + 20.0, 0.3), (along + 14.0, 1.5)))
    paint += [{"colour": WHITE, "path": "lane", "width": 0.05, "offset": float(line)} for line in lines]
    for along in (3.0, 30.0, 103.0, 135.0):
        paint.append(mark(lane, WHITE, 0.05, (along, 1.5), (along, -4.5)))
    for along in (52.0, 152.0):  # Curved starts, which cut the lanes at a slant.
        paint.append(mark(lane, WHITE, 0.05, (along, 1.5), (along + 7.0, -4.5)))
    for index, middle in enumerate(lines[:-1] - 0.5):
        for along in (2.2, 102.2, 40.0 + 3.1 * index):
            pose = listed(beside(lane, along, middle))
            paint.append({"colour": WHITE, "text": str(index + 1), "pose": pose, "height": 0.7})
        for along in (40.8 + 3.1 * index, 80.0 + 1.5 * index, 180.0 + 1.5 * index):  # Staggered starts.
            paint.append(mark(lane, WHITE, 0.05, (along, middle + 0.5), (along, middle - 0.5)))
    low, high = np.floor(lane.points.min(axis=0) - 8), np.ceil(lane.points.max(axis=0) + 8)
    cells = np.pad(
        np.full(np.rint((high - low)[::-1] / 0.1).astype(int) - 6, FREE), 3, constant_values=OCCUPIED
    )
    return OccupancyMap(cells.astype(np.int8), 0.1, Pose(*low)), {
        "ground": (62, 68, 74),
        "sky": (40, 42, 52),
        "wall": (170, 178, 168),
        "wall_height": 5.0,
        "start": listed(lane.pose_at(0.0)),
        "lane": {"path": "lane", "width": 1.0, "line_width": 0.05, "traffic_offset": -1.0},
        "paint": paint,
        "paths": {"lane": {"closed": True, "points": listed(lane.points)}},
    }


def road() -> tuple[OccupancyMap, Entries]:
    """Three lanes of 3.7 m between barriers. Ours is the middle one, so both its lines are dashed."""
    half = [(40.0, 0.0), (235.0, 1.8), (15.0, 0.0), (70.0, -0.3), (15.0, 0.0), (215.0, math.pi - 1.5)]
    lane = loop([*half, (20.0, 0.0)], easing=10.0, spacing=3.0)
    line = {"colour": WHITE, "path": "lane", "width": 0.15}
    paint = [
        {"colour": (84, 85, 90), "path": "lane", "width": 14.0},
        {**line, "colour": YELLOW, "offset": 5.55},
        {**line, "offset": -5.55},
        *({**line, "offset": offset, "dashes": [3.0, 9.0]} for offset in (1.85, -1.85)),
    ]
    resolution, verge = 0.25, 9.0
    low, high = np.floor(lane.points.min(axis=0) - 12), np.ceil(lane.points.max(axis=0) + 12)
    cells = np.full(np.rint((high - low)[::-1] / resolution).astype(int), OCCUPIED, np.uint8)
    edges = [(lane.points + side * verge * lane.normals - low) / resolution - 0.5 for side in (1, -1)]
    cv2.fillPoly(cells, [np.rint(16 * edge).astype(np.int32) for edge in edges], (FREE,), cv2.LINE_8, 4)
    return OccupancyMap(cells.view(np.int8), resolution, Pose(*low)), {
        "ground": (96, 118, 72),
        "sky": (168, 196, 226),
        "wall": (176, 174, 168),
        "wall_height": 0.9,
        "start": listed(lane.pose_at(0.0)),
        "lane": {"path": "lane", "width": 3.7, "line_width": 0.15, "traffic_offset": -3.7},
        "paint": paint,
        "paths": {"lane": {"closed": True, "points": listed(lane.points)}},
    }


def as_if_by_gps(points: Array) -> Array:
    spacing = math.dist(points[0], points[1])
    noise = np.random.RandomState(0).standard_normal(points.shape)  # the same in every numpy
    drift = gaussian_filter1d(noise, GPS_MEMORY / 2 / spacing, axis=0, mode="wrap")
    drift -= drift.mean(axis=0)
    return np.asarray(points + GPS_ERROR * drift / drift.std(axis=0))


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def save_painted_maps(folder: Path) -> None:
    for name, (grid, scene) in {"running_track": running_track(), "road": road()}.items():
        save_map(grid, folder / f"{name}.yaml")
        with (folder / f"{name}.yaml").open("a") as file:
            file.write(f"scene: {name}.scene\n")
        text = yaml.dump(
            {"version": VERSION, **scene}, Dumper=_Dumper, sort_keys=False, default_flow_style=None
        )
        (folder / f"{name}.scene").write_text(text)
        if name == "road":
            waypoints = as_if_by_gps(np.array(scene["paths"]["lane"]["points"]))
            np.savetxt(folder / "road_waypoints.csv", waypoints, "%.3f", ",", header="x,y", comments="")
