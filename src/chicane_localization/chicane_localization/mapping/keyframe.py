"""A scan that is kept for the map."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from chicane_common.geometry import Array
from chicane_common.messages import Scan
from chicane_common.vehicle import Vehicle
from chicane_localization.identification.scan_odometry import SPACING, surfaces, thinned
from chicane_localization.returns import returns_of

MAX_RANGE = 35.0  # car lengths
MATCH_SPACING = 0.15  # m at 1:10; the finer texture of a wall looks different from each place


@dataclass(frozen=True, eq=False)
class Keyframe:
    """All in the car's frame."""

    lidar: Array
    #: Every return, thinned, in order of angle.
    returns: Array
    #: The returns that lie on a line with their neighbours, and that line's normal toward the lidar.
    points: Array
    normals: Array

    @classmethod
    def of(cls, scan: Scan, vehicle: Vehicle) -> Keyframe | None:
        """None for a scan that shows next to nothing."""
        found = returns_of(scan, vehicle)
        if found is None:
            return None
        size, lidar = vehicle.scale, np.array(found.origin)
        returns = thinned(found.points, SPACING * size)
        near = returns[np.hypot(*returns.T) < MAX_RANGE * vehicle.length]
        lines = surfaces(thinned(near, MATCH_SPACING * size), 1.3 * MATCH_SPACING * size)
        points, normals = lines[:, :2], lines[:, 2:]
        facing = np.sign(np.sum((lidar - points) * normals, axis=1))
        return cls(lidar, returns, points, normals * facing[:, None])

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.points)
