"""Turn noisy or sparse waypoints into a smooth, evenly spaced line that the car can steer along."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import spsolve

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline

_PINNED = 1e6


class Draft:
    """An evenly spaced line being cleaned. `source` is each point's distance along the given waypoints."""

    def __init__(self, given: Polyline, spacing: float, tolerance: float) -> None:
        """Starts as a spline through `given` that strays at most `tolerance` from its segments."""
        self._given, self._spacing = given, min(spacing, given.length / 12)
        count = math.ceil(2 * given.length / self._spacing)
        source = np.linspace(0.0, given.length, count + (not given.closed), endpoint=not given.closed)
        self._respace(_spline(given, tolerance, self._spacing)(source), source)

    def denoise(self, scale: float) -> None:
        """Remove wiggles shorter than about six times `scale`."""
        for _ in range(2):  # Noise lengthens a line, so the first pass smooths less than it should.
            self._respace(self._smoothed(scale, self._unit_weights()), self.source)

    def relax(self, scale: float, allowed: Array) -> None:
        """Like `denoise`, but each point moves by no more than about `allowed`."""
        weights = self._unit_weights()
        for _ in range(25):
            points = self._smoothed(scale, weights)
            excess = np.hypot(*(points - self.line.points).T) / allowed
            if excess.max() < 1.05:
                break
            firmer = np.clip(excess / 0.95, 1.0, 3.0) ** 3
            weights *= gaussian_filter1d(firmer, 2.0, mode="wrap" if self.line.closed else "nearest")
        self._respace(points, self.source)

    def round_corners(self, max_curvature: float) -> None:
        """Open each bend that is too tight by the least sideways move. A blur would pinch a hairpin."""
        for _ in range(80):
            line, step = self.line, self._spacing
            bends = line.curvatures
            if np.abs(bends).max() <= max_curvature:
                break
            rows, second = self._differences([1.0, -2.0, 1.0])
            middle = (rows + 1) % len(line)
            # How the curvature answers to offsets along the normals, to first order.
            effect = second / step**2 + sparse.diags(bends**2).tocsr()[middle]
            wanted = (np.clip(bends, -0.95 * max_curvature, 0.95 * max_curvature) - bends)[middle]
            weights = (0.05 + 20.0 * (np.abs(bends[middle]) > 0.9 * max_curvature)) / max_curvature**4
            system = (sparse.diags(self._unit_weights()) + effect.T @ sparse.diags(weights) @ effect).tocsc()
            offsets = spsolve(system, effect.T @ (weights * wanted))
            strain = max(np.abs(offsets * bends).max(), np.abs(np.diff(offsets)).max() / step)
            self._respace(line.points + line.normals * offsets[:, None] / max(strain / 0.3, 1.0), self.source)

    def placement(self, reach: float) -> tuple[Array, Array]:
        """Each point's (distance along, offset to the left of) the waypoints, within `reach` of `source`."""
        pairs = zip(self.line.points.tolist(), self.source.tolist(), strict=True)
        along, offset = np.array([self._given.project(x, y, near, reach) for (x, y), near in pairs]).T
        return along, offset

    def _respace(self, points: Array, source: Array) -> None:
        closed = self._given.closed
        if closed:
            points, source = np.vstack([points, points[:1]]), np.append(source, self._given.length)
        along = np.r_[0.0, np.cumsum(np.maximum(np.hypot(*np.diff(points, axis=0).T), 1e-9))]
        count = max(round(along[-1] / self._spacing), 8)
        even = np.linspace(0.0, along[-1], count + (not closed), endpoint=not closed)
        # Straight interpolation would leave a ripple in the curvature.
        points = CubicSpline(along, points, bc_type="periodic" if closed else "natural")(even)
        moved = np.r_[True, np.hypot(*np.diff(points, axis=0).T) > 1e-9]
        self.line, self.source = Polyline(points, closed), np.interp(even, along, source)[moved]

    def _smoothed(self, scale: float, weights: Array) -> Array:
        """Whittaker's smoother. Third differences penalise a change of curvature, so bends barely shrink."""
        points, third = self.line.points, self._differences([-1.0, 3.0, -3.0, 1.0])[1]
        stiffness = (min(scale, self.line.length / 15) / self._spacing) ** 6
        system = (sparse.diags(weights) + stiffness * (third.T @ third)).tocsc()
        return np.asarray(points - spsolve(system, stiffness * (third.T @ (third @ points))))

    def _unit_weights(self) -> Array:
        """How firmly each point is held: all alike, but for the ends of an open line."""
        weights = np.ones(len(self.line))
        weights[[0, -1]] = 1.0 if self.line.closed else _PINNED
        return weights

    def _differences(self, stencil: list[float]) -> tuple[Array, sparse.csr_matrix]:
        """The points at which `stencil` can begin, and the matrix that applies it there."""
        count, size = len(self.line), len(stencil)
        rows = np.arange(count if self.line.closed else count - size + 1)
        columns = (rows[:, None] + np.arange(size)) % count
        entries = np.tile(stencil, len(rows)), (np.repeat(rows, size), columns.ravel())
        return rows, sparse.csr_matrix(entries, shape=(len(rows), count))


def _spline(given: Polyline, tolerance: float, shortest: float) -> CubicSpline:
    """Long segments that the spline bulges from are taken to be straights, and get more knots."""
    knots = given.along
    while True:
        points = given.point_at(knots)
        spline = CubicSpline(knots, points, bc_type="periodic" if given.closed else "natural")
        spans = np.diff(knots)
        probes = knots[:-1] + spans * np.array([[0.3], [0.5], [0.7]])
        bulge = np.linalg.norm(spline(probes) - given.point_at(probes), axis=-1).max(axis=0)
        split = (bulge > tolerance) & (spans > 2 * shortest)
        if not split.any():
            return spline
        knots = np.sort(np.r_[knots, probes[1, split]])
