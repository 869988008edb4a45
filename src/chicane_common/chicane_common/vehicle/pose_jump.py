"""What counts as a jump of the pose."""

from __future__ import annotations

from chicane_common.geometry import Pose, wrap
from chicane_common.vehicle import Vehicle

MAX_SIDESTEP = 0.4  # car lengths between two poses, beyond dead reckoning
MAX_TURN = 0.25  # rad, likewise
MAX_INTERVAL = 0.15  # s over which dead reckoning is trusted for this


def is_jump(pose: Pose, reckoned: Pose, vehicle: Vehicle) -> bool:
    """`reckoned` is the pose before, moved on by dead reckoning."""
    error = pose.relative_to(reckoned)
    return abs(error.y) > MAX_SIDESTEP * vehicle.length or abs(wrap(error.yaw)) > MAX_TURN
