"""An occupancy grid from counts of how often each cell was hit, and how often seen through."""

from __future__ import annotations

import cv2
import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.maps import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from chicane_localization.mapping.keyframe import Keyframe

RESOLUTION = 0.05  # m at 1:10
RANGE = 160  # cells; further off, a small error of heading would thicken the walls
MAX_WALL_GAP = 3.5  # cells between two returns that are joined up
MAX_ANGLE_GAP = 0.2  # rad between two returns, beyond which nothing is known of the space between
MAX_FAR_GAP = 0.7  # rad, likewise where both are out of RANGE: a straight longer than the lidar's reach
MIN_SIGHTINGS = 2
PEAK_SHARE = 0.3  # of the most hits next to it that a cell needs, which keeps walls thin
MIN_HIT_SHARE = 0.4  # hits for each time seen through. What has moved falls short of it
BLOCK = 128  # cells by which the grid grows
_SHIFT = 4  # OpenCV's bits of a pixel's fraction
_AROUND = np.ones((3, 3), np.uint8)


class Evidence:
    def __init__(self, size: float) -> None:
        self.resolution = round(RESOLUTION * size, 3)
        self._hits, self._misses = np.zeros((2, 0, 0), np.uint16)
        self._corner = np.zeros(2, int)  # the column and row, in the world, of cell (0, 0)

    def add(self, pose: Pose, keyframe: Keyframe) -> None:
        lidar = pose.to_parent(keyframe.lidar) / self.resolution
        rays = pose.to_parent(keyframe.returns) / self.resolution - lidar
        ranges = np.hypot(*rays.T)
        ends, is_hit = lidar + rays * np.minimum(RANGE / ranges, 1.0)[:, None], ranges < RANGE
        low = np.floor(np.minimum(ends.min(axis=0), lidar)).astype(int) - 2
        high = np.ceil(np.maximum(ends.max(axis=0), lidar)).astype(int) + 2
        hits, seen = np.zeros((2, *(high - low)[::-1]), np.uint8)

        def pixels(points: Array) -> Array:
            return np.rint((points - low - 0.5) * 2**_SHIFT).astype(np.int32)

        steps = np.diff(ends, axis=0)
        joined = is_hit[1:] & is_hit[:-1] & (np.hypot(*steps.T) < MAX_WALL_GAP)
        between = ends[:-1][joined] + steps[joined] * np.array([0.25, 0.5, 0.75])[:, None, None]
        column, row = (np.vstack([ends[is_hit], *between]) - low).astype(int).T
        hits[row, column] = 1
        turns = np.diff(np.unwrap(np.arctan2(rays[:, 1], rays[:, 0])))
        widest = np.where(is_hit[1:] | is_hit[:-1], MAX_ANGLE_GAP, MAX_FAR_GAP)
        breaks = np.r_[0, np.flatnonzero(np.abs(turns) > widest) + 1]
        cv2.fillPoly(seen, [pixels(np.insert(ends, breaks, lidar, axis=0))], (1,), shift=_SHIFT)
        window = self._window(low, high)
        self._hits[window] += hits
        # Cells beside a wall are left out, or rays that graze it would wear it away.
        self._misses[window] += cv2.erode(seen & ~hits, _AROUND)

    def grid(self) -> OccupancyMap:
        x, y, width, height = cv2.boundingRect((self._hits | self._misses).astype(bool).view(np.uint8))
        window = np.s_[y : y + height, x : x + width]
        hits, misses = (np.pad(counts[window], 2) for counts in (self._hits, self._misses))
        walls = (hits >= MIN_SIGHTINGS) & (hits >= np.float32(MIN_HIT_SHARE) * misses)
        walls &= hits >= np.float32(PEAK_SHARE) * cv2.dilate(hits * walls, _AROUND)
        free = ((misses >= MIN_SIGHTINGS) & ~walls).astype(np.uint8)
        for _ in range(2):  # up to the walls
            free = cv2.dilate(free, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))) & ~walls
        cells = np.full(hits.shape, UNKNOWN, np.int8)
        cells[free > 0], cells[walls] = FREE, OCCUPIED
        corner = (np.add(self._corner, (x - 2, y - 2)) * self.resolution).round(6).tolist()
        return OccupancyMap(cells, self.resolution, Pose(*corner))

    def cleared(self, grid: OccupancyMap, min_misses: int, guard: int) -> OccupancyMap | None:
        """`grid`, one of ours, less what has since been seen through. None if no wall has gone.

        Nothing is cleared within `guard` cells of what is still hit.
        """
        low = np.rint(np.array(grid.origin[:2]) / self.resolution).astype(int)
        window = self._window(low, low + grid.cells.shape[::-1])
        hits, misses = self._hits[window], self._misses[window]
        standing = (hits > np.float32(MIN_HIT_SHARE) * misses).astype(np.uint8)
        gone = (misses >= min_misses) & (cv2.dilate(standing, _AROUND, iterations=guard) == 0)
        if np.count_nonzero(gone & (grid.cells == OCCUPIED)) < min_misses:
            return None
        return OccupancyMap(np.where(gone, np.int8(FREE), grid.cells), grid.resolution, grid.origin)

    def _window(self, low: Array, high: Array) -> tuple[slice, slice]:
        """The cells between two corners in the world. The counts grow to hold them."""
        if not self._hits.size:
            self._corner = low.copy()
        lacking = np.array([self._corner - low, high - self._corner - self._hits.shape[::-1]])
        if (lacking > 0).any():
            growth = np.where(lacking > 0, lacking + BLOCK, 0)
            self._hits, self._misses = (np.pad(each, growth.T[::-1]) for each in (self._hits, self._misses))
            self._corner -= growth[0]
        (left, bottom), (right, top) = low - self._corner, high - self._corner
        return slice(bottom, top), slice(left, right)
