"""A raw scan as finite ranges, ordered from the car's right to its left."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_common.messages import Scan
from chicane_common.sensing import scans
from chicane_common.vehicle import Vehicle

DROPOUT_ANGLE = math.radians(1.2)  # a gap in the returns up to this wide is a drop-out, whatever its value
MAX_RANGE = 200.0  # m


class CleanScan(NamedTuple):
    """Angles are in the car's frame, seen from the lidar. `hit` is false where the lidar saw open space."""

    angles: Array
    cos: Array
    sin: Array
    ranges: Array
    hit: Array


def clean(scan: Scan, vehicle: Vehicle) -> CleanScan:
    beams = scans.beams_of(scan, vehicle)
    horizon = min(scan.range_max, MAX_RANGE) if scan.range_max > 0 else MAX_RANGE
    raw = np.asarray(scan.ranges, dtype=np.float32)
    dropout = max(int(DROPOUT_ANGLE / abs(scan.angle_increment)), 1)
    ranges, hit = _fill(
        raw, scans.classify(scan, beams), beams.order, beams.body_range, float(horizon), dropout
    )
    return CleanScan(*beams.in_order, ranges, hit)


@kernel
def _fill(
    raw: Array, kinds: Array, order: Array, body_range: Array, horizon: float, dropout: int
) -> tuple[Array, Array]:
    count = len(order)
    ranges, hit = np.full(count, horizon), np.zeros(count, np.bool_)
    last = -1
    for i in range(count):
        beam = order[i]
        if kinds[beam] == scans.HIT:
            ranges[i] = raw[beam]
        elif kinds[beam] == scans.TOO_CLOSE:
            ranges[i] = body_range[beam] + scans.SHORTEST_RANGE
        else:
            continue
        hit[i] = True
        if i - last - 1 <= dropout:
            nearer = min(ranges[i], ranges[last]) if last >= 0 else ranges[i]
            for k in range(last + 1, i):
                ranges[k], hit[k] = nearer, True
        last = i
    if last >= 0 and count - last - 1 <= dropout:
        for k in range(last + 1, count):
            ranges[k], hit[k] = ranges[last], True
    return ranges, hit
