"""How far along a line the car is, without ever changing branch where the line crosses itself."""

from __future__ import annotations

import numpy as np

from chicane_common.geometry import Pose, wrap
from chicane_common.geometry.polyline import Polyline


class Progress:
    """Follows a car along `line`. `size`, about the car's length, sets what counts as near and as a jump."""

    def __init__(self, line: Polyline, size: float) -> None:
        self.line, self._size = line, size
        #: The distance along the line, and the offset to its left, at the last update.
        self.along = self.offset = 0.0
        #: How often the whole line was searched: at first, and after each jump.
        self.fixes = 0
        self._pose: Pose | None = None
        self._offset_at_fix = 0.0

    def update(self, pose: Pose, travelled: float = 0.0) -> float:
        """The distance along the line. `travelled` is how far the car can have driven since the last call."""
        last, self._pose = self._pose, pose
        if last is not None and not self._jumped(last, pose, travelled):
            # On the inside of a bend the nearest point moves faster than the car.
            self._project(pose, self.along, 2 * last.distance_to(pose) + self._size / 2)
            if abs(self.offset) < self._offset_at_fix + 4 * self._size:
                return self.along
        self._project(pose, self._best_match(pose), self._size / 2)
        self._offset_at_fix = abs(self.offset)
        self.fixes += 1
        return self.along

    def _jumped(self, last: Pose, pose: Pose, travelled: float) -> bool:
        moved, turned = last.distance_to(pose), abs(wrap(pose.yaw - last.yaw))
        return moved > travelled + 2 * self._size or turned > 1.0 + travelled / self._size

    def _project(self, pose: Pose, near: float, reach: float) -> None:
        self.along, self.offset = self.line.project(pose.x, pose.y, near, reach)

    def _best_match(self, pose: Pose) -> float:
        line = self.line
        along = line.along[: len(line)]
        cost = np.hypot(*(line.points - pose[:2]).T) + self._size * np.abs(wrap(line.headings - pose.yaw))
        if not line.closed:
            # Where an open route passes the same place twice, the car has yet to drive both.
            cost += self._size * along / line.length
        return float(along[np.argmin(cost)])
