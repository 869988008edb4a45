"""Where the car may be along the line, as the tables that the tree's kernels read."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array
from chicane_planning.avoidance.blocks import Block
from chicane_planning.avoidance.frenet import FrenetFrame

SLACK = 0.125  # car widths of a margin that the tree's corners may cut
ESCAPE = 0.5  # car widths of a margin that a car already in it may keep


class Space(NamedTuple):
    #: A row for each station: x, y, the normal, the bounds of the car's middle, those of its nose and tail,
    #: the offset to stay near, the curvature that it can steer, and the one that it can take at its speed.
    frame: Array
    #: (station, block, 4): the offsets forbidden to the car's middle, then to its nose and tail.
    forbidden: Array
    #: From the middle to the nose, in stations and in metres.
    nose_stations: int
    nose: float


def space_of(frenet: FrenetFrame, blocks: list[Block], pinned: Array, guide: Array) -> Space:
    vehicle, line, root = frenet.vehicle, frenet.line, len(pinned) - 1
    slack, nose = SLACK * vehicle.width, round(vehicle.length / 2 / frenet.spacing)
    # A car that starts within a margin needs some distance to leave it.
    near = slice(0, root + frenet.stations(vehicle.length + 0.2 * frenet.speed) + 1)
    coasting = pinned[-1] + (pinned[-1] - pinned[-2]) * np.array([0, frenet.stations(vehicle.length)])
    lower, upper = frenet.lower - slack, frenet.upper + slack
    lower[near] = np.minimum(lower[near], coasting.min() - slack)
    upper[near] = np.maximum(upper[near], coasting.max() + slack)
    bends = np.abs(line.curvatures)
    frame = np.column_stack(
        [
            line.points,
            line.normals,
            lower,
            upper,
            np.minimum(vehicle.width / 2 - frenet.right, lower),
            np.maximum(frenet.left - vehicle.width / 2, upper),
            guide,
            np.maximum(vehicle.max_curvature, bends),
            np.maximum(vehicle.lateral_limit / frenet.speeds**2, bends),
        ]
    )
    forbidden = np.zeros((len(frenet), len(blocks), 4))
    for index, block in enumerate(blocks):
        rows = forbidden[:, index]
        rows[block.span, 0], rows[block.span, 1] = block.low + slack, block.high - slack
        low, high = rows[near, 0], rows[near, 1]
        above, inside = 2 * pinned[-1] > low + high, low < high
        give = np.clip(np.minimum(high - pinned[-1], pinned[-1] - low) + slack, 0.0, ESCAPE * vehicle.width)
        high -= give * (inside & above)
        low += give * (inside & ~above)
        # A block is longer than its obstacle by the car's body, which the nose and tail must not count twice.
        core = slice(block.span.start + nose, max(block.span.stop - nose, 0))
        rows[core, 2:] = rows[core, :2]
    return Space(np.ascontiguousarray(frame), forbidden, nose, vehicle.length / 2)
