"""A primal-dual interior-point method (Nocedal and Wright, chapter 19) for problems that form a ring.

Each node of the ring has a few variables, and features that depend only on nearby nodes. Costs are quadratic
and constraints linear in the features, so the Gauss-Newton system is banded and a step takes linear time.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np
from scipy.linalg import LinAlgError, solveh_banded

from chicane_common.geometry import Array

_RELAXATION = 1e-6  # of a constraint per unit of its multiplier, so an infeasible problem has an answer
_MIN_BARRIER = 2e-5
_EPSILON = 1e-7  # finite-difference step
_FEASIBILITY_TOLERANCE = 2e-3  # in the constraints' scaled units

T = TypeVar("T")
#: A computation that yields every millisecond or so, so that it can be spread over a node's timer ticks.
Work = Generator[None, None, T]


def complete(work: Work[T]) -> T:
    try:
        while True:
            next(work)
    except StopIteration as end:
        return cast(T, end.value)


@dataclass(frozen=True)
class RingProblem:
    """Minimise the sum of `linear * f + quadratic * f² / 2`, with `rows @ f <= limits` at every node."""

    #: (nodes ahead, variable) of each input of a node's features.
    stencil: tuple[tuple[int, int], ...]
    #: From inputs (stencil, ..., nodes) to a list of features (..., nodes).
    features: Callable[[Array], list[Array]]
    linear: Array
    quadratic: Array
    #: Curvature of the cost in each feature that Gauss-Newton misses. It shapes steps, not the answer.
    damping: Array
    rows: Array
    limits: Array
    #: From the variables to the largest step that each may take at once.
    stride: Callable[[Array], Array]


class _Band:
    """Numbers nodes alternately from both ends, which folds the ring into a band."""

    def __init__(self, count: int, kinds: int, stencil: tuple[tuple[int, int], ...]) -> None:
        nodes = np.arange(count)
        folded = np.minimum(2 * nodes, 2 * (count - nodes) - 1)
        self.places = folded[:, None] * kinds + np.arange(kinds)
        self.inputs = np.column_stack([self.places[(nodes + ahead) % count, kind] for ahead, kind in stencil])
        row, column = self.inputs[:, :, None], self.inputs[:, None, :]
        self.size, self.height = count * kinds, int((row - column).max()) + 1
        self.lower = np.flatnonzero(row >= column)
        self.cells = ((row - column) * self.size + column).ravel()[self.lower]

    def solve(self, blocks: Array, vectors: Array) -> Array:
        matrix = np.bincount(self.cells, blocks.ravel()[self.lower], self.height * self.size)
        matrix = matrix.reshape(self.height, self.size)
        matrix[0] *= 1 + 1e-12
        vector = np.bincount(self.inputs.ravel(), vectors.ravel(), self.size)
        return np.asarray(solveh_banded(matrix, vector, lower=True, check_finite=False))


def solve(problem: RingProblem, guess: Array, barrier: float, iterations: int) -> Work[Array]:
    """The variables (nodes, kinds), from a guess that may be infeasible. A good one needs little barrier."""
    band = _Band(guess.shape[0], guess.shape[1], problem.stencil)
    flat = np.empty(band.size)
    flat[band.places] = guess
    rows, width = problem.rows, len(problem.stencil)
    products = (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
    deltas = _EPSILON * np.eye(width, width + 1, 1)[:, :, None]
    diagonal = np.arange(rows.shape[1])
    for iteration in range(iterations):
        yield
        perturbed = np.array(problem.features(flat[band.inputs.T][:, None, :] + deltas))
        values = perturbed[:, 0].T
        jac = np.ascontiguousarray(((perturbed[:, 1:] - perturbed[:, :1]) / _EPSILON).transpose(2, 0, 1))
        excess = values @ rows.T - problem.limits
        if iteration == 0:
            slack = np.maximum(-excess, np.sqrt(barrier))
            duals = barrier / slack
        gap = float(np.mean(slack * duals))
        if gap < 1.5 * _MIN_BARRIER and excess.max() < _FEASIBILITY_TOLERANCE:
            break
        target = max(0.3 * gap, _MIN_BARRIER)
        weights = duals / (slack + _RELAXATION * duals)
        pull = weights * (excess - _RELAXATION * duals + target / duals)
        hessian = (weights @ products).reshape(len(values), len(diagonal), -1)
        hessian[:, diagonal, diagonal] += problem.quadratic + problem.damping
        gradient = problem.linear + problem.quadratic * values + (duals + pull) @ rows
        try:
            step = -band.solve(jac.transpose(0, 2, 1) @ (hessian @ jac), gradient[:, None, :] @ jac)
        except LinAlgError:
            break
        if not np.isfinite(step).all():
            break
        dual_step = pull + weights * ((jac @ step[band.inputs][:, :, None])[:, :, 0] @ rows.T)
        slack_step = (target - slack * (duals + dual_step)) / duals
        too_far = float(np.max(np.abs(step[band.places]) / problem.stride(flat[band.places])))
        share = min(_to_boundary(slack, slack_step), 1 / max(too_far, 1.0))
        flat += share * step
        slack += share * slack_step
        duals += _to_boundary(duals, dual_step) * dual_step
    return np.asarray(flat[band.places])


def _to_boundary(positive: Array, step: Array) -> float:
    return 0.99 / max(float(np.max(-step / positive)), 0.99)
