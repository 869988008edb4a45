"""A race line, and what is wrong with it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline.walls import Walls, body_yaws
from chicane_planning.speed_profile import travel_time

SPACING = 0.3  # wheelbases between points: 0.1 m at 1:10
_MAX_LISTED = 8  # places in a warning, the worst first
_SAME_PLACE = 10  # points apart that count as one place
_TOLERANCE = 0.005  # m of shortfall, as from a round trip through a file, that raise no warning


@dataclass(frozen=True, eq=False)
class Raceline:
    """The path of the centre of gravity. `left` and `right` are from it, `gaps` from the outline."""

    line: Polyline
    speeds: Array
    left: Array
    right: Array
    gaps: Array

    @classmethod
    def measured(cls, line: Polyline, speeds: Array, walls: Walls, vehicle: Vehicle) -> Raceline:
        return cls(line, speeds, *walls.widths(line), walls.gaps(line, body_yaws(line, speeds, vehicle)))

    @property
    def lap_time(self) -> float:
        """Of a flying lap."""
        return travel_time(self.line, self.speeds)

    def scaled(self, factor: float, vehicle: Vehicle) -> Raceline:
        return replace(self, speeds=np.minimum(self.speeds * factor, vehicle.max_speed))

    def too_close(self, margin: float) -> Array:
        """Whether each point is within `margin` of a wall, or touches one."""
        return self._shortfall(margin) > 0

    def _shortfall(self, margin: float) -> Array:
        return max(margin - _TOLERANCE, 1e-6) - self.gaps

    def close_places(self, margin: float) -> list[dict[str, float]]:
        """The worst point of each stretch that is within `margin` of a wall, or touches one."""
        return [
            {name: round(float(value), 3) for name, value in self._place(i).items()}
            for i in self._worst_of_runs(self._shortfall(margin))
        ]

    def warnings(self, margin: float, vehicle: Vehicle) -> list[str]:
        close = self._worst_of_runs(self._shortfall(margin))
        tight = self._worst_of_runs(np.abs(self.line.curvatures) - vehicle.max_curvature)
        gaps = [f"{self._where(i)}, gap {self.gaps[i]:.2f} m" for i in close]
        found = {
            f"passes within {margin:g} m of a wall": gaps,
            "turns tighter than the car can steer": [self._where(i) for i in tight],
        }
        return [
            f"the race line {fault} at {'; '.join(places[:_MAX_LISTED])}"
            + (f"; and {len(places) - _MAX_LISTED} more places" if len(places) > _MAX_LISTED else "")
            for fault, places in found.items()
            if places
        ]

    def _place(self, i: int) -> dict[str, float]:
        x, y = self.line.points[i]
        return {"s_m": self.line.along[i], "x_m": x, "y_m": y, "gap_m": self.gaps[i]}

    def _where(self, i: int) -> str:
        return "{s_m:.1f} m along ({x_m:.2f}, {y_m:.2f})".format(**self._place(i))

    def _worst_of_runs(self, excess: Array) -> list[int]:
        bad = np.flatnonzero(excess > 0)
        runs = np.split(bad, np.flatnonzero(np.diff(bad) > _SAME_PLACE) + 1) if len(bad) else []
        if self.line.closed and len(runs) > 1 and bad[0] + len(excess) - bad[-1] <= _SAME_PLACE:
            runs = [np.r_[runs[-1], runs[0]], *runs[1:-1]]
        return sorted((int(run[np.argmax(excess[run])]) for run in runs), key=lambda i: -excess[i])


def spline_through(nodes: Polyline, spacing: float, multiple: int) -> Polyline:
    """Evenly spaced points, a multiple of `multiple` of them, on a closed cubic spline."""
    spline = CubicSpline(nodes.along, nodes.vertices, bc_type="periodic")
    count = multiple * max(round(nodes.length / (spacing * multiple)), 8)
    return Polyline(spline(np.linspace(0.0, nodes.length, count, endpoint=False)), closed=True)
