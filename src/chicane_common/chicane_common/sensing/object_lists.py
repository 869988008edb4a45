"""A platform's list of objects: which of them are on our level, and the scan that a lidar would get."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.geometry.boxes import clip_rays
from chicane_common.maps.raycast import beam_directions
from chicane_common.messages import Obstacles, Scan
from chicane_common.vehicle import Vehicle

LEVEL_HEIGHT = 2.5  # m; less is the same level
MAX_GRADE = 0.12  # by which our own road may climb or fall on the way there
BEAMS = 720
SCAN_RANGE = 200.0  # m
_STEP = math.tau / BEAMS
_ANGLES = -math.pi + _STEP * np.arange(BEAMS)


def on_our_level(objects: Obstacles, pose: Pose, z: float) -> Obstacles:
    """Without what is on a bridge above us or a road below. What has no height stays."""
    kept = (
        item
        for item in objects.items
        if item.z is None or not abs(item.z - z) > LEVEL_HEIGHT + MAX_GRADE * pose.distance_to(item.pose)
    )
    return replace(objects, items=tuple(kept))


def scan_of(objects: Obstacles, pose: Pose, vehicle: Vehicle) -> Scan:
    """All round, from the lidar's place on a car at `pose`."""
    rows = [(*item.pose, item.length / 2, item.width / 2) for item in objects.items]
    boxes, ranges = np.array(rows, float).reshape(-1, 5), np.full(BEAMS, math.inf)
    x, y, yaw = map(float, pose.compose(vehicle.lidar_pose))
    directions = beam_directions(-_ANGLES if vehicle.lidar_upside_down else _ANGLES)
    clip_rays(boxes[np.isfinite(boxes).all(axis=1)], x, y, yaw, directions, ranges)
    return Scan(objects.stamp, ranges, -math.pi, _STEP, 0.0, SCAN_RANGE)
