"""Corrects a scan for the car's motion while the beams swept round, and for its latency."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_common.messages import Scan
from chicane_common.sensing import scans
from chicane_common.vehicle import Vehicle

MAX_SWEEP = 0.25  # s; a longer one is a driver's mistake
MAX_STRETCH = 4  # beams that one return may fill; a wider gap is space that was hidden


def deskewed(
    scan: Scan,
    vehicle: Vehicle,
    speed: float,
    lateral_speed: float,
    yaw_rate: float,
    latency: float | None = None,
) -> Scan:
    """The same beams, as if all had left at the scan's stamp. The motion is the rear axle's."""
    latency = vehicle.scan_latency if latency is None else latency
    sweep = scan.time_increment * len(scan.ranges)
    is_skewed = (sweep or latency) and abs(sweep) < MAX_SWEEP and (speed or yaw_rate)
    if not (is_skewed and scans.is_usable(scan) and math.isfinite(speed + lateral_speed + yaw_rate)):
        return scan
    beams = scans.beams_of(scan, vehicle)
    velocity = float(speed - yaw_rate * beams.y), float(lateral_speed + yaw_rate * beams.x), float(yaw_rate)
    step = -scan.angle_increment if vehicle.lidar_upside_down else scan.angle_increment
    timing = -float(latency), float(scan.time_increment)
    ranges = np.asarray(scan.ranges, dtype=np.float32)
    moved = _resample(
        ranges, scans.classify(scan, beams), beams.cos, beams.sin, float(step), velocity, timing
    )
    return replace(scan, ranges=moved, time_increment=0.0)


def warm_up(vehicle: Vehicle) -> None:
    deskewed(replace(scans.example_scan(), time_increment=1e-5), vehicle, 1.0, 0.0, 0.0)


@kernel
def _resample(
    ranges: Array,
    kinds: Array,
    cos: Array,
    sin: Array,
    step: float,
    velocity: tuple[float, float, float],
    timing: tuple[float, float],
) -> Array:
    out = np.full(len(ranges), np.nan, np.float32)
    last = -len(ranges)
    for i in range(len(ranges)):
        time, distance = timing[0] + i * timing[1], float(ranges[i])
        turn = velocity[2] * time
        if kinds[i] == scans.HIT:
            along = distance + (velocity[0] * cos[i] + velocity[1] * sin[i]) * time
            across = (velocity[1] * cos[i] - velocity[0] * sin[i]) * time
            distance, turn = math.sqrt(along * along + across * across), turn + across / max(along, 1e-3)
        elif kinds[i] == scans.TOO_CLOSE:
            turn = 0.0
        elif kinds[i] != scans.NOTHING:  # a fault of the sensor, or the car's own body
            last = round(i + turn / step)
            continue
        beam = round(i + turn / step)
        for k in range(max(last + 1 if 0 < beam - last <= MAX_STRETCH else beam, 0), min(beam + 1, len(out))):
            if not out[k] <= distance:
                out[k] = distance
        last = beam
    return out
