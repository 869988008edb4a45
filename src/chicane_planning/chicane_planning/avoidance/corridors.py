"""Candidate corridors through the blocks ahead: left of each, right of it, or stopping behind it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array
from chicane_planning.avoidance.blocks import Block
from chicane_planning.avoidance.frenet import FrenetFrame
from chicane_planning.avoidance.settings import AvoidanceSettings

BRANCHING = 2  # blocks tried on both sides; those beyond go by the nearer side until we get there
MOVING_PINCH = 0.55  # share of the allowed pinch beside a moving obstacle


class Corridor(NamedTuple):
    """Bounds on the offsets, and the block that the car must be able to stop for, if any."""

    lower: Array
    upper: Array
    stop: int | None = None
    blocked_by: Block | None = None
    #: How much of the margins the narrowest gap takes, in metres.
    pinch: float = 0.0


def corridors(frenet: FrenetFrame, blocks: list[Block], settings: AvoidanceSettings) -> Iterator[Corridor]:
    yield from _corridors(frenet, blocks, Corridor(frenet.lower, frenet.upper), settings, BRANCHING)


def _corridors(
    frenet: FrenetFrame, blocks: list[Block], so_far: Corridor, settings: AvoidanceSettings, branching: int
) -> Iterator[Corridor]:
    if not blocks or (so_far.stop is not None and blocks[0].first > so_far.stop):
        yield so_far
        return
    block, rest = blocks[0], blocks[1:]
    middle = float(np.median(block.low + block.high)) / 2
    on_line = block.collides(np.zeros(len(frenet)))
    alongside = block.first <= frenet.station + 1
    nearer = 1 if (frenet.offset if alongside else 0.0) > middle else -1
    both = not alongside and (on_line or abs(frenet.offset) > frenet.vehicle.width / 2)
    passes = 0
    for side in (nearer, -nearer) if both else (nearer,):
        beside = _beside(frenet, block, side, so_far, settings.pinch)
        may_pass = settings.overtake or not (block.obstacle.moving and on_line)
        can_pass = beside.blocked_by is not block and may_pass
        # A pass that cannot be finished is still a place to fall back from, once the car is in it.
        in_lane = block.obstacle.moving and side * (frenet.offset - middle) > frenet.vehicle.width
        if (can_pass and (branching or not passes)) or (in_lane and not can_pass):
            passes += can_pass
            if not can_pass and beside.blocked_by is not block:
                beside = _with_stop(beside, block.stop, block)
            yield from _corridors(frenet, rest, beside, settings, max(branching - on_line, 0))
    if branching or not passes:
        yield _with_stop(so_far, block.stop, block)


def _beside(frenet: FrenetFrame, block: Block, side: int, so_far: Corridor, max_pinch: float) -> Corridor:
    count = block.passed_after[side > 0] if block.passed_after else len(block.low)
    lower, upper = so_far.lower.copy(), so_far.upper.copy()
    span = slice(block.first, block.first + count)
    if side > 0:
        lower[span] = np.maximum(lower[span], block.high[:count])
    else:
        upper[span] = np.minimum(upper[span], block.low[:count])
    # A gap a little too narrow is taken down its middle, on part of both margins.
    allowed = frenet.vehicle.width * max_pinch * (MOVING_PINCH if block.obstacle.moving else 1.0)
    closed = np.flatnonzero(lower - upper > allowed)
    if len(closed):
        lower[closed[0] :], upper[closed[0] :] = so_far.lower[closed[0] :], so_far.upper[closed[0] :]
    narrow = lower > upper
    pinch = max(so_far.pinch, float((lower - upper).max()))
    lower[narrow] = upper[narrow] = (lower[narrow] + upper[narrow]) / 2
    corridor = so_far._replace(lower=lower, upper=upper, pinch=pinch)
    if not len(closed):
        return corridor
    return _with_stop(corridor, int(closed[0]) - frenet.stations(frenet.vehicle.length), block)


def _with_stop(corridor: Corridor, stop: int, block: Block) -> Corridor:
    is_sooner = corridor.stop is None or stop < corridor.stop
    return corridor._replace(stop=stop, blocked_by=block) if is_sooner else corridor
