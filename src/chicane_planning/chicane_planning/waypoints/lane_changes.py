"""Repair a route from a road network's planner, which repeats points and changes lane in a single step."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.maps.route_shape import spaced_rows

_SPREAD = 10.0  # a sideways jump is spread over this many times its size
_PARALLEL = math.cos(0.3)  # the road's direction before and after a jump agrees within this
_ACROSS = math.cos(0.5)  # the jump's own direction differs by more than this


def eased(points: Array, spacing: float, max_jump: float) -> Array:
    """Without repeats or steps back, and with each sideways jump of up to `max_jump` made an S-bend."""
    points = points[spaced_rows(points, spacing)]
    while len(points) > 4:
        steps = np.diff(points, axis=0)
        back = (np.sum(steps[1:-1] * steps[:-2], axis=1) < 0) & (np.sum(steps[1:-1] * steps[2:], axis=1) < 0)
        back &= np.hypot(*steps[1:-1].T) < max_jump / 4
        if not back.any():
            break
        points = np.delete(points, np.flatnonzero(back) + 2, axis=0)
    steps = np.diff(points, axis=0)
    lengths = np.maximum(np.hypot(*steps.T), 1e-9)
    units, result = steps / lengths[:, None], points.astype(float)
    before, after = units[:-2], units[2:]
    jumps = (np.sum(before * after, axis=1) > _PARALLEL) & (np.sum(before * units[1:-1], axis=1) < _ACROSS)
    for row in np.flatnonzero(jumps) + 1:
        forward = units[row - 1]
        run = float(steps[row] @ forward)
        jump = steps[row] - run * forward
        size = float(np.hypot(*jump))
        if not spacing < size <= max_jump or lengths[row - 1] > max_jump:
            continue
        along = np.r_[0.0, np.cumsum(np.r_[lengths[:row], run, lengths[row + 1 :]])]
        first, last = np.clip(along[row] + np.array([-0.5, 0.5]) * _SPREAD * size, 0.0, along[-1])
        share = np.clip((along - first) / (last - first), 0.0, 1.0)
        result += (share * share * (3 - 2 * share) - (np.arange(len(points)) > row))[:, None] * jump
    return result
