"""A trajectory, prepared for following."""

from __future__ import annotations

import numpy as np

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Trajectory


class Reference:
    """`line` is open. Each point has a heading (unwrapped), curvature, speed and acceleration."""

    def __init__(self, trajectory: Trajectory) -> None:
        distinct = np.r_[True, np.hypot(*np.diff(trajectory.points, axis=0).T) > 1e-9]
        self.line = Polyline(trajectory.points, closed=False)
        self.stamp, self.frame = trajectory.stamp, trajectory.frame
        self.reversing = bool(trajectory.speeds.min() < 0)
        self.speeds: Array = np.abs(trajectory.speeds[distinct], dtype=float)
        self.headings: Array = np.unwrap(self.line.headings)
        self.curvatures: Array = self.line.curvatures
        accels = np.diff(self.speeds**2) / (2 * np.diff(self.line.along))
        self.accels: Array = np.append(accels, accels[-1])

    def at(self, values: Array, along: float) -> float:
        return float(np.interp(along, self.line.along, values))

    def speed_at(self, along: float) -> float:
        """Exact for constant acceleration between points, which matters on the way to a stop."""
        return float(np.sqrt(np.interp(along, self.line.along, self.speeds**2)))
