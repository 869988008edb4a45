"""A way round the blocks by RRT*: the tree finds the way, and an elastic band smooths it."""

from __future__ import annotations

import time

import numpy as np

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.vehicle import Vehicle
from chicane_planning.avoidance.band import solve_band
from chicane_planning.avoidance.blocks import Block
from chicane_planning.avoidance.corridors import Corridor
from chicane_planning.avoidance.frenet import FrenetFrame
from chicane_planning.rrt.settings import RrtSettings
from chicane_planning.rrt.space import SLACK, Space, space_of
from chicane_planning.rrt.tree import HIGHEST, LOCK, LOWEST, Tree, TreeSettings

BATCH = 100  # samples between checks of the time budget
MAX_DRAWN = 400  # edges
DRIFT = 0.3  # car widths by which a block may grow over the last plan before a replan
LOCK_TOLERANCE = 1.1  # factor by which the band may exceed the steering lock, a soft constraint


class RrtDetour:
    def __init__(self, settings: RrtSettings, vehicle: Vehicle, seed: int) -> None:
        self._settings, self._vehicle = settings, vehicle
        self._random = np.random.default_rng(seed)
        #: The last tree's edges as pairs of points, and how many trees have been grown.
        self.tree: Array = np.zeros((0, 2))
        self.replans = 0
        # Compiles the kernels before the car moves.
        space = Space(np.eye(3, 11), np.zeros((3, 0, 4)), 0, 1.0)
        Tree(space, np.zeros(2), TreeSettings(2, 1.0, 0.0, 0.0, 0.0), 0).grow(np.zeros((0, 3)))

    def plan(
        self, frenet: FrenetFrame, blocks: list[Block], pinned: Array, before: Array, return_rate: float
    ) -> tuple[Corridor, Array] | None:
        """The bounds and offsets of a way past `blocks`, nearest first; None if it passes none of them."""
        closed = next((index for index, block in enumerate(blocks) if _closes(frenet, block)), len(blocks))
        if blocks and not closed:
            return None
        space = space_of(frenet, blocks[:closed], pinned, before)
        if not any(block.collides(before, DRIFT * self._vehicle.width) for block in blocks[:closed]):
            kept = _smooth(frenet, space, blocks, closed, pinned, before, return_rate)
            if kept or not blocks:
                return kept

        path = self._search(frenet, space, blocks[:closed], pinned)
        passed = next((index for index in range(closed) if blocks[index].span.stop > len(path)), closed)
        path = np.r_[path, np.zeros(len(frenet) - len(path))]
        # If the smoothed path fails at a block, the way round those before it may still be good.
        for count in range(passed, max(passed - 2, 0), -1):
            if found := _smooth(frenet, space, blocks, count, pinned, path, return_rate):
                return found
        return None

    def _search(self, frenet: FrenetFrame, space: Space, blocks: list[Block], pinned: Array) -> Array:
        """The offsets of a new tree's best path, as far as it gets."""
        settings, vehicle = self._settings, self._vehicle
        deadline = time.perf_counter() + settings.time_budget
        step = max(settings.step * vehicle.length, 3 * frenet.spacing)
        beyond = max(len(pinned), *(block.span.stop for block in blocks)) + frenet.stations(2 * step)
        rules = TreeSettings(
            min(beyond, len(frenet) - 1),
            float(step),
            float(settings.goal_bias),
            settings.offset_weight / vehicle.width**2,
            float(settings.grip_weight * vehicle.length),
        )
        tree = Tree(space, pinned, rules, settings.samples)
        draws = self._random.random((settings.samples, 3))
        for first in range(0, len(draws), BATCH):
            tree.grow(draws[first : first + BATCH])
            if time.perf_counter() > deadline:
                break
        self.tree, self.replans = tree.segments(MAX_DRAWN), self.replans + 1
        return np.r_[pinned[:-1], tree.offsets()]


def _closes(frenet: FrenetFrame, block: Block) -> bool:
    """Whether it leaves no gap on either side, so that there is nothing to search for."""
    gaps = frenet.upper[block.span] - block.high, block.low - frenet.lower[block.span]
    return bool(max(gap.min() for gap in gaps) < -2 * SLACK * frenet.vehicle.width)


def _smooth(
    frenet: FrenetFrame,
    space: Space,
    blocks: list[Block],
    passed: int,
    pinned: Array,
    path: Array,
    rate: float,
) -> tuple[Corridor, Array] | None:
    """The band on the path's side of the first `passed` blocks, stopping for the rest, if drivable."""
    lower, upper = frenet.lower.copy(), frenet.upper.copy()
    for block in blocks[:passed]:
        span, solid = block.span, block.low < block.high
        if (2 * path[span][solid] - block.low[solid] - block.high[solid]).sum() > 0:
            lower[span] = np.maximum(lower[span], block.high)
        else:
            upper[span] = np.minimum(upper[span], block.low)
    # A gap a little too narrow is taken down its middle, on part of both margins.
    narrow = lower > upper
    lower[narrow] = upper[narrow] = (lower[narrow] + upper[narrow]) / 2
    blocked_by = min(blocks[passed:], key=lambda block: block.stop, default=None)
    corridor = Corridor(lower, upper, blocked_by.stop if blocked_by else None, blocked_by)
    offsets = solve_band(frenet, pinned, lower, upper, rate)

    driven = slice(len(pinned), None if corridor.stop is None else max(corridor.stop, 0))
    frame, forbidden, at = space.frame[driven], space.forbidden[driven], offsets[driven]
    slack = SLACK * frenet.vehicle.width
    off_track = (at < frame[:, LOWEST] - slack) | (at > frame[:, HIGHEST] + slack)
    hit = (at[:, None] > forbidden[..., 0] + slack) & (at[:, None] < forbidden[..., 1] - slack)
    bends = np.abs(Polyline(frenet.points_at(offsets), closed=False).curvatures)[driven]
    collides = off_track.any() or hit.any()
    if collides or len(bends) != len(at) or (bends > LOCK_TOLERANCE * frame[:, LOCK]).any():
        return None
    return corridor, offsets
