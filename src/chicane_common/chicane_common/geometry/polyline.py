"""An open or closed line in the plane, measured by the distance along it."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.jit import kernel


@kernel
def project_on(
    vertices: Array, along: Array, closed: bool, x: float, y: float, low: float, high: float
) -> tuple[float, float]:
    """(distance along, offset to the left) of the nearest point among the segments from `low` to `high`."""
    length, segments = along[-1], len(along) - 1
    start = low % length if closed else min(max(low, 0.0), length)
    reach = high - low if closed else high - start
    first = min(np.searchsorted(along, start, side="right") - 1, segments - 1)
    best, best_along, best_side = math.inf, start, 0.0
    covered = along[first] - start
    for count in range(segments if closed else segments - first):
        i = (first + count) % segments
        span = along[i + 1] - along[i]
        ux, uy = (vertices[i + 1, 0] - vertices[i, 0]) / span, (vertices[i + 1, 1] - vertices[i, 1]) / span
        dx, dy = x - vertices[i, 0], y - vertices[i, 1]
        t = min(max(dx * ux + dy * uy, 0.0), span)
        squared = (dx - t * ux) ** 2 + (dy - t * uy) ** 2
        if squared < best:
            best, best_along, best_side = squared, along[i] + t, ux * dy - uy * dx
        covered += span
        if covered > reach:
            break
    return best_along, math.copysign(math.sqrt(best), best_side)


class Polyline:
    """Repeated points are dropped. On a closed line distances wrap; on an open one they clamp."""

    def __init__(self, points: Array, closed: bool) -> None:
        points = np.asarray(points, dtype=float)[:, :2]
        points = points[np.r_[True, np.hypot(*np.diff(points, axis=0).T) > 1e-9]]
        if closed and len(points) > 1 and np.hypot(*(points[0] - points[-1])) <= 1e-9:
            points = points[:-1]
        if len(points) < 2:
            raise ValueError("a line needs two different points")
        self.points = np.ascontiguousarray(points)
        self.closed = closed
        #: `points`, with the first repeated at the end of a closed line; `along` matches it.
        self.vertices = np.vstack([self.points, self.points[:1]]) if closed else self.points
        self.along = np.r_[0.0, np.cumsum(np.hypot(*np.diff(self.vertices, axis=0).T))]
        self.length = float(self.along[-1])

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def headings(self) -> Array:
        """The tangent's direction at each point."""
        before, after = self._segment_headings()
        return wrap(before + wrap(after - before) / 2)

    @cached_property
    def curvatures(self) -> Array:
        """1 / radius at each point, positive to the left."""
        before, after = self._segment_headings()
        spans = np.diff(self.along)
        if self.closed:
            return wrap(after - before) / ((spans + np.roll(spans, 1)) / 2)
        inner = wrap(after - before)[1:-1] / ((spans[1:] + spans[:-1]) / 2)
        return np.r_[inner[0], inner, inner[-1]] if len(inner) else np.zeros(2)

    @cached_property
    def normals(self) -> Array:
        """The unit vector to the left at each point."""
        return np.column_stack([-np.sin(self.headings), np.cos(self.headings)])

    def _segment_headings(self) -> tuple[Array, Array]:
        step = np.diff(self.vertices, axis=0)
        heading = np.arctan2(step[:, 1], step[:, 0])
        if self.closed:
            return np.roll(heading, 1), heading
        return np.r_[heading[0], heading], np.r_[heading, heading[-1]]

    def interpolate(self, values: Array, distance: float | Array) -> Array:
        """`values`, one for each point, at distances along the line."""
        if self.closed:
            return np.interp(np.mod(distance, self.length), self.along, np.append(values, values[0]))
        return np.asarray(np.interp(distance, self.along, values))

    def point_at(self, distance: float | Array) -> Array:
        return np.stack([self.interpolate(self.points[:, axis], distance) for axis in (0, 1)], axis=-1)

    def heading_at(self, distance: float | Array) -> Array:
        normal_x, normal_y = (self.interpolate(self.normals[:, axis], distance) for axis in (0, 1))
        return np.arctan2(-normal_x, normal_y)

    def pose_at(self, distance: float) -> Pose:
        x, y = self.point_at(distance)
        return Pose(float(x), float(y), float(self.heading_at(distance)))

    def project(
        self, x: float, y: float, near: float | None = None, reach: float = 5.0
    ) -> tuple[float, float]:
        """(distance along, offset to the left). With `near`, look only within `reach` of that distance."""
        low, high = (0.0, self.length) if near is None else (near - reach, near + reach)
        return project_on(self.vertices, self.along, self.closed, float(x), float(y), float(low), float(high))

    def gap(self, start: float, end: float) -> float:
        """The signed distance from `start` to `end`, the short way round."""
        if not self.closed:
            return end - start
        return (end - start + self.length / 2) % self.length - self.length / 2

    def even_distances(self, spacing: float) -> Array:
        count = max(round(self.length / spacing), 3)
        return np.linspace(0.0, self.length, count + (not self.closed), endpoint=not self.closed)

    def resampled(self, spacing: float) -> Polyline:
        return Polyline(self.point_at(self.even_distances(spacing)), self.closed)

    def smoothed(self, sigma: float) -> Polyline:
        """A Gaussian blur over `sigma` metres of an evenly spaced line. Open ends stay where they are."""
        width = sigma / (self.length / (len(self.along) - 1))
        if self.closed:
            return Polyline(gaussian_filter1d(self.points, width, axis=0, mode="wrap"), True)
        pad = int(4 * width) + 1
        padded = np.pad(self.points, ((pad, pad), (0, 0)), mode="reflect", reflect_type="odd")
        return Polyline(gaussian_filter1d(padded, width, axis=0)[pad:-pad], False)

    def reversed(self) -> Polyline:
        return Polyline(self.vertices[::-1], self.closed)
