"""When a car that drives on the lidar can move on to the race line without a swerve."""

from __future__ import annotations

import math

from chicane_common.geometry import wrap
from chicane_common.messages import Odometry
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline.line import Raceline

MAX_OFFSET = 0.4  # car widths from the line, now and after PREVIEW
PREVIEW = 0.3  # s
EASING = 0.15  # share that MAX_OFFSET grows by in each second of waiting
MAX_SPEED_SHARE = 1.02  # of the line's speed


def can_join(raceline: Raceline, state: Odometry, vehicle: Vehicle, waited: float) -> bool:
    line, (x, y, yaw) = raceline.line, state.pose.ahead(vehicle.cg_to_rear)
    along, offset = line.project(x, y)
    error = wrap(yaw - float(line.heading_at(along)))
    later = offset + math.sin(error) * max(PREVIEW * state.speed, vehicle.length)
    is_near = max(abs(offset), abs(later)) < MAX_OFFSET * (1 + EASING * abs(waited)) * vehicle.width
    is_slow = state.speed <= MAX_SPEED_SHARE * float(line.interpolate(raceline.speeds, along))
    return is_near and is_slow and math.cos(error) > 0
