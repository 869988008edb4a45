"""What stands in the way, and borrowing the other lane of a town file's road to get by."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle
from chicane_planning.routing.router import Leg
from chicane_planning.traffic.gaps import first_in_the_way
from chicane_planning.waypoints.progress import Progress

SEARCH_DISTANCE = 8.0  # car lengths ahead in which a blockage is looked for
BORROW_DISTANCE = 7.0  # car lengths past it for which the other lane is borrowed
PASSING_TIME = 8.0  # s for which the other lane must stay clear of moving traffic
ROAD_REACH = 4.0  # car widths from our line, within which that traffic is on our road


def in_the_way(
    obstacles: Sequence[Obstacle], line: Polyline, along: float, reach: float, clearance: float
) -> list[tuple[float, Obstacle]]:
    """Those within `clearance` of the line's next `reach` metres, by their distance along it."""
    found = []
    for item in obstacles:
        at, offset = line.project(item.pose.x, item.pose.y, along + reach / 2, reach / 2)
        if abs(offset) < clearance + max(item.length, item.width) / 2:
            turn = item.pose.yaw - float(line.heading_at(at))
            across = (abs(np.sin(turn)) * item.length + abs(np.cos(turn)) * item.width) / 2
            if abs(offset) < clearance + across and at > along:
                found.append((at, item))
    return sorted(found, key=lambda pair: pair[0])


def other_lane_is_clear(obstacles: Sequence[Obstacle], progress: Progress, vehicle: Vehicle) -> bool:
    far = progress.along + (SEARCH_DISTANCE + BORROW_DISTANCE) * vehicle.length
    moving = (item for item in obstacles if item.moving)
    stretch = (0.0, progress.along), (PASSING_TIME, far)
    return first_in_the_way(progress.line, ROAD_REACH * vehicle.width, *stretch, moving, vehicle) is None


def widened(leg: Leg, road: tuple[Array, Array], progress: Progress, vehicle: Vehicle) -> Leg:
    """`leg`, free to use the road's whole width for long enough to get by."""
    if leg.left is None or leg.right is None:
        return leg
    ahead = (progress.line.along - progress.along) / vehicle.length
    borrowed = (ahead > -2) & (ahead < SEARCH_DISTANCE / 2 + BORROW_DISTANCE)
    return replace(
        leg, left=np.where(borrowed, road[0], leg.left), right=np.where(borrowed, road[1], leg.right)
    )
