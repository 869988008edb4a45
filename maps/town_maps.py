"""The bundled towns: one plan of streets at two sizes. make_maps.py saves them."""

from __future__ import annotations

import math
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from scipy.ndimage import binary_dilation, distance_transform_edt
from scipy.spatial import cKDTree

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from chicane_common.maps.map_io import save_map
from chicane_common.maps.town_io import VERSION

EAST, NORTH, WEST, SOUTH = 0.0, math.pi / 2, math.pi, -math.pi / 2
#: The plan: the ring road's size and corner radius, where the cross streets run, and the dead end's end.
WIDTH, HEIGHT, BEND, AVENUE, STREET, DEAD_END = 15.0, 10.4, 1.8, 7.0, 5.2, 13.0
#: Each junction, and the headings of the traffic that meets a light or a sign there.
LIGHTS = {(AVENUE, STREET): (EAST, NORTH, WEST, SOUTH), (AVENUE, 0.0): (EAST, WEST, SOUTH)}
SIGNS = {(AVENUE, HEIGHT): (EAST, NORTH, WEST), (0.0, STREET): (WEST,)}


class Size(NamedTuple):
    #: Metres for each unit of the plan. The other lengths are in metres.
    scale: float
    resolution: float
    lane: float
    #: From the middle of a junction to where the lines stop, and the radius of its kerbs.
    box: float
    kerb: float
    speed_limit: float
    cycle: tuple[float, float, float]
    light_height: float
    sign_height: float


SIZES = {
    "town": Size(1.0, 0.05, 1.1, 1.5, 0.4, 1.5, (4.0, 3.0, 7.0), 0.36, 0.25),
    "town_full_size": Size(7.5, 0.2, 4.0, 9.0, 4.5, 8.3, (4.0, 4.0, 8.0), 4.0, 2.0),
}


def listed(points: Array | Pose) -> list[Any]:
    return list((np.round(points, 3) + 0.0).tolist())


def bend(x: float, y: float, heading: float) -> Array:
    """A left turn of the ring road, entered on `heading`, that cuts the corner at (x, y)."""
    angles = np.linspace(0.0, math.pi / 2, 13)
    arc = BEND * np.column_stack([np.sin(angles) - 1, 1 - np.cos(angles)])
    return Pose(x, y, heading).to_parent(arc)


def streets(size: Size) -> list[Polyline]:
    """Each from the middle of one junction to that of the next. The dead end is last."""
    south, middle, north, west = (AVENUE, 0.0), (AVENUE, STREET), (AVENUE, HEIGHT), (0.0, STREET)
    plans: list[list[Any]] = [
        [south, bend(WIDTH, 0.0, EAST), bend(WIDTH, HEIGHT, NORTH), north],
        [north, bend(0.0, HEIGHT, WEST), west],
        [west, bend(0.0, 0.0, SOUTH), south],
        [south, middle],
        [middle, north],
        [west, middle],
        [middle, (DEAD_END - size.lane / size.scale, STREET)],
    ]
    return [Polyline(size.scale * np.vstack(plan), False) for plan in plans]


def draw(size: Size) -> OccupancyMap:
    resolution, margin = size.resolution, math.ceil(1.4 * size.lane + size.kerb)
    columns, rows = np.rint((size.scale * np.array([WIDTH, HEIGHT]) + 2 * margin) / resolution).astype(int)
    cells = (np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1) + 0.5) * resolution - margin
    points = np.vstack([street.resampled(resolution / 2).points for street in streets(size)])
    free = cKDTree(points).query(cells, distance_upper_bound=2 * size.lane)[0] < size.lane
    dead_end = Pose(size.scale * DEAD_END - size.lane, size.scale * STREET)
    free |= (np.abs(dead_end.to_local(cells)) < size.lane).all(axis=-1)
    from_blocks = distance_transform_edt(distance_transform_edt(~free) * resolution <= size.kerb)
    for x, y in (*LIGHTS, *SIGNS):
        near = (np.abs(cells - size.scale * np.array([x, y])) < size.box).all(axis=-1)
        free |= near & (from_blocks * resolution > size.kerb + resolution / 2)
    # Doorways and yards of all sizes, so that no two stretches of wall look alike to a lidar.
    random = np.random.RandomState(0)  # the same in every numpy
    for street in (way for each in streets(size) for way in (each, each.reversed())):
        marks = size.box + np.cumsum(random.uniform(0.4, 1.3, 60)) * size.scale
        for begin, end in list(pairwise(marks[marks < street.length - size.box]))[::2]:
            first, last = street.point_at(begin), street.point_at(end)
            local = Pose(*first, math.atan2(*(last - first)[::-1])).to_local(cells)
            depth = size.lane * random.uniform(1.12, 1.35)
            free |= ((local > (0.0, 0.0)) & (local < (math.dist(first, last), depth))).all(axis=-1)
    wall = binary_dilation(free, np.ones((3, 3), bool), iterations=3)
    occupancy = np.select([free, wall], [FREE, OCCUPIED], UNKNOWN).astype(np.int8)
    return OccupancyMap(occupancy, resolution, Pose(-margin, -margin))


def describe(size: Size) -> dict[str, Any]:
    lane, box, kerb = size.lane, size.box, -0.93 * size.lane

    def at(junction: tuple[float, float], heading: float, local: Pose) -> list[Any]:
        return listed(Pose(size.scale * junction[0], size.scale * junction[1], heading).compose(local))

    lines, roads = [], streets(size)
    for street in roads:
        end = street.length - (0.0 if street is roads[-1] else box)
        marks = np.r_[box, street.along[(street.along > box) & (street.along < end)], end]
        lines.append({"points": listed(street.point_at(marks))})
    lights = [
        {
            "pose": at(junction, heading, Pose(-kerb, kerb, math.pi)),
            "height": size.light_height,
            "stop_line": at(junction, heading, Pose(-box, -lane / 2)),
            "cycle": list(size.cycle),
            "phase": 3.0 * number + (size.cycle[2] if heading in (NORTH, SOUTH) else 0.0),
        }
        for number, (junction, headings) in enumerate(LIGHTS.items())
        for heading in headings
    ]
    signs = [
        {"pose": at(junction, heading, Pose(-box, kerb, math.pi)), "height": size.sign_height}
        for junction, headings in SIGNS.items()
        for heading in headings
    ]
    square = box * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    zones = [{"corners": listed(square + size.scale * np.array(j)), "free": True} for j in (*LIGHTS, *SIGNS)]
    return {
        "version": VERSION,
        "lane_width": lane,
        "speed_limit": size.speed_limit,
        "start": at((2.8, 0.0), EAST, Pose(0.0, -lane / 2)),
        "lights": lights,
        "signs": signs,
        "zones": zones,
        "lines": lines,
    }


def save_towns(folder: Path) -> None:
    for name, size in SIZES.items():
        save_map(draw(size), folder / f"{name}.yaml")
        with (folder / f"{name}.yaml").open("a") as file:
            file.write(f"town: {name}.town\n")
        text = yaml.safe_dump(describe(size), sort_keys=False, default_flow_style=None)
        (folder / f"{name}.town").write_text(text)
