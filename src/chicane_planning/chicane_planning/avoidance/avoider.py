"""Bend the stretch ahead round what is in the way, or end it short of that, and say which."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Obstacle, Odometry, Trajectory
from chicane_common.vehicle import Vehicle
from chicane_planning.avoidance.band import PINNED, solve_band
from chicane_planning.avoidance.blocks import Block, blocks_of, following_speeds
from chicane_planning.avoidance.choices import Choice, choices
from chicane_planning.avoidance.settings import AvoidanceSettings
from chicane_planning.avoidance.stretch import Stretch
from chicane_planning.rrt.detour import RrtDetour
from chicane_planning.speed_profile import speed_profile, travel_time

#: Costs in seconds: of a stop, of each m/s too fast for a plan, and of each car width changed or pinched.
STOPPING, TOO_FAST, CHANGE, PINCH = 10.0, 8.0, 0.3, 6.0
#: The line's own speeds already respect stable braking; a detour may ask a little more.
PAST_CRITICAL = 1.3
DETOUR_GRIP = 0.93
FEWEST_STATIONS = 8


class Plan(NamedTuple):
    """`state` is "clear", "avoiding", "passing", "following" or "blocked"."""

    trajectory: Trajectory
    state: str = "clear"
    cause: Obstacle | None = None


class _Candidate(NamedTuple):
    cost: float
    offsets: Array
    speeds: Array
    held_by: Block | None


class Avoider:
    def __init__(self, settings: AvoidanceSettings, vehicle: Vehicle, seed: int = 0) -> None:
        self._settings, self._vehicle = settings, vehicle
        self.rrt = RrtDetour(settings.rrt, vehicle, seed)
        self._last: tuple[Polyline, Array] | None = None

    def adjust(self, trajectory: Trajectory, state: Odometry, obstacles: tuple[Obstacle, ...]) -> Plan:
        vehicle, settings = self._vehicle, self._settings
        if len(trajectory.points) < FEWEST_STATIONS or trajectory.speeds.min() < 0:
            return Plan(trajectory)
        stretch = Stretch(trajectory, state, vehicle, settings.wall_margin * vehicle.width)
        blocks = blocks_of(obstacles, stretch, settings)
        before, pinned = self._carry_on(stretch)
        on_line = max(np.abs(before).max(), np.abs(pinned).max()) < vehicle.width / 30
        if on_line and not any(block.is_hit_by(before) for block in blocks):
            self._last = None
            return Plan(trajectory)

        best = min(
            (self._rate(stretch, *way, before) for way in self._ways(stretch, blocks, pinned, before)),
            key=lambda candidate: candidate.cost,
        )
        self._last = stretch.line, best.offsets
        left, right = stretch.left - best.offsets, stretch.right + best.offsets
        bent = replace(
            trajectory, points=stretch.points_at(best.offsets), speeds=best.speeds, left=left, right=right
        )
        if best.held_by:
            return Plan(
                bent, "following" if best.held_by.obstacle.moving else "blocked", best.held_by.obstacle
            )
        cause = next((block.obstacle for block in blocks if block.is_hit_by(np.zeros(len(stretch)))), None)
        return Plan(bent, "clear" if cause is None else "passing" if cause.moving else "avoiding", cause)

    def _ways(
        self, stretch: Stretch, blocks: list[Block], pinned: Array, before: Array
    ) -> Iterator[tuple[Choice, Array]]:
        """With RRT* selected, the tree finds the way past, and is rated only against stopping short."""
        settings = self._settings
        in_the_way = any(
            block.is_hit_by(before) or block.is_hit_by(np.zeros(len(stretch))) for block in blocks
        )
        by_tree = settings.method == "rrt_star" and in_the_way
        if by_tree and (settings.overtake or not any(block.obstacle.moving for block in blocks)):
            way = self.rrt.plan(stretch, blocks, pinned, before, settings.return_rate)
            yield from [way] if way else []
        ways = list(choices(stretch, blocks, settings))
        for choice in [way for way in ways if way.held_by] or ways if by_tree else ways:
            yield choice, solve_band(stretch, pinned, choice.lowest, choice.highest, settings.return_rate)

    def _carry_on(self, stretch: Stretch) -> tuple[Array, Array]:
        """The last plan's offsets at today's stations, and the offsets to start from.

        Starting from the last plan, and not from the car, leaves the controller an error to correct.
        """
        before = np.zeros(len(stretch))
        if self._last:
            line, offsets = self._last
            x, y = stretch.line.points[0]
            shift, miss = line.project(x, y, 0.0, 5 * self._vehicle.length + stretch.speed / 2)
            if abs(miss) < self._vehicle.width:
                before = np.interp(stretch.line.along + shift, line.along, offsets)
        astray = abs(stretch.offset - before[stretch.station]) / self._vehicle.width
        if astray < (0.8 if stretch.speed > self._vehicle.length else 0.15) and (
            stretch.speed > 0.1 or not self._last
        ):
            return before, before[:PINNED]
        return before, stretch.offset + stretch.slope * (stretch.line.along[:PINNED] - stretch.along)

    def _rate(self, stretch: Stretch, choice: Choice, offsets: Array, before: Array) -> _Candidate:
        vehicle, stop, held_by = self._vehicle, choice.stop, choice.held_by
        squeeze = np.maximum(choice.lowest - offsets, offsets - choice.highest)[stretch.station + 2 : stop]
        caps = stretch.trajectory.speeds.astype(float)
        if held_by and held_by.speed > 0 and stop == held_by.stop:
            caps = np.minimum(caps, following_speeds(held_by, stretch, self._settings.stop_gap))
        elif stop is not None:
            caps[max(stop, 0) :] = 0.0
        path = Polyline(stretch.points_at(offsets), closed=False)
        # Off the line, keep a little grip in hand.
        off_line = np.abs(offsets) > vehicle.width / 10
        caps = np.where(
            off_line,
            np.minimum(caps, np.sqrt(DETOUR_GRIP * vehicle.lateral_limit / (np.abs(path.curvatures) + 1e-9))),
            caps,
        )
        speeds = speed_profile(path, vehicle, caps=caps, past_critical=PAST_CRITICAL)
        # Being over the line's own speed is no fault of this plan's.
        too_fast = min(stretch.speed, stretch.trajectory.speeds[stretch.station]) - speeds[stretch.station]
        cost = (
            TOO_FAST * max(too_fast - 0.3, 0.0)
            + CHANGE * float(np.abs(offsets - before).mean()) / vehicle.width
        )
        # At rest, try even a way that the car cannot quite turn into: it backs up when the gate stops it.
        standing = stretch.speed < vehicle.length and not (held_by and held_by.obstacle.moving)
        cost += PINCH * choice.pinch / vehicle.width + (0.5 if standing else 4) * STOPPING * max(
            float(squeeze.max(initial=0.0)) / vehicle.width - 0.15, 0.0
        )
        if held_by is None:
            cost += travel_time(path, np.minimum(speeds, stretch.speeds)) - float(stretch.times[-1])
        else:
            cost += (
                STOPPING * (2 - held_by.first / len(stretch)) + float(np.abs(offsets).mean()) / vehicle.width
            )
        return _Candidate(cost, offsets, speeds, held_by)
