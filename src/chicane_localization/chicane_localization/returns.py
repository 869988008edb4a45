"""The beams of a scan that hit something, in the car's frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages import Scan
from chicane_common.sensing.scans import HIT, beams_of, classify, is_usable
from chicane_common.vehicle import Vehicle

MIN_RETURNS = 12  # fewer do not constrain the pose
_FULL_WEIGHT_RANGE = 5.0  # m, beyond which a beam gains no more weight
_MAX_RANGE = 1000.0  # m


@dataclass(frozen=True, eq=False)
class Returns:
    """`rays` are rows of (x, y, cos, sin, range) in order of angle; `origin` is the lidar's place."""

    rays: Array
    origin: tuple[float, float]

    def __len__(self) -> int:
        return len(self.rays)

    @property
    def points(self) -> Array:
        return self.rays[:, :2].copy()

    @property
    def ranges(self) -> Array:
        return self.rays[:, 4]

    def thinned(self, count: int) -> Returns:
        """About evenly spread along the walls, so that something near does not take most of the beams."""
        if count >= len(self):
            return self
        along = np.cumsum(np.minimum(self.ranges, _FULL_WEIGHT_RANGE))
        chosen = np.searchsorted(along, (np.arange(count) + 0.5) * (along[-1] / count))
        return Returns(self.rays[chosen], self.origin)


def returns_of(scan: Scan, vehicle: Vehicle) -> Returns | None:
    """None for a scan with too few returns."""
    if not is_usable(scan):
        return None
    beams = beams_of(scan, vehicle)
    hits = beams.order[((classify(scan, beams) == HIT) & (np.asarray(scan.ranges) < _MAX_RANGE))[beams.order]]
    if len(hits) < MIN_RETURNS:
        return None
    ranges, cos, sin = np.asarray(scan.ranges, dtype=float)[hits], beams.cos[hits], beams.sin[hits]
    rays = np.column_stack([beams.x + ranges * cos, beams.y + ranges * sin, cos, sin, ranges])
    return Returns(rays, (beams.x, beams.y))
