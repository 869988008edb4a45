"""A route at a lower pace, overall or in some of its sectors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Trajectory
from chicane_common.vehicle import Vehicle
from chicane_planning.speed_profile import speed_profile

ANY_STABILITY = 5.0  # `past_critical`; the route's own speeds already respect it


def paced(route: Trajectory, line: Polyline, paces: Sequence[float], vehicle: Vehicle) -> Trajectory:
    """The sectors are of equal length, from the first point. The car brakes before a slower one."""
    sectors = (line.along[: len(line)] / line.length * len(paces)).astype(int)
    speeds = route.speeds * np.array(paces)[np.minimum(sectors, len(paces) - 1)]
    if len(set(paces)) > 1 and speeds.min() >= 0:
        speeds = speed_profile(line, vehicle, caps=speeds, past_critical=ANY_STABILITY)
    return replace(route, speeds=speeds)
