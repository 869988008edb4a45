"""Judging what stands in the way: whether to wait for it, and whether the other lane is clear."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chicane_common.geometry import Array
from chicane_common.maps.town import Town
from chicane_common.messages import Obstacle, Trajectory
from chicane_common.vehicle import Vehicle
from chicane_planning.waypoints.progress import Progress

SEARCH_DISTANCE = 8.0  # car lengths ahead in which a blockage is looked for
BORROW_DISTANCE = 7.0  # car lengths past it for which the other lane is borrowed
PASSING_TIME = 8.0  # s for which the other lane must stay clear of moving traffic
PERSON_SIZE = 0.7  # car widths, at most
QUEUE_RADIUS = 3  # car lengths from a stop line or sign


def blocking_obstacles(
    obstacles: tuple[Obstacle, ...], progress: Progress, vehicle: Vehicle
) -> list[Obstacle]:
    """The standing obstacles on the route just ahead, nearest first."""
    reach = SEARCH_DISTANCE * vehicle.length / 2
    placed = [
        (progress.line.project(item.pose.x, item.pose.y, progress.along + reach, reach), item)
        for item in obstacles
        if not item.moving
    ]
    near = [
        (along, item)
        for (along, offset), item in placed
        if abs(offset) < vehicle.width + max(item.length, item.width) / 2
    ]
    return [item for _, item in sorted(near, key=lambda pair: pair[0])]


def is_temporary(obstacle: Obstacle, town: Town, vehicle: Vehicle) -> bool:
    """A person, by its size; or a car that waits at a light or a sign."""
    if max(obstacle.length, obstacle.width) < PERSON_SIZE * vehicle.width:
        return True
    places = [light.stop_line for light in town.lights] + [sign.pose for sign in town.signs]
    return any(obstacle.pose.distance_to(place) < QUEUE_RADIUS * vehicle.length for place in places)


def other_lane_is_clear(obstacles: tuple[Obstacle, ...], progress: Progress, vehicle: Vehicle) -> bool:
    stretch = progress.line.point_at(
        progress.along + np.linspace(0, SEARCH_DISTANCE + BORROW_DISTANCE, 16) * vehicle.length
    )
    for item in (item for item in obstacles if item.moving):
        course = np.array(item.pose[:2]) + np.linspace(0, PASSING_TIME, 33)[:, None] * item.velocity
        if np.linalg.norm(course[:, None] - stretch, axis=2).min() < 4 * vehicle.width:
            return False
    return True


def widened(leg: Trajectory, road: tuple[Array, Array], progress: Progress, vehicle: Vehicle) -> Trajectory:
    """`leg`, free to use the road's whole width for long enough to get by."""
    if leg.left is None or leg.right is None:
        return leg
    ahead = (progress.line.along - progress.along) / vehicle.length
    borrowed = (ahead > -2) & (ahead < SEARCH_DISTANCE / 2 + BORROW_DISTANCE)
    return replace(
        leg, left=np.where(borrowed, road[0], leg.left), right=np.where(borrowed, road[1], leg.right)
    )
