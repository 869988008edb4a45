"""A way round the blocks by RRT*: the tree finds the way, and an elastic band smooths it."""

from __future__ import annotations

import time

import numpy as np

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.vehicle import Vehicle
from chicane_planning.avoidance.band import solve_band
from chicane_planning.avoidance.blocks import Block
from chicane_planning.avoidance.choices import Choice
from chicane_planning.avoidance.stretch import Stretch
from chicane_planning.rrt.settings import RrtSettings
from chicane_planning.rrt.space import SLACK, Space, space_of
from chicane_planning.rrt.tree import HIGHEST, LOCK, LOWEST, Rules, Tree

#: Samples between looks at the clock, and the most edges kept for drawing.
BATCH, DRAWN = 100, 400
#: In car widths, how far a block may grow over the last plan before its side is thought about again.
DRIFT = 0.3
#: The band holds the steering lock by a spring, so it may be passed by this factor.
LOCK_TOLERANCE = 1.1


class RrtDetour:
    def __init__(self, settings: RrtSettings, vehicle: Vehicle, seed: int) -> None:
        self._settings, self._vehicle = settings, vehicle
        self._random = np.random.default_rng(seed)
        #: The last tree's edges as pairs of points, and how many trees have been grown.
        self.tree: Array = np.zeros((0, 2))
        self.replans = 0
        # Compiles the kernels before the car moves.
        space = Space(np.eye(3, 11), np.zeros((3, 0, 4)), 0, 1.0)
        Tree(space, np.zeros(2), Rules(2, 1.0, 0.0, 0.0, 0.0), 0).grow(np.zeros((0, 3)))

    def plan(
        self, stretch: Stretch, blocks: list[Block], pinned: Array, before: Array, return_rate: float
    ) -> tuple[Choice, Array] | None:
        """The bounds and offsets of a way past `blocks`, nearest first; None if it passes none of them."""
        closed = next((index for index, block in enumerate(blocks) if _closes(stretch, block)), len(blocks))
        if blocks and not closed:
            return None
        space = space_of(stretch, blocks[:closed], pinned, before)
        if not any(block.is_hit_by(before, DRIFT * self._vehicle.width) for block in blocks[:closed]):
            kept = _smooth(stretch, space, blocks, closed, pinned, before, return_rate)
            if kept or not blocks:
                return kept

        path = self._search(stretch, space, blocks[:closed], pinned)
        passed = next((index for index in range(closed) if blocks[index].span.stop > len(path)), closed)
        path = np.r_[path, np.zeros(len(stretch) - len(path))]
        # If the smoothed path fails at a block, the way round those before it may still be good.
        for count in range(passed, max(passed - 2, 0), -1):
            if found := _smooth(stretch, space, blocks, count, pinned, path, return_rate):
                return found
        return None

    def _search(self, stretch: Stretch, space: Space, blocks: list[Block], pinned: Array) -> Array:
        """The offsets of a new tree's best path, as far as it gets."""
        settings, vehicle = self._settings, self._vehicle
        deadline = time.perf_counter() + settings.time_budget
        step = max(settings.step * vehicle.length, 3 * stretch.spacing)
        beyond = max(len(pinned), *(block.span.stop for block in blocks)) + stretch.stations(2 * step)
        rules = Rules(
            min(beyond, len(stretch) - 1),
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
        self.tree, self.replans = tree.segments(DRAWN), self.replans + 1
        return np.r_[pinned[:-1], tree.offsets()]


def _closes(stretch: Stretch, block: Block) -> bool:
    """Whether it leaves no room on either side, so that there is nothing to search for."""
    gaps = stretch.highest[block.span] - block.high, block.low - stretch.lowest[block.span]
    return bool(max(gap.min() for gap in gaps) < -2 * SLACK * stretch.vehicle.width)


def _smooth(
    stretch: Stretch, space: Space, blocks: list[Block], passed: int, pinned: Array, path: Array, rate: float
) -> tuple[Choice, Array] | None:
    """The band on the path's side of the first `passed` blocks, stopping for the rest, if drivable."""
    lowest, highest = stretch.lowest.copy(), stretch.highest.copy()
    for block in blocks[:passed]:
        span, solid = block.span, block.low < block.high
        if (2 * path[span][solid] - block.low[solid] - block.high[solid]).sum() > 0:
            lowest[span] = np.maximum(lowest[span], block.high)
        else:
            highest[span] = np.minimum(highest[span], block.low)
    # A gap a little too narrow is taken down its middle, on part of both margins.
    narrow = lowest > highest
    lowest[narrow] = highest[narrow] = (lowest[narrow] + highest[narrow]) / 2
    held_by = min(blocks[passed:], key=lambda block: block.stop, default=None)
    choice = Choice(lowest, highest, held_by.stop if held_by else None, held_by)
    offsets = solve_band(stretch, pinned, lowest, highest, rate)

    driven = slice(len(pinned), None if choice.stop is None else max(choice.stop, 0))
    frame, barred, at = space.frame[driven], space.barred[driven], offsets[driven]
    slack = SLACK * stretch.vehicle.width
    off_track = (at < frame[:, LOWEST] - slack) | (at > frame[:, HIGHEST] + slack)
    hit = (at[:, None] > barred[..., 0] + slack) & (at[:, None] < barred[..., 1] - slack)
    bends = np.abs(Polyline(stretch.points_at(offsets), closed=False).curvatures)[driven]
    if (
        off_track.any()
        or hit.any()
        or len(bends) != len(at)
        or (bends > LOCK_TOLERANCE * frame[:, LOCK]).any()
    ):
        return None
    return choice, offsets
