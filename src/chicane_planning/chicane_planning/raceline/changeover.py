"""Plan a new line a slice of work at a time, and change over to it where it runs close to the old one."""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np

from chicane_common.messages import Odometry
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline.line import Raceline
from chicane_planning.raceline.optimise import Margins, refine
from chicane_planning.raceline.settings import RacelineSettings
from chicane_planning.raceline.solver import Work
from chicane_planning.raceline.walls import Walls

SWITCH_GAP = 0.08  # car widths between the old line and the new at which the car changes over,
SWITCH_EASING = 0.02  # and how many more with each second of waiting
SWITCH_PREVIEW = 0.5  # s of driving over which they must be that close
MARGIN_STEP = 0.2  # car widths by which one line's margin may differ from the last, or they are never close


class Changeover:
    def __init__(self, vehicle: Vehicle, settings: RacelineSettings) -> None:
        self._vehicle, self._settings = vehicle, settings
        self._work: Work[Raceline] | None = None
        self._next: Raceline | None = None
        self._planned_margin, self._least_gap, self._ready_at = settings.margin, 0.0, 0.0

    @property
    def is_planning(self) -> bool:
        return self._work is not None

    @property
    def margin_has_changed(self) -> bool:
        return self._settings.margin != self._planned_margin and not (self._work or self._next)

    def begin(self, old: Raceline, walls: Walls, margins: Callable[[float], Margins]) -> None:
        """`margins` gives the gaps to keep for a value of the setting."""
        last, step = self._planned_margin, MARGIN_STEP * self._vehicle.width
        self._planned_margin = margin = min(max(self._settings.margin, last - step), last + step)
        self._work = refine(old.line, walls, copy.copy(self._vehicle), self._settings, margins(margin))
        self._least_gap = 0.9 * min(float(old.gaps.min()), margin)

    def work(self) -> None:
        """One slice. A line that comes nearer to a wall than is asked for is dropped."""
        if self._work is not None:
            try:
                next(self._work)
            except StopIteration as end:
                self._work, self._next = None, end.value if end.value.gaps.min() >= self._least_gap else None

    def take(self, old: Raceline, state: Odometry) -> Raceline | None:
        """The new line, once it is ready and the car is where it can move on to it."""
        if self._next is None:
            self._ready_at = state.stamp
            return None
        x, y, _ = state.pose.ahead(self._vehicle.cg_to_rear)
        ahead = np.linspace(0.0, SWITCH_PREVIEW * abs(state.speed), 3)
        here, there = (line.point_at(line.project(x, y)[0] + ahead) for line in (old.line, self._next.line))
        allowed = SWITCH_GAP + SWITCH_EASING * abs(state.stamp - self._ready_at)
        if not np.hypot(*(here - there).T).max() < allowed * self._vehicle.width:
            return None
        new, self._next = self._next, None
        return new
