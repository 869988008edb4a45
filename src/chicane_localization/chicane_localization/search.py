"""Relocalisation: near a pose hint, or globally."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_localization.field import DistanceField, moved
from chicane_localization.returns import Returns
from chicane_localization.settings import LocalizerSettings

_HEADINGS = np.linspace(-math.pi, math.pi, 72, endpoint=False)
_SECTORS = 4  # of heading; each gives one candidate at each position
_SWEEP_BEAMS = 32
_POSITIONS_PER_SCAN = 1200  # swept; a count, not a time, so that runs repeat exactly
_POSES_PER_SCAN = 100  # aligned
_SHORTLIST = 1500  # poses
_MAX_HYPOTHESES = 150
_FIT_TOLERANCE = 0.04  # closer fits are equal
_MAX_DEFICIT = 0.15  # of fit behind the best, summed, at which a hypothesis is dropped
_DECORRELATION_DISTANCE = 0.3  # m; similar scans repeat their errors, so they count less
_DECORRELATION_TIME = 0.5  # s
_SAME_POSITION = 0.5  # m
_SAME_HEADING = 0.3  # rad
_TRUNCATED_FACTOR = 8  # on settle_distance, as a truncated list may lack the true pose
_MAX_UNCHECKED = 1.0  # m driven since the last sweep


class _Hypotheses(NamedTuple):
    """Distinct poses, best first. `complete` is false if the list was truncated."""

    poses: Array
    fits: Array
    complete: bool


def search_near(field: DistanceField, hint: Pose, returns: Returns, settings: LocalizerSettings) -> Pose:
    """The best pose within `start_radius` of `hint`, at any heading. Of those alike, the hint wins."""
    tolerance = settings.wall_tolerance
    gaps = field.places - (hint.x, hint.y)
    places = np.flatnonzero(np.einsum("ij,ij->i", gaps, gaps) < settings.start_radius**2)
    poses, costs = _coarse_poses(field, places, returns)
    shortlist = np.vstack([hint, poses[np.argsort(costs)[:80]]])
    poses = field.align(shortlist, returns.thinned(settings.beams), tolerance)
    away = np.hypot(*(poses[:, :2] - (hint.x, hint.y)).T) / settings.start_radius
    turned = np.minimum(abs(wrap(poses[:, 2] - hint.yaw)), 1)
    scores = field.fit(poses, returns.thinned(2 * settings.beams), tolerance) - 0.1 * away - 0.1 * turned
    scores[0] += _FIT_TOLERANCE
    return Pose(*poses[scores.argmax()].tolist())


class GlobalSearch:
    """Sweeps the map for pose hypotheses, then tracks them all until one is left."""

    def __init__(self, field: DistanceField, settings: LocalizerSettings) -> None:
        self._field, self._settings = field, settings
        self.poses, self._deficit = np.zeros((0, 3)), np.zeros(0)
        self._sweep: Generator[None, None, _Hypotheses] | None = None
        self._since_sweep_began = Pose()
        self._fit_at_sweep, self._complete = -math.inf, False
        self._unchecked = self._undecided = self._travel = self._time = 0.0

    def move(self, change: Pose, dt: float) -> None:
        distance = math.hypot(change.x, change.y)
        self.poses = moved(self.poses, change)
        self._since_sweep_began = self._since_sweep_began.compose(change)
        self._unchecked += distance
        self._undecided += distance
        self._travel += distance
        self._time += dt

    def on_scan(self, returns: Returns) -> Pose | None:
        """The car's pose, once it is unambiguous."""
        settings = self._settings
        fit = self._track(returns) if len(self.poses) else -math.inf
        enough = settings.settle_distance * (1 if self._complete else _TRUNCATED_FACTOR)
        decided = (self._complete and len(self.poses) == 1) or self._undecided > enough
        # The survivor may be only the best of a list that never held the true pose, so sweep again.
        if decided and fit >= settings.found_fit and self._unchecked < _MAX_UNCHECKED:
            return Pose(*self.poses[self._deficit.argmin()].tolist())
        if self._sweep is None:
            self._sweep, self._since_sweep_began, self._fit_at_sweep = self._sweep_map(returns), Pose(), fit
        try:
            next(self._sweep)
        except StopIteration as done:
            poses, fits, complete = done.value
            self._sweep, self._unchecked = None, 0.0
            if len(poses) and (fits[0] > self._fit_at_sweep + _FIT_TOLERANCE or complete > self._complete):
                self._complete = complete
                self.poses = moved(poses, self._since_sweep_began)
                self._deficit, self._undecided = np.maximum(fits[0] - fits - _FIT_TOLERANCE, 0), 0.0
        return None

    def _track(self, returns: Returns) -> float:
        """Returns the best fit."""
        poses, fits = self._refine(self.poses, returns)
        weight = min(max(self._travel / _DECORRELATION_DISTANCE, self._time / _DECORRELATION_TIME), 1)
        self._travel = self._time = 0.0
        deficit = np.maximum(self._deficit + weight * (fits.max() - fits - _FIT_TOLERANCE), 0)
        deficit -= deficit.min()
        if deficit.max() > _MAX_DEFICIT:
            self._undecided = 0.0
        order = np.lexsort((-fits, deficit))
        order = order[deficit[order] <= _MAX_DEFICIT]
        kept = order[_distinct(poses[order])]
        self.poses, self._deficit = poses[kept], deficit[kept]
        return float(fits[kept].max())

    def _refine(self, poses: Array, returns: Returns) -> tuple[Array, Array]:
        beams, tolerance = self._settings.beams, self._settings.wall_tolerance
        poses = self._field.align(poses, returns.thinned(beams), tolerance)
        return poses, self._field.fit(poses, returns.thinned(2 * beams), tolerance)

    def _sweep_map(self, returns: Returns) -> Generator[None, None, _Hypotheses]:
        """Pauses after each scan's worth of work."""
        # No wall is seen from nearer than the nearest wall, which rules out the open space round a track.
        places = np.flatnonzero(self._field.place_clearance < np.percentile(returns.ranges, 50) + 0.2)
        poses, costs = np.zeros((0, 3)), np.zeros(0)
        for first in range(0, len(places), _POSITIONS_PER_SCAN):
            more = _coarse_poses(self._field, places[first : first + _POSITIONS_PER_SCAN], returns)
            poses, costs = np.vstack([poses, more[0]]), np.r_[costs, more[1]]
            best = np.argsort(costs)[:_SHORTLIST]
            poses, costs = poses[best], costs[best]
            yield
        fits = np.empty(len(poses))
        for first in range(0, len(poses), _POSES_PER_SCAN):
            part = slice(first, first + _POSES_PER_SCAN)
            poses[part], fits[part] = self._refine(poses[part], returns)
            yield
        order = np.argsort(-fits)
        order = order[fits[order] >= fits.max(initial=0) - _FIT_TOLERANCE - _MAX_DEFICIT]
        kept = order[_distinct(poses[order])]
        full = len(poses) == _SHORTLIST
        truncated = full and np.mean(fits[-_POSES_PER_SCAN:] > fits.max() - _FIT_TOLERANCE) > 0.2
        return _Hypotheses(poses[kept], fits[kept], len(kept) < _MAX_HYPOTHESES and not truncated)


def _coarse_poses(field: DistanceField, places: Array, returns: Returns) -> tuple[Array, Array]:
    """The best heading of each sector at each place, as poses of the car and their costs."""
    costs = field.costs(places, _HEADINGS, returns.thinned(_SWEEP_BEAMS))
    width = len(_HEADINGS) // _SECTORS
    costs = costs.reshape(_SECTORS, width, len(places))
    headings = _HEADINGS[costs.argmin(axis=1) + width * np.arange(_SECTORS)[:, None]]
    lidars = np.column_stack([np.tile(field.places[places], (_SECTORS, 1)), headings.ravel()])
    return moved(lidars, Pose(*returns.origin).inverse()), costs.min(axis=1).ravel()


def _distinct(poses: Array) -> Array:
    """The indices of the first pose at each place."""
    left = np.arange(len(poses))
    kept: list[int] = []
    while len(left) and len(kept) < _MAX_HYPOTHESES:
        kept.append(left[0])
        x, y, yaw = (poses[left] - poses[left[0]]).T
        left = left[(x * x + y * y > _SAME_POSITION**2) | (np.cos(yaw) < math.cos(_SAME_HEADING))]
    return np.array(kept, dtype=int)
