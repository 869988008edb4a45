"""The disparity extender as first published."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array
from chicane_common.vehicle import Vehicle
from chicane_perception.extender.disparities import extend_disparities, farthest_ahead
from chicane_perception.extender.settings import ExtenderSettings
from chicane_perception.scan_cleaning import CleanScan


class Decision(NamedTuple):
    steering: float
    speed: float
    #: The direction aimed at from the lidar, and the ranges after extension.
    aim: float
    extended: Array
    path: Array | None = None


def decide_classic(scan: CleanScan, settings: ExtenderSettings, vehicle: Vehicle) -> Decision:
    classic = settings.classic
    radius = vehicle.width / 2 + settings.tolerance
    extended = extend_disparities(scan.angles, scan.ranges, settings.disparity, radius)
    aim = float(scan.angles[farthest_ahead(scan.angles, extended)])

    right_end, ahead, left_start = scan.angles.searchsorted((-math.pi / 2, 0.0, math.pi / 2))
    beside = scan.ranges[left_start:] if aim > 0 else scan.ranges[:right_end]
    too_close = len(beside) > 0 and beside.min() < classic.side_clearance
    speed = np.interp(
        extended[min(ahead, len(extended) - 1)],
        (classic.stop_distance, classic.slow_distance, classic.fast_distance),
        (0.0, classic.slow_speed, classic.fast_speed),
    )
    steering = 0.0 if too_close else vehicle.clamp_steering(aim)
    return Decision(steering, settings.pace * min(float(speed), settings.max_speed), aim, extended)
