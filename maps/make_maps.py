"""Draws the bundled tracks. Remake them with `./chicane exec python maps/make_maps.py [FOLDER]`."""

from __future__ import annotations

import math
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, gaussian_filter1d
from scipy.spatial import cKDTree

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from chicane_common.maps.map_io import save_map

RESOLUTION = 0.05
WALL_CELLS = 3
MARGIN = 0.6
STEP = 0.02


class Corner(NamedTuple):
    """A corner of the centre line, rounded to `radius`, and the track's width there."""

    x: float
    y: float
    radius: float
    width: float = 2.0


class Bay(NamedTuple):
    """An open space: all within `radius` of the line from (west, y) to (east, y)."""

    west: float
    east: float
    y: float
    radius: float


class Design(NamedTuple):
    corners: list[Corner]
    bays: tuple[Bay, ...] = ()
    #: The whole image is turned by this much in the world.
    yaw: float = 0.0


DESIGNS = {
    "circuit": Design(
        [
            Corner(-5.0, 0.0, 3.0),
            Corner(19.0, 0.0, 3.0),  # The end of the main straight.
            Corner(21.0, 8.0, 3.0),
            Corner(15.5, 13.5, 1.6),  # The hairpin.
            Corner(13.2, 11.2, 1.6),
            Corner(15.6, 7.4, 1.6),
            Corner(13.6, 4.4, 1.8),
            Corner(9.2, 5.0, 2.5),
            Corner(6.5, 10.0, 2.5),
            Corner(2.4, 10.0, 1.5),  # The chicane.
            Corner(0.6, 8.2, 1.5),
            Corner(-5.0, 8.6, 3.0),
        ]
    ),
    "oval": Design(
        [Corner(-6.0, 0.0, 2.5), Corner(6.0, 0.0, 2.5), Corner(6.0, 5.2, 2.5), Corner(-6.0, 5.2, 2.5)],
        yaw=0.5,
    ),
    "bay": Design(
        [
            Corner(-4.0, 0.0, 2.5),
            Corner(10.0, 0.0, 2.0),
            Corner(14.0, 0.0, 1.0, 1.3),
            Corner(16.0, 0.0, 1.2, 1.3),  # The narrow turn, just past the bay.
            Corner(16.0, 7.0, 2.0, 1.3),
            Corner(10.0, 7.0, 2.0),
            Corner(-4.0, 7.0, 2.5),
        ],
        # Off to one side, so that near the exit it is farther across the bay than into the turn.
        bays=(Bay(6.0, 11.0, -1.6, 3.25),),
    ),
}


def centre_line(corners: list[Corner]) -> tuple[Array, Array]:
    """Closely spaced points, and the track's width at each."""
    arcs, widths = [], []
    for before, corner, after in zip(
        corners[-1:] + corners, corners, corners[1:] + corners[:1], strict=False
    ):
        heading = math.atan2(corner.y - before.y, corner.x - before.x)
        turn = wrap(math.atan2(after.y - corner.y, after.x - corner.x) - heading)
        if abs(turn) < 1e-9:
            arcs.append(np.array([[corner.x, corner.y]]))
        else:
            entry = Pose(corner.x, corner.y, heading).ahead(-corner.radius * math.tan(abs(turn) / 2))
            angles = np.linspace(0.0, abs(turn), 60)
            unit = np.column_stack([np.sin(angles), np.sign(turn) * (1 - np.cos(angles))])
            arcs.append(entry.to_parent(corner.radius * unit))
        widths += [corner.width] * len(arcs[-1])
    line = Polyline(np.vstack(arcs), closed=True)
    distances = line.even_distances(STEP)
    width = gaussian_filter1d(line.interpolate(np.array(widths), distances), 0.3 / STEP, mode="wrap")
    return line.point_at(distances), width


def draw(design: Design) -> OccupancyMap:
    points, widths = centre_line(design.corners)
    bay_ends = [(x, bay.y, bay.radius) for bay in design.bays for x in (bay.west, bay.east)]
    discs = np.vstack([np.column_stack([points, widths / 2]), *bay_ends])
    low = np.floor((discs[:, :2] - discs[:, 2:]).min(axis=0) - MARGIN)
    high = np.ceil((discs[:, :2] + discs[:, 2:]).max(axis=0) + MARGIN)
    columns, rows = np.rint((high - low) / RESOLUTION).astype(int)
    cells = low + (np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1) + 0.5) * RESOLUTION

    distance, nearest = cKDTree(points).query(cells, distance_upper_bound=widths.max())
    free = distance < widths[np.minimum(nearest, len(widths) - 1)] / 2
    for bay in design.bays:
        beyond = cells[..., 0] - cells[..., 0].clip(bay.west, bay.east)
        free |= np.hypot(beyond, cells[..., 1] - bay.y) < bay.radius
    wall = binary_dilation(free, np.ones((3, 3), bool), iterations=WALL_CELLS)
    x, y = Pose(yaw=design.yaw).to_parent(low).round(3)
    occupancy = np.select([free, wall], [FREE, OCCUPIED], UNKNOWN).astype(np.int8)
    return OccupancyMap(occupancy, RESOLUTION, Pose(float(x), float(y), design.yaw))


if __name__ == "__main__":
    from opendrive_town import save_opendrive_town  # found only when run as a script
    from painted_maps import save_painted_maps
    from town_maps import save_towns

    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for name, design in DESIGNS.items():
        save_map(draw(design), folder / f"{name}.yaml")
    save_painted_maps(folder)
    save_towns(folder)
    save_opendrive_town(folder)
