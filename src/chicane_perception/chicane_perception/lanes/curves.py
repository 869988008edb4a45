"""Lane fitting: Hough lines through the marks seed robust Gauss-Newton fits, and the best score wins."""

from __future__ import annotations

import itertools
import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_perception.lanes.marks import DROP, ROW, ROWS, SIDE, WEIGHT
from chicane_perception.lanes.settings import LaneSettings
from chicane_perception.lanes.shape import (
    BEND,
    HALF,
    MIDDLE,
    PITCH,
    SLOPE,
    SPIRAL,
    Gaussian,
    LaneFit,
    lane_prior,
)

RUNS = 12
TOLERANCE = 0.008  # rad, from a mark to its line at the horizon
PRIOR_WEIGHT = 0.025  # score lost per squared standard deviation from the prior
NEIGHBOUR_WEIGHT = 0.5  # of the neighbouring lanes' far lines, against our own
_MIN_VOTES = 0.02  # share of the rows, for a Hough peak
_CLEAR_SUPPORT = 0.25  # share of the rows
_WIDTH_GATE = 16  # squared standard deviations


class CurveFit:
    """Fits of one image's marks."""

    def __init__(self, marks: Array, settings: LaneSettings, height: float, car_side: float) -> None:
        self._marks, self._settings, self._car_side = marks, settings, car_side
        self._prior = lane_prior(settings, height)
        self._prior_weights = 1 / np.diag(self._prior.covariance)
        self._min_drop, self._line_width = height / settings.reach, settings.line_width / height

    def follow(self, expected: Gaussian) -> LaneFit | None:
        """The lane near where it is expected, unless the car has clearly left it."""
        seeds = np.zeros(len(self._marks), np.int64)
        weights = np.ascontiguousarray(np.linalg.inv(expected.covariance))
        return self._refine(expected.mean, expected.mean, weights, seeds, 1.4)

    def search(self) -> LaneFit | None:
        """The best lane around the car."""
        settings, mean = self._settings, self._prior.mean
        weights = np.diag(self._prior_weights)
        owner, peaks = _hough_lines(self._marks, 3.5 * settings.heading_spread, 3 * settings.pitch_spread)
        runs = peaks.tolist()
        lefts, rights = ([i for i, run in enumerate(runs) if side * run[0] > -0.3] for side in (1, -1))
        found = []
        paired: set[int | None] = set()
        for left, right in itertools.product([*lefts, None], [*rights, None]):
            start = self._start(None if left is None else runs[left], None if right is None else runs[right])
            # A run that has just led to a lane of two clear lines would only lead there again.
            if start is not None and not (None in (left, right) and paired & {left, right}):
                seeds = (owner == left).astype(np.int64) - (owner == right)
                found.append(lane := self._refine(start, mean, weights, seeds, 1.0))
                if lane and None not in (left, right) and min(lane.support) > _CLEAR_SUPPORT:
                    paired |= {left, right}
        return max(filter(None, found), key=lambda each: each.score, default=None)

    def _start(self, left: list[float] | None, right: list[float] | None) -> Array | None:
        """The straight lane along one run or two, if that is plausible."""
        start, half = self._prior.mean.copy(), self._prior.mean[HALF]
        if left is not None and right is not None:
            apart = left[0] - right[0]
            if not half < apart < 4 * half:
                return None
            pitch = (left[1] - right[1]) / apart
            start[:BEND] = pitch, (left[0] + right[0]) / 2, apart / 2, left[1] - left[0] * pitch
            return start if abs(pitch) < 4 * self._settings.pitch_spread else None
        for side, run in ((1, left), (-1, right)):
            if run is not None:
                start[MIDDLE], start[SLOPE] = run[0] - side * half * math.hypot(1, run[1]), run[1]
                return start if abs(start[MIDDLE]) < 2 * half else None
        return None

    def _refine(self, start: Array, mean: Array, weights: Array, seeds: Array, gate: float) -> LaneFit | None:
        shape, min_support = start.copy(), self._settings.min_support
        covariance, support, drop = _fit(
            self._marks, seeds, shape, mean, weights, self._min_drop, self._line_width
        )
        # The slope grows without bound as the car turns across the lane; the angle does not.
        deviation = shape - self._prior.mean
        deviation[SLOPE] = math.atan(shape[SLOPE])
        inside = abs(shape[MIDDLE] - self._car_side) < gate * shape[HALF] * math.hypot(1, shape[SLOPE])
        chi2 = deviation**2 * self._prior_weights
        if not (inside and max(support[1], support[2]) >= 2 * min_support and chi2[HALF] < _WIDTH_GATE):
            return None
        outer_right, right, left, outer_left = np.sqrt(support).tolist()
        score = left + right + NEIGHBOUR_WEIGHT * (outer_left + outer_right) - PRIOR_WEIGHT * chi2.sum()
        return LaneFit(Gaussian(shape, covariance), (left**2, right**2), 1 / drop, score)


@kernel
def _hough_lines(marks: Array, max_slope: float, max_pitch: float) -> tuple[Array, Array]:
    """Hough peaks, each taking its marks away. Gives each mark's run, and each run's side = a * drop + b."""
    angles, bins, step = 140, 256, 1.25 * TOLERANCE
    cos, sin, allowed = np.empty(angles), np.empty(angles), np.empty(angles, np.int64)
    votes = np.zeros((angles, bins))
    for k in range(angles):
        angle = 1.46 * (2 * k / (angles - 1) - 1)
        cos[k], sin[k] = math.cos(angle), math.sin(angle)
        allowed[k] = min(int((max_slope * cos[k] + max_pitch * abs(sin[k])) / step) + 1, bins // 2 - 1)
    owner = np.full(len(marks), -1)
    runs = np.empty((RUNS, 2))
    # Votes only fall, so an angle's last peak bounds its next.
    ceilings = np.full(angles, np.inf)
    for run in range(-1, RUNS):
        best, angle_at, distance = 0.0, 0, 0.0
        if run >= 0:
            for k in range(angles):
                if ceilings[k] <= best:
                    continue
                ceilings[k] = 0.0
                for j in range(bins // 2 - allowed[k], bins // 2 + allowed[k]):
                    ceilings[k] = max(ceilings[k], votes[k, j] + votes[k, j + 1])
                    if votes[k, j] + votes[k, j + 1] > best:
                        best, angle_at = votes[k, j] + votes[k, j + 1], k
                        distance = (j + 1 - bins // 2) * step
            if best < _MIN_VOTES:
                return owner, runs[:run]
            runs[run, 0], runs[run, 1] = sin[angle_at] / cos[angle_at], distance / cos[angle_at]
        # The first pass casts every vote; each later one withdraws those of its run.
        for i in range(len(marks)):
            drop, side = marks[i, DROP], marks[i, SIDE]
            off = abs(side * cos[angle_at] - drop * sin[angle_at] - distance)
            if run < 0 or (owner[i] < 0 and off <= 1.01 * step):
                owner[i] = run
                for k in range(angles):
                    j = math.floor((side * cos[k] - drop * sin[k]) / step) + bins // 2
                    if 0 <= j < bins:
                        votes[k, j] += marks[i, WEIGHT] if run < 0 else -marks[i, WEIGHT]
    return owner, runs


@kernel
def _fit(
    marks: Array,
    seeds: Array,
    shape: Array,
    mean: Array,
    weights: Array,
    min_drop: float,
    line_width: float,
) -> tuple[Array, Array, float]:
    """Gauss-Newton on `shape`, in place: first on the seeds (1 left, -1 right), then on all marks nearby.

    Gives the covariance, the support of four lines from right to left, and the least drop with paint.
    """
    matrix, gradient, jacobian = np.empty((6, 6)), np.empty(6), np.empty(6)
    best, support = np.zeros((4, ROWS)), np.zeros(4)
    seeded, farthest, rounds = False, 1.0, 8
    for i in range(len(marks)):
        seeded = seeded or seeds[i] != 0
    for iteration in range(rounds):
        for j in range(6):
            gradient[j] = 0.0
            for k in range(6):
                matrix[j, k] = weights[j, k]
                gradient[j] += weights[j, k] * (mean[k] - shape[k])
        stretch = math.hypot(1.0, shape[SLOPE])
        half, last = shape[HALF] * stretch, iteration == rounds - 1
        slack = 1.0 + 2.0 * max(0, 5 - iteration) / (4 if seeded else 3)
        for i in range(len(marks)):
            from_seeds = seeded and iteration < 2
            drop, side = marks[i, DROP] + shape[PITCH], marks[i, SIDE]
            if drop < min_drop or (from_seeds and seeds[i] == 0):
                continue
            ahead = 1 / drop
            round_ = (1 + side * side) * ahead
            bent = shape[BEND] * round_ + shape[SPIRAL] * ahead * ahead
            across = side - shape[SLOPE] - bent - shape[MIDDLE] * drop
            which = float(seeds[i]) if from_seeds else (1.0 if across > 0 else -1.0)
            if not from_seeds and abs(across) * ahead / half > 2:
                which *= 3
            error = across - which * half * drop
            lean = shape[MIDDLE] + which * half - (bent + shape[SPIRAL] * ahead * ahead) * ahead
            noise = TOLERANCE**2 * (1 + lean * lean) + (0.15 * line_width * drop) ** 2
            scale = noise + (0.6 * line_width * drop) ** 2
            closeness = 1.0 if from_seeds else 1 - error * error / (scale * slack * slack)
            if closeness <= 0:
                continue
            if last:
                index, row = int(which + 3) // 2, int(marks[i, ROW])
                best[index, row] = max(best[index, row], marks[i, WEIGHT] * closeness)
                if abs(which) == 1 and marks[i, WEIGHT] * ROWS > 0.1:
                    farthest = min(farthest, drop)
            weight = 2 * ROWS * marks[i, WEIGHT] * (closeness / which) ** 2 / noise
            jacobian[PITCH], jacobian[MIDDLE], jacobian[HALF] = lean, drop, which * stretch * drop
            jacobian[SLOPE] = 1 + which * drop * shape[HALF] * shape[SLOPE] / stretch
            jacobian[BEND], jacobian[SPIRAL] = round_, ahead * ahead
            for j in range(6):
                gradient[j] += weight * jacobian[j] * error
                for k in range(6):
                    matrix[j, k] += weight * jacobian[j] * jacobian[k]
        _invert(matrix)
        for j in range(6):
            for k in range(6):
                shape[j] += matrix[j, k] * gradient[k]
    for index in range(4):
        for row in range(ROWS):
            support[index] += best[index, row]
    return matrix, support, farthest


@kernel
def _invert(matrix: Array) -> None:
    """In place, for a positive definite matrix. numba's own inverse takes seconds to compile."""
    size = len(matrix)
    for i in range(size):
        pivot, matrix[i, i] = matrix[i, i], 1.0
        for k in range(size):
            matrix[i, k] /= pivot
        for j in range(size):
            if j != i:
                factor, matrix[j, i] = matrix[j, i], 0.0
                for k in range(size):
                    matrix[j, k] -= factor * matrix[i, k]
