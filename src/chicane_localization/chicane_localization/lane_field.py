"""The distance to a town's centre lines, as a measurement model for detected lane lines."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import cKDTree

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_localization.estimate import Residual

_MAX_CELLS = 1e6
_CELL_SIZE = 0.1  # lane widths
_MATCH_LENGTH = 0.7  # lane widths of a detected line that are used
_MAX_OFFSET = 0.25  # lane widths, from the mapped line
_JUNCTION_RADIUS = 1.5  # lane widths; this near another line, paint stops or forks
_MAX_ANGLE = 0.12  # rad, between the detected and the mapped line
_MAX_TURN = 0.2  # rad in view; beyond it the detector's single curve is wrong near the car


class LaneField:
    """Each cell holds the tangent of the nearest line, so distances are signed and finer than the cells."""

    def __init__(self, lines: Sequence[Polyline], lane_width: float) -> None:
        self.lane_width = lane_width
        corners = np.vstack([line.points for line in lines])
        self._corner = corners.min(axis=0) - lane_width
        size = corners.max(axis=0) + lane_width - self._corner
        self._cell = max(_CELL_SIZE * lane_width, math.sqrt(size.prod() / _MAX_CELLS))
        even = [line.resampled(self._cell / 2) for line in lines]
        self._points = np.vstack([line.points for line in even])
        self._normals = np.vstack([line.normals for line in even])
        self._in_junction = self._junctions(np.repeat(np.arange(len(even)), [len(line) for line in even]))
        self._last_cell = (size / self._cell).astype(int)
        marked = np.full(self._last_cell + 1, -1, np.int32)
        marked[self._cells(self._points)] = np.arange(len(self._points))
        nearest = distance_transform_edt(marked < 0, return_distances=False, return_indices=True)
        self._nearest = marked[tuple(nearest)]

    def residual_of(self, line: Array, pose: Pose) -> Residual | None:
        """For a line seen from about `pose`, in the car's frame. None unless it lies along a centre line."""
        if len(line) < 2 or not np.isfinite(line).all():
            return None
        near = line[np.hypot(*(line - line[0]).T) <= _MATCH_LENGTH * self.lane_width]
        length = math.dist(near[0], near[-1])
        if length < _CELL_SIZE * self.lane_width:
            return None
        points = pose.to_parent(near)
        nearest = self._nearest[self._cells(points)]
        gaps, normals = points - self._points[nearest], self._normals[nearest]
        offsets = (gaps * normals).sum(axis=1)
        far_normal = self._normals[self._nearest[self._cells(pose.to_parent(line[-1:]))]][0]
        if (
            self._in_junction[nearest].any()
            or abs(normals[0] @ far_normal) < math.cos(_MAX_TURN)
            or np.hypot(*gaps.T).max() > _MAX_OFFSET * self.lane_width + self._cell
            or abs(offsets).max() > _MAX_OFFSET * self.lane_width
            or np.ptp(offsets) > _MAX_ANGLE * length
        ):
            return None
        x, y = near[0]  # where an error in the camera's pitch matters least

        def residual(poses: Array) -> Array:
            cos, sin = np.cos(poses[:, 2]), np.sin(poses[:, 2])
            return self._offsets(poses[:, :2] + np.column_stack([cos * x - sin * y, sin * x + cos * y]))

        return residual

    def _offsets(self, points: Array) -> Array:
        nearest = self._nearest[self._cells(points)]
        return ((points - self._points[nearest]) * self._normals[nearest]).sum(axis=1)

    def _cells(self, points: Array) -> tuple[Array, ...]:
        return tuple(np.clip((points - self._corner) / self._cell, 0, self._last_cell).astype(int).T)

    def _junctions(self, owners: Array) -> Array:
        pairs = cKDTree(self._points).query_pairs(_JUNCTION_RADIUS * self.lane_width, output_type="ndarray")
        inside = np.zeros(len(owners), bool)
        inside[pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]].ravel()] = True
        return inside
