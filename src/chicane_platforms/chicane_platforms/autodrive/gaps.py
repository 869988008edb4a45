"""Closing the gaps between ducts, which the lidar sees through and no car can pass."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel


@kernel
def close_gaps(ranges: Array, step: float, widest: float) -> Array:
    """Beams that pass between two returns less than `widest` apart end on the line between those."""
    closed, first = ranges.copy(), 0
    while first < len(ranges) - 2:
        near, last = closed[first], first
        if 0 < near < math.inf:
            reach = int(math.asin(min(widest / near, 1.0)) / step)
            for other in range(min(first + reach, len(ranges) - 1), first + 1, -1):
                far = ranges[other]
                if near**2 + far**2 - 2 * near * far * math.cos((other - first) * step) < widest**2:
                    last = other
                    break
        if last > first and np.max(ranges[first:last]) > max(near, ranges[last]) + widest:
            far, span = ranges[last], (last - first) * step
            for beam in range(first + 1, last):
                angle = (beam - first) * step
                chord = near * far * math.sin(span) / (near * math.sin(angle) + far * math.sin(span - angle))
                closed[beam] = min(ranges[beam], chord)
        first += max((last - first) // 4, 1)
    return closed
