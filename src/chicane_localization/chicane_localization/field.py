"""Scan matching on a signed distance field: score a pose, and refine it."""

from __future__ import annotations

import math
from functools import lru_cache

import cv2
import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.maps import OCCUPIED, OccupancyMap
from chicane_common.maps.grid import distance_transform
from chicane_common.maps.raycast import RayCaster
from chicane_localization import field_kernels
from chicane_localization.field_kernels import BORDER
from chicane_localization.returns import Returns

SEARCH_SPACING = 0.2  # m, of the global search's grid
_WEAK_PRIOR = np.diag([0.3, 0.3, 0.3])  # keeps an unobserved direction from diverging
_COARSE_TO_FINE = np.array([4.0, 3.0, 2.0, 1.5, 1.0, 0.7, 0.7])
_MIN_CLEARANCE = 0.08  # m, from a search position to a wall


class DistanceField:
    """The signed distance to the nearest wall's face: positive in free space, negative within the wall."""

    def __init__(self, grid: OccupancyMap) -> None:
        self.grid = grid
        self.distances = _signed_distances(grid.free, grid.resolution)
        if (fringe := _fringe(grid)).any():
            # The face may be on either side of such a cell, so it is put in the middle.
            self.distances += _signed_distances(grid.free | fringe, grid.resolution)
            self.distances /= 2
        a, b = math.cos(grid.origin.yaw) / grid.resolution, math.sin(grid.origin.yaw) / grid.resolution
        self._placement = np.array([a, b, *(grid.to_grid(np.zeros(2)) + BORDER - 0.5)])
        self._caster = RayCaster(grid)
        stride = max(round(SEARCH_SPACING / grid.resolution), 1)
        is_clear = self.distances[::stride, ::stride] > _MIN_CLEARANCE
        rows, columns = (index * stride for index in np.nonzero(is_clear))
        #: Where the search tries the lidar: as flat cell numbers, as map points, and the clearance of each.
        self.place_cells = rows * self.distances.shape[1] + columns
        self.places = grid.to_world(np.column_stack([columns, rows]) - BORDER + 0.5)
        self.place_clearance = self.distances[rows, columns]

    def likelihood(self, poses: Array, returns: Returns, tolerance: float) -> Array:
        """For each pose, the share of the returns that lie on walls, whatever is in between."""
        out, widths = np.empty(len(poses)), tolerance * (1 + 0.2 * returns.ranges)
        field_kernels.likelihood(self.distances, self._placement, poses, returns.points, widths, out)
        return out / len(returns)

    def fit(self, poses: Array, returns: Returns, tolerance: float) -> Array:
        return self.score(poses, returns, tolerance)[0]

    def score(self, poses: Array, returns: Returns, tolerance: float) -> Array:
        """Two rows with a column for each pose.

        The fit is the share of the returns on walls, less half the share seen through walls. The conflict is
        the share that pass through a wall and end on none, which no unmapped obstacle can cause.
        """
        lidars = moved(poses, Pose(*returns.origin))
        expected = self._caster.cast(lidars, returns.rays[:, 2:4].T.copy(), returns.ranges.max())
        out = np.empty((2, len(poses)))
        field_kernels.score(self.distances, self._placement, poses, returns.rays, expected, tolerance, out)
        return out

    def align(self, poses: Array, returns: Returns, tolerance: float) -> Array:
        """The best fitting pose near each of `poses`."""
        return self.align_with_prior(poses, returns, _WEAK_PRIOR, tolerance * _COARSE_TO_FINE)[0]

    def align_with_prior(
        self, poses: Array, returns: Returns, prior: Array, widths: Array, depth: float = 0.0
    ) -> tuple[Array, Array]:
        """The poses and `sums` of `field_kernels.align`."""
        poses, sums = np.array(poses, dtype=float), np.zeros((4, 5))
        field_kernels.align(self.distances, self._placement, poses, returns.rays, prior, widths, depth, sums)
        return poses, sums

    def costs(self, places: Array, headings: Array, returns: Returns) -> Array:
        """A rough cost (headings, places) of having the lidar at each of the numbered `places`."""
        angles = headings[:, None] - self.grid.origin.yaw + np.arctan2(returns.rays[:, 3], returns.rays[:, 2])
        radii = returns.ranges / self.grid.resolution
        offsets = np.rint(radii * np.sin(angles)) * self.distances.shape[1] + np.rint(radii * np.cos(angles))
        out = np.zeros((len(headings), len(places)), np.float32)
        widths = max(SEARCH_SPACING, self.grid.resolution) + 0.06 * returns.ranges
        cells = self.distances.reshape(-1)
        field_kernels.sweep_costs(cells, self.place_cells[places], offsets.astype(np.int64), widths, out)
        return out


def _fringe(grid: OccupancyMap) -> Array:
    """The unknown cells between a free and an occupied one, as anti-aliasing leaves along walls."""
    occupied = grid.cells == OCCUPIED
    by_free, by_wall = (
        cv2.dilate(mask.astype(np.uint8), np.ones((3, 3), np.uint8)) > 0 for mask in (grid.free, occupied)
    )
    return by_free & by_wall & ~grid.free & ~occupied


def _signed_distances(open_cells: Array, resolution: float) -> Array:
    free = np.pad(open_cells, BORDER).astype(np.uint8)
    outside, inside = distance_transform(free), distance_transform(1 - free)
    return ((outside - inside + np.float32(0.5) - free) * resolution).astype(np.float32)


@lru_cache(maxsize=2)
def field_of(grid: OccupancyMap) -> DistanceField:
    """Built once for each map object, with its kernels warm."""
    field = DistanceField(grid)
    pose, returns = np.zeros((1, 3)), Returns(np.array([[1.0, 0.0, 1.0, 0.0, 1.0]]), (0.0, 0.0))
    field.likelihood(pose, returns, 0.1)
    field.fit(field.align(pose, returns, 0.1), returns, 0.1)
    field.costs(np.zeros(0, int), np.zeros(1), returns)
    return field


def moved(poses: Array, step: Pose) -> Array:
    """Rows of (x, y, yaw), each after `step` in its own frame."""
    cos, sin = np.cos(poses[:, 2]), np.sin(poses[:, 2])
    change = [cos * step.x - sin * step.y, sin * step.x + cos * step.y, np.full(len(poses), step.yaw)]
    return poses + np.column_stack(change)
