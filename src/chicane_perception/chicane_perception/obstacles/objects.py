"""Merge a platform's own object list with the lidar's tracks."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.messages import Obstacle, Obstacles
from chicane_common.vehicle import Vehicle
from chicane_perception.obstacles.boxes import distances_to
from chicane_perception.obstacles.settings import ObstacleSettings
from chicane_perception.obstacles.tracker import box_rows

PLATFORM_ID_OFFSET = 1_000_000  # keeps a platform's ids apart from those of the lidar's tracks


def merged(
    tracked: tuple[Obstacle, ...],
    objects: Obstacles,
    stamp: float,
    car: Pose,
    vehicle: Vehicle,
    settings: ObstacleSettings,
) -> tuple[Obstacle, ...]:
    """The objects in range, moved on to `stamp`, less our own car; then the tracks that are none of them."""
    age = stamp - objects.stamp
    if abs(age) > settings.object_timeout:
        return tracked
    ego = car.ahead(vehicle.length / 2 - vehicle.rear_overhang)
    listed = []
    for item in objects.items:
        vx, vy = item.velocity
        pose = Pose(item.pose.x + vx * age, item.pose.y + vy * age, item.pose.yaw)
        if not math.isfinite(sum(pose) + item.length + item.width):
            continue
        x, y, _ = pose.relative_to(ego)
        is_ego = abs(x) < vehicle.length / 2 and abs(y) < vehicle.width / 2
        if not is_ego and math.hypot(x, y) < settings.range * vehicle.width:
            moving = item.moving or math.hypot(vx, vy) > settings.moving_speed
            listed.append(replace(item, id=item.id + PLATFORM_ID_OFFSET, pose=pose, moving=moving))
    if not listed or not tracked:
        return (*listed, *tracked)
    middles = np.array([item.pose[:2] for item in tracked])
    apart = distances_to(middles, box_rows(listed)).min(axis=0) > vehicle.width / 2
    return (*listed, *(item for item, keep in zip(tracked, apart, strict=True) if keep))
