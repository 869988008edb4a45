"""A world for a route that has no map: a road round it, with walls for edges."""

from __future__ import annotations

import math

import cv2
import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OCCUPIED, OccupancyMap
from chicane_common.maps.waypoint_io import RouteFile
from chicane_common.vehicle import Vehicle

TARGET_CELLS = 8e6  # cells grow to keep to this, up to an eighth of the road's width
MAX_CELLS = 64e6
_FRACTION_BITS = 4


def road_map(route: RouteFile, vehicle: Vehicle, road_width: float = 0.0) -> OccupancyMap:
    """`route` has no repeated points. A `road_width` of 0 means the default; the route's own widths win."""
    centres, radii = _discs(route, vehicle, road_width)
    low, high = centres.min(axis=0) - 1.5 * radii.max(), centres.max(axis=0) + 1.5 * radii.max()
    area, coarsest = float(np.prod(high - low)), float(np.median(radii)) / 4
    resolution = min(max(vehicle.width / 6, math.sqrt(area / TARGET_CELLS)), coarsest)
    if area / resolution**2 > MAX_CELLS:
        raise InputError(
            f"a road {8 * coarsest:.1f} m wide across {max(high - low):,.0f} m is too fine to simulate: "
            "choose a larger --vehicle or simulator.road_width"
        )
    columns, rows = np.ceil((high - low) / resolution).astype(int)
    cells = np.full((rows, columns), OCCUPIED, np.uint8)
    # OpenCV counts from the middle of a cell, and fills the cells that the rim passes through.
    discs = (np.column_stack([centres - low, radii]) / resolution - 0.5) * 2**_FRACTION_BITS
    for column, row, radius in np.round(discs).astype(int).tolist():
        cv2.circle(cells, (column, row), max(radius, 0), (0,), cv2.FILLED, cv2.LINE_8, _FRACTION_BITS)
    return OccupancyMap(cells.view(np.int8), resolution, Pose(float(low[0]), float(low[1]), 0.0))


def _discs(route: RouteFile, vehicle: Vehicle, road_width: float) -> tuple[Array, Array]:
    """The centres and radii of overlapping discs that make up the road."""
    line = Polyline(route.points, route.closed)
    left, right = route.road(vehicle.width, road_width)
    median = float(np.median(left + right))
    if median < vehicle.width:
        raise InputError(f"the road is {median:.2f} m wide, and the car {vehicle.width:g} m")
    along = line.even_distances(max(median / 10, line.length / 1e6))
    middle = line.points + line.normals * ((left - right) / 2)[:, None]
    centres = np.column_stack([line.interpolate(middle[:, axis], along) for axis in (0, 1)])
    radii = line.interpolate((left + right) / 2, along)
    if not line.closed:
        # Space to stand behind the start and to stop beyond the end.
        for end, way in ((0, -1), (-1, 1)):
            heading = float(line.headings[end])
            steps = way * np.linspace(0.0, vehicle.length, 8)[:, None]
            beyond = steps * [math.cos(heading), math.sin(heading)]
            centres = np.vstack([centres, middle[end] + beyond])
            radii = np.r_[radii, np.full(len(beyond), (left[end] + right[end]) / 2)]
    return centres, radii
