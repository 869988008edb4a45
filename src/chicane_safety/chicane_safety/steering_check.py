"""Whether a request's steering really takes the car along the path that comes with it."""

from __future__ import annotations

import numpy as np

from chicane_common.geometry import Pose, wrap
from chicane_common.messages import Command
from chicane_common.vehicle.observer import MotionObserver

MAX_YAW_ERROR = 0.09  # rad, after the observer's response time
TURN_SHARE = 0.3  # of the path's own turn, allowed on top of that
SLIDING = 1.2  # times the rear slip angle at lateral_limit


def steers_along(request: Command, motion: MotionObserver) -> bool:
    """Holds the steering in the vehicle model, and compares the heading reached with the path's."""
    path = request.path
    if path is None or len(path) < 2 or request.speed <= 0 or not np.isfinite(path).all():
        return True  # such a request is checked by its arc
    if abs(motion.rear_slip) > SLIDING * motion.vehicle.slip_angles(motion.vehicle.lateral_limit)[1]:
        return True  # catching a slide takes steering that must not be held
    reached = Pose(*motion.roll_out(request.steering)[-1, :3].tolist())
    x, y, yaw = motion.moved_since(request.stamp).compose(reached)
    along = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(path[:, :2], axis=0).T))])
    turn = float(np.interp(np.hypot(x, y), along, path[:, 2]))
    return abs(wrap(yaw - turn)) < MAX_YAW_ERROR + TURN_SHARE * abs(turn)
