"""Choose the settings to try, race each on every case, and rank them."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from statistics import fmean, geometric_mean
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.runtime.params import Value
from chicane_tools import console
from chicane_tools.pool import Pool
from chicane_tools.running import Result
from chicane_tools.sweep.space import Axis

ROUND = 6  # trials; fixed, so that the result does not depend on the number of workers
SHRINKING = 0.6  # of the region round the best, at each round
MAX_RUNS = 100_000


class Trial(NamedTuple):
    #: Empty for the settings as they were given.
    values: dict[str, Value]
    contacts: int
    #: Runs that ended early, with a contact or without.
    unfinished: int
    #: The geometric mean over the cases, so that a long track counts as much as a short one.
    lap_s: float | None

    @property
    def rank(self) -> tuple[int, int, float]:
        return self.contacts, self.unfinished, self.lap_s or math.inf


def sweep(cases: list[RunOptions], axes: list[Axis], count: int, pool: Pool) -> list[Trial]:
    """Best first. With a range among `axes` it is a search of `count` trials, and else the whole grid."""
    is_search = any(axis.is_range for axis in axes)
    count = count if is_search else math.prod(len(axis.values) for axis in axes)
    if count * len(cases) > MAX_RUNS:
        raise InputError(f"that makes {count * len(cases):,} runs, and the limit is {MAX_RUNS:,}", "--vary")
    console.note(f"Racing {count} settings and the given ones: {(count + 1) * len(cases)} races")
    if is_search:
        trials = _search(cases, axes, count, pool)
    else:
        grid = itertools.product(*(axis.values for axis in axes))
        trials = _try(
            [{}, *(dict(zip((a.name for a in axes), row, strict=True)) for row in grid)], cases, pool
        )
    return sorted({repr(trial.values): trial for trial in trials}.values(), key=lambda trial: trial.rank)


def _search(cases: list[RunOptions], axes: list[Axis], count: int, pool: Pool) -> list[Trial]:
    """Half the trials cover the whole space evenly. The rest come in rounds, ever closer round the best."""

    def values(points: np.ndarray) -> list[dict[str, Value]]:
        return [{axis.name: axis.at(x) for axis, x in zip(axes, row, strict=True)} for row in points.tolist()]

    sequence = qmc.Halton(len(axes), scramble=False).random(count + 1)[1:]
    points, reach = sequence[: math.ceil(count / 2)], 1.0
    given, *trials = _try([{}, *values(points)], cases, pool)
    while len(points) < count:
        best = points[min(range(len(trials)), key=lambda index: trials[index].rank)]
        reach *= SHRINKING
        corner = np.clip(best - reach / 2, 0.0, 1 - reach)
        nearby = corner + reach * sequence[len(points) : len(points) + ROUND]
        points, trials = np.vstack([points, nearby]), trials + _try(values(nearby), cases, pool)
    return [given, *trials]


def _try(candidates: list[dict[str, Value]], cases: list[RunOptions], pool: Pool) -> list[Trial]:
    runs = [
        replace(case, assignments=[*case.assignments, *(f"{name}={value}" for name, value in values.items())])
        for values in candidates
        for case in cases
    ]
    for run in runs[:: len(cases)]:  # values that are wrong together show here, before any race
        resolve(replace(run, start=run.start or "0,0,0"), to_run=False)
    results = pool.race(runs)
    return [_trial(values, results[n * len(cases) :][: len(cases)]) for n, values in enumerate(candidates)]


def _trial(values: dict[str, Value], results: list[Result]) -> Trial:
    # The first lap is from rest, so it counts only where there is no other.
    laps = [fmean(result["laps_s"][1:] or result["laps_s"]) for result in results if result["laps_s"]]
    return Trial(
        values,
        sum(result["contacts"] for result in results),
        sum(result["outcome"] != "finished" for result in results),
        round(geometric_mean(laps), 4) if len(laps) == len(results) else None,
    )
