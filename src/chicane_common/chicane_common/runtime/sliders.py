"""Ranges that suit rqt_reconfigure, whose sliders send multiples of a hundredth of the range."""

from __future__ import annotations

import math
from functools import cache

STEPS = 100


@cache
def slider_range(low: float, high: float) -> tuple[float, float]:
    """The roundest range whose ends are such multiples, and about one step at most outside those given."""
    for digits in range(2, 9):
        unit = 10.0 ** (math.floor(math.log10((high - low) / STEPS)) + 1 - digits)
        least = math.floor((high - low) / STEPS / unit)
        for step in (count * unit for count in range(least, least + 20)):
            first = math.floor(low / step + 1e-9)
            start, end = round(first * step, 12), round((first + STEPS) * step, 12)
            scale = STEPS / (end - start)
            sends_both_ends = start <= round(start * scale) / scale and round(end * scale) / scale <= end
            if high <= end < high + 1.1 * step and sends_both_ends:
                return start, end
    return low, high
