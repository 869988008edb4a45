"""Whether a closed map can be trusted to race on."""

from __future__ import annotations

import cv2
import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import cKDTree

from chicane_common.errors import InputError
from chicane_common.geometry import Array, Pose
from chicane_common.maps import OCCUPIED, OccupancyMap
from chicane_common.maps.track import find_track
from chicane_common.vehicle import Vehicle
from chicane_localization.mapping.evidence import RANGE
from chicane_localization.mapping.slam import Slam

STRETCH = 9  # keyframes that are judged together
MIN_FIT = 0.7  # share of their returns within two cells of a wall
MAX_STRAIN = 3.0  # standard deviations: the median misfit of the edges that end in them
MIN_COVERED = (
    0.9  # share of the track that the car must have driven, and of its lap that must be on the track
)


def fault_of(slam: Slam, lap: range, grid: OccupancyMap, vehicle: Vehicle) -> str:
    """Why `grid`, drawn from the keyframes of `lap`, is not to be trusted. Empty if it is."""
    poses = [slam.graph.poses[i] for i in lap]
    path = np.array([pose.ahead(vehicle.cg_to_rear)[:2] for pose in poses])
    faults = {
        "closing the loop bends the path against the scans": _strains(slam, lap) - MAX_STRAIN,
        "the scans do not fit the map": MIN_FIT - uniform_filter1d(_fits(slam, lap, grid), STRETCH),
        "the map has a wall where the car drove": vehicle.width / 4 - grid.clearance_at(path),
    }
    for fault, excess in faults.items():
        if excess.max() > 0:
            return "{} at {:.1f}, {:.1f}".format(fault, *path[excess.argmax()])
    try:
        centre = find_track(grid, vehicle.width / 2, Pose(*path[-1].tolist(), poses[-1].yaw)).centre.points
    except InputError:
        return "the map has no closed track that the car fits through"
    reach = 2 * grid.clearance_at(centre) + vehicle.length
    (to_path, _), (to_centre, nearest) = cKDTree(path).query(centre), cKDTree(centre).query(path)
    if min(np.mean(to_path < reach), np.mean(to_centre < reach[nearest])) < MIN_COVERED:
        return "the track in the map is not the lap that the car drove"
    return ""


def _strains(slam: Slam, lap: range) -> Array:
    ends, misfits = np.array([edge.end for edge in slam.graph.edges]), slam.graph.misfits()
    bounds = np.searchsorted(ends, np.add.outer(lap, (-(STRETCH // 2), STRETCH // 2 + 1)))
    return np.array([np.median(misfits[first:last]) for first, last in bounds])


def _fits(slam: Slam, lap: range, grid: OccupancyMap) -> Array:
    near_wall = cv2.dilate((grid.cells == OCCUPIED).astype(np.uint8), np.ones((5, 5), np.uint8))
    fits = []
    for i in lap:
        returns = slam.keyframes[i].returns
        returns = returns[np.hypot(*returns.T) < RANGE * grid.resolution / 2]
        cells = grid.to_grid(slam.graph.poses[i].to_parent(returns)).astype(int)
        column, row = np.clip(cells, 0, np.subtract(near_wall.shape[::-1], 1)).T
        fits.append(near_wall[row, column].mean() if len(returns) else 1.0)
    return np.array(fits)
