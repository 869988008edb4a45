"""Gap acceptance: whether a lane that we want to use will stay clear."""

from __future__ import annotations

import math
from collections.abc import Iterable

from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle

MIN_GAP = 0.6  # car lengths from bumper to bumper
TIME_GAP = 0.7  # s more, at the other's speed


def first_in_the_way(
    lane: Polyline,
    half_width: float,
    entry: tuple[float, float],
    leaving: tuple[float, float],
    others: Iterable[Obstacle],
    vehicle: Vehicle,
) -> Obstacle | None:
    """Who, at the speed that they have, comes too near us from `entry` to `leaving`.

    Each is (seconds from now, our distance along `lane`). Traffic may run either way.
    """
    for item in others:
        along, offset = lane.project(item.pose.x, item.pose.y)
        if abs(offset) > half_width:
            continue
        heading = float(lane.heading_at(along))
        speed = item.velocity[0] * math.cos(heading) + item.velocity[1] * math.sin(heading)
        needed = (vehicle.length + item.length) / 2 + MIN_GAP * vehicle.length + TIME_GAP * abs(speed)
        leads = [along + speed * time - ours for time, ours in (entry, leaving)]
        if min(leads) < needed and max(leads) > -needed:
            return item
    return None
