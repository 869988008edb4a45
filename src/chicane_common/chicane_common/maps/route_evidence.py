"""What a column of numbers can be, judged by how it relates to the path."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from chicane_common.geometry import Array, wrap
from chicane_common.maps.route_shape import lead_in, one_lap, spaced_rows

_CHORD = 0.01  # share of the path's extent; shorter steps are mostly jitter
_MIN_SHARE = 0.8  # of the path's length, over which a relation must hold
_MAX_HEADING_ERROR = 0.5  # rad
_STRAIGHT_HEADING_ERROR = (
    0.15  # in the column's own unit; on a straight, a constant speed passes a looser test
)
_MAX_QUATERNION_ERROR = 0.15
_MAX_ARC_LENGTH_ERROR = 0.1  # share of the path's length
_MAX_TURN_ERROR = 0.04  # share of the range of headings, for a column to be the curvature
_MIN_BREADTH = 0.05  # share of the path's extent across it, for it to be no straight line
_MIN_LAP_AREA = 0.02  # share of the squared extent that a lap encloses
_MIN_SPEED = 0.05  # m/s; less is a standstill
_MAX_SPEED = 200.0  # m/s or km/h


class PathEvidence:
    """The path that two columns make. Tests weigh rows by distance, so a standstill counts for nothing."""

    def __init__(self, x: Array, y: Array) -> None:
        self._points = points = np.column_stack([x, y])
        self.extent = float(np.hypot(*np.ptp(points, axis=0)))
        rows = spaced_rows(points, max(_CHORD * self.extent, 1e-9))
        chords = np.diff(points[rows], axis=0)
        self._rows, self._middles = rows, (rows[:-1] + rows[1:]) // 2
        self._lengths, self._course = np.hypot(*chords.T), np.arctan2(chords[:, 1], chords[:, 0])
        self._spread = self._deviation(self._course)
        self._turns = self._spread > _MAX_HEADING_ERROR

    @cached_property
    def is_lap(self) -> bool:
        """Going to and fro on one line is not."""
        points, closed = one_lap(self._points[lead_in(self._points) :])
        x, y = (points - points[0]).T
        return closed and abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 > _MIN_LAP_AREA * self.extent**2

    @property
    def is_straight(self) -> bool:
        along, across = np.linalg.svd(self._points - self._points.mean(axis=0), compute_uv=False)[[0, -1]]
        return len(self._points) < 3 or bool(across <= _MIN_BREADTH * along)

    def typical(self, values: Array) -> float:
        return float(np.median(values[self._middles]))

    def heading_unit(self, values: Array) -> str:
        """The unit in which `values` point along the path, or "". On a path that turns, zero may be north."""
        conventions = [(1, 0.0), (1, math.pi / 2), (-1, math.pi / 2), (-1, 0.0), (1, math.pi)]
        for unit, scale in (("rad", 1.0), ("deg", math.pi / 180)):
            if self._turns and self._deviation(scale * values[self._middles]) < self._spread * _MIN_SHARE:
                continue
            tolerance = min(max(self._spread, _STRAIGHT_HEADING_ERROR * scale), _MAX_HEADING_ERROR)
            if unit == "deg" and not self._turns:
                tolerance = max(self._spread / 2, _STRAIGHT_HEADING_ERROR * scale)
            for sign, zero in conventions if self._turns else conventions[:1]:
                errors = wrap(self._course - zero - sign * scale * values[self._middles])
                if self._mostly(np.abs(errors) < tolerance):
                    return unit
        return ""

    def is_quaternion_part(self, values: Array) -> bool:
        parts = np.abs([np.sin(self._course / 2), np.cos(self._course / 2)])
        errors = np.abs(parts - np.abs(values[self._middles]))
        return self._turns and any(self._mostly(each < _MAX_QUATERNION_ERROR) for each in errors)

    def is_arc_length(self, values: Array) -> bool:
        steps = np.hypot(*np.diff(self._points, axis=0).T)
        return bool(np.abs(np.diff(values) - steps).sum() < _MAX_ARC_LENGTH_ERROR * steps.sum())

    def is_curvature(self, values: Array) -> bool:
        turned = np.r_[0.0, np.cumsum(values[:-1] * np.hypot(*np.diff(self._points, axis=0).T))]
        course = np.unwrap(self._course)
        return self._turns and bool(np.std(course - turned[self._middles]) < _MAX_TURN_ERROR * np.ptp(course))

    def is_counter(self, values: Array) -> bool:
        """A time, a row number or a distance. On an open path, a speed may rise all the way too."""
        steps = np.diff(values)
        if steps.min() < 0 or not self._mostly(np.diff(values[self._rows]) > 0):
            return False
        numbered = bool((steps == 1).all()) and values[0] in (0, 1)
        return numbered or self.is_arc_length(values) or self.is_lap

    def can_be_speed(self, values: Array) -> bool:
        moving = self._mostly(values[self._middles] > _MIN_SPEED)
        if not moving or values.max() > _MAX_SPEED:
            return False
        return not (self.is_counter(values) or self.is_curvature(values) or self.is_quaternion_part(values))

    def _deviation(self, angles: Array) -> float:
        """The circular counterpart of the standard deviation, in rad."""
        mean = abs(self._lengths @ np.exp(1j * angles)) / max(self._lengths.sum(), 1e-9)
        return math.sqrt(2 * max(1 - mean, 0.0))

    def _mostly(self, holds: Array) -> bool:
        return bool(self._lengths[holds].sum() > _MIN_SHARE * self._lengths.sum())
