"""What may be assumed of a car ahead. The safety gate demands it, and the planner keeps to it."""

from __future__ import annotations

import numpy as np

from chicane_common.geometry import Array
from chicane_common.vehicle import Vehicle

GRIP_ADVANTAGE = 1.0  # its tyres may hold this many times what ours do, on the same floor
BASELINE = 0.1  # s over which its speed is measured
SPEED_ERROR = 0.03  # share of that speed
POSITION_ERROR = 0.06  # car widths, of its travel in that time


def lead_car_braking(vehicle: Vehicle) -> float:
    """The hardest that it can brake, in m/s²."""
    return max(GRIP_ADVANTAGE * vehicle.grip, vehicle.emergency_brake)


def sure_speed(measured: Array | float, vehicle: Vehicle, baseline: float = BASELINE) -> Array:
    """The least that its speed can be now, had it braked all the while that it was measured."""
    doubt = POSITION_ERROR * vehicle.width / baseline + lead_car_braking(vehicle) * baseline / 2
    return np.asarray(np.maximum((1 - SPEED_ERROR) * measured - doubt, 0.0))
