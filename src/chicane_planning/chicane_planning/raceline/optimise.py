"""From a centre line to a race line: measure the lateral bounds, solve, and repeat about the result."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline.line import SPACING, Raceline, spline_through
from chicane_planning.raceline.problems import min_curvature, min_time
from chicane_planning.raceline.settings import RacelineSettings
from chicane_planning.raceline.solver import Work, complete, solve
from chicane_planning.raceline.walls import Walls, body_yaws
from chicane_planning.speed_profile import speed_profile, travel_time

#: The gap to keep to the walls at each of some points.
Margins = Callable[[Array], Array | float]

_STRIDE = 3  # points of the line per node of the optimisation
_OPENING_ROUNDS = (6.0, 4.0)  # car widths by which each round may move the line
_MAIN_ROUNDS = (4.0, 1.5, 0.5)
_SETTLING_ROUNDS = (0.15, 0.08, 0.05, 0.05, 0.05, 0.05)  # these only settle it against the walls
_ALLOWANCE = 0.015  # car widths beyond the margin, as moving the line also turns the body
_MAX_MARGIN_SHARE = 0.45  # of a narrow place's free width, which leaves some for a smooth line


def optimise(centre: Polyline, walls: Walls, vehicle: Vehicle, settings: RacelineSettings) -> Raceline:
    """The best line that keeps the margin; failing that, the one which comes nearest to keeping it."""
    nodes = centre.resampled(_STRIDE * SPACING * vehicle.wheelbase).smoothed(vehicle.wheelbase)
    lap = _Lap(nodes, walls, vehicle, settings, lambda _: settings.margin)
    for max_step in _OPENING_ROUNDS:
        lap = complete(lap.improved("curvature", max_step, 0.0))
    return complete(_finished(lap, _MAIN_ROUNDS, _SETTLING_ROUNDS))


def refine(
    line: Polyline, walls: Walls, vehicle: Vehicle, settings: RacelineSettings, margins: Margins
) -> Work[Raceline]:
    """`line` again, for a vehicle and margins that have changed a little."""
    lap = _Lap(line.resampled(_STRIDE * SPACING * vehicle.wheelbase), walls, vehicle, settings, margins)
    return (yield from _finished(lap, _MAIN_ROUNDS[1:], _SETTLING_ROUNDS[:2]))


def _finished(
    lap: _Lap, main_rounds: tuple[float, ...], settling_rounds: tuple[float, ...]
) -> Work[Raceline]:
    for max_step in main_rounds:
        lap = yield from lap.improved(lap.settings.objective, max_step, 0.0)
    best = lap
    for count, max_step in enumerate(settling_rounds):
        lap = yield from lap.improved(lap.settings.objective, max_step, count / 2)
        best = min(best, lap, key=_Lap.rank)
        if (best.gaps >= np.maximum(best.margin, 1e-6)).all():
            break
    yield
    return Raceline(best.line, best.speeds, *lap.walls.widths(best.line), best.gaps)


class _Lap:
    def __init__(
        self, nodes: Polyline, walls: Walls, vehicle: Vehicle, settings: RacelineSettings, margins: Margins
    ) -> None:
        self.walls, self.vehicle, self.settings, self._margins = walls, vehicle, settings, margins
        self.line = spline_through(nodes, SPACING * vehicle.wheelbase, _STRIDE)
        self.speeds = speed_profile(self.line, vehicle, past_critical=settings.past_critical)
        self.yaws = body_yaws(self.line, self.speeds, vehicle)
        self.gaps, self.margin = walls.gaps(self.line, self.yaws), margins(self.line.points)

    def rank(self) -> tuple[int, float, float]:
        shortfall = np.maximum(self.margin - self.gaps, 0.0)
        return int(np.sum(self.gaps <= 0)), float(np.sum(shortfall**2)), travel_time(self.line, self.speeds)

    def improved(self, objective: str, max_step: float, tightening: float) -> Work[_Lap]:
        car, settings = self.vehicle, self.settings
        nodes = Polyline(self.line.points[::_STRIDE], closed=True)
        yield
        left, right = self._bounds(max_step * car.width, _ALLOWANCE * car.width * (1 + tightening))
        barrier = 0.02 * min(max_step, 1.0) ** 2
        if objective == "curvature":
            problem, guess = min_curvature(nodes, left, right, car, settings), np.zeros((len(nodes), 1))
        else:
            speeds = np.maximum(self.speeds[::_STRIDE], 0.01 * car.max_speed)
            problem = min_time(nodes, left, right, speeds, car, settings)
            guess = np.column_stack([np.zeros(len(nodes)), (0.97 * speeds / car.max_speed) ** 2])
        offsets = (yield from solve(problem, guess, barrier, 30))[:, :1]
        yield
        return _Lap(
            Polyline(nodes.points + offsets * nodes.normals, True), self.walls, car, settings, self._margins
        )

    def _bounds(self, max_step: float, allowance: float) -> tuple[Array, Array]:
        """How far each node may move left and right."""
        across = np.add(*self.walls.free_offsets(self.line, self.yaws, allowance)) + 2 * allowance
        across = minimum_filter1d(across, 4 * _STRIDE + 1, mode="wrap")
        margins = np.clip(_MAX_MARGIN_SHARE * across, allowance, self.margin + allowance)
        sides = self.walls.free_offsets(self.line, self.yaws, margins)
        left, right = (minimum_filter1d(side, _STRIDE, mode="wrap")[::_STRIDE] for side in sides)
        # Where the margin cannot be kept on both sides, go down the middle.
        lacking = np.maximum(_ALLOWANCE * self.vehicle.width - left - right, 0.0) / 2
        left, right = left + lacking, right + lacking
        # Neighbouring normals cross at the centre of a bend.
        bends = (
            maximum_filter1d(sign * self.line.curvatures, 2 * _STRIDE + 1, mode="wrap") for sign in (1, -1)
        )
        max_left, max_right = (
            np.minimum(max_step, 0.6 / np.maximum(bend[::_STRIDE], 1e-9)) for bend in bends
        )
        # The step counts from the nearest place that is clear.
        max_left, max_right = max_left - np.minimum(right, 0), max_right - np.minimum(left, 0)
        return np.minimum(left, max_left), np.minimum(right, max_right)
