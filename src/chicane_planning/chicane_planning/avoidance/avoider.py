"""The local planner: shift the trajectory round obstacles, or stop short of them, and report which."""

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
from chicane_planning.avoidance.corridors import Corridor, corridors
from chicane_planning.avoidance.frenet import FrenetFrame
from chicane_planning.avoidance.settings import AvoidanceSettings
from chicane_planning.rrt.detour import RrtDetour
from chicane_planning.speed_profile import speed_profile, travel_time

STOP_COST = 10.0  # s
OVERSPEED_COST = 8.0  # s per m/s too fast for a plan
CHANGE_COST = 0.3  # s per car width from the last plan
PINCH_COST = 6.0  # s per car width of margin given up
PAST_CRITICAL = 1.3  # the line's speeds already respect stable braking; a detour may ask a little more
DETOUR_GRIP = 0.93  # share of lateral_limit, which keeps some in reserve off the line
SPEED_TOLERANCE = 0.3  # m/s of overspeed that cost nothing
BOUND_TOLERANCE = 0.15  # car widths outside the corridor that cost nothing
MIN_STATIONS = 8
MAX_ERROR = 0.8  # car widths from the last plan, beyond which the next starts at the car
MAX_SLOW_ERROR = 0.15  # the same, below a car length a second
MOVING_SPEED = 0.1  # m/s


class Plan(NamedTuple):
    """`state` is "clear", "avoiding", "passing", "following" or "blocked"."""

    trajectory: Trajectory
    state: str = "clear"
    cause: Obstacle | None = None


class _Candidate(NamedTuple):
    cost: float
    offsets: Array
    speeds: Array
    blocked_by: Block | None


class Avoider:
    def __init__(
        self, settings: AvoidanceSettings, vehicle: Vehicle, seed: int = 0, extra_margin: float = 0.0
    ) -> None:
        self._extra_margin = extra_margin  # car widths, to the walls
        self._settings, self._vehicle = settings, vehicle
        self.rrt = RrtDetour(settings.rrt, vehicle, seed)
        self._last: tuple[Polyline, Array] | None = None

    def adjust(self, trajectory: Trajectory, state: Odometry, obstacles: tuple[Obstacle, ...]) -> Plan:
        vehicle, settings = self._vehicle, self._settings
        if len(trajectory.points) < MIN_STATIONS or trajectory.speeds.min() < 0:
            return Plan(trajectory)
        frenet = FrenetFrame(
            trajectory, state, vehicle, (settings.wall_margin + self._extra_margin) * vehicle.width
        )
        blocks = blocks_of(obstacles, frenet, settings)
        previous, pinned = self._warm_start(frenet)
        on_line = max(np.abs(previous).max(), np.abs(pinned).max()) < vehicle.width / 30
        if on_line and not any(block.collides(previous) for block in blocks):
            self._last = None
            return Plan(trajectory)

        best = min(
            (
                self._evaluate(frenet, *way, previous)
                for way in self._candidates(frenet, blocks, pinned, previous)
            ),
            key=lambda candidate: candidate.cost,
        )
        self._last = frenet.line, best.offsets
        left, right = frenet.left - best.offsets, frenet.right + best.offsets
        shifted = replace(
            trajectory, points=frenet.points_at(best.offsets), speeds=best.speeds, left=left, right=right
        )
        if best.blocked_by:
            obstacle = best.blocked_by.obstacle
            return Plan(shifted, "following" if obstacle.moving else "blocked", obstacle)
        cause = next((block.obstacle for block in blocks if block.collides(np.zeros(len(frenet)))), None)
        return Plan(shifted, "clear" if cause is None else "passing" if cause.moving else "avoiding", cause)

    def _candidates(
        self, frenet: FrenetFrame, blocks: list[Block], pinned: Array, previous: Array
    ) -> Iterator[tuple[Corridor, Array]]:
        """With RRT* selected, the tree finds the way past, and is rated only against stopping short."""
        settings = self._settings
        on_line = np.zeros(len(frenet))
        in_the_way = any(block.collides(previous) or block.collides(on_line) for block in blocks)
        by_tree = settings.method == "rrt_star" and in_the_way
        if by_tree and (settings.overtake or not any(block.obstacle.moving for block in blocks)):
            way = self.rrt.plan(frenet, blocks, pinned, previous, settings.return_rate)
            yield from [way] if way else []
        ways = list(corridors(frenet, blocks, settings))
        for corridor in [way for way in ways if way.blocked_by] or ways if by_tree else ways:
            yield corridor, solve_band(frenet, pinned, corridor.lower, corridor.upper, settings.return_rate)

    def _warm_start(self, frenet: FrenetFrame) -> tuple[Array, Array]:
        """The last plan's offsets at the current stations, and the offsets to start from.

        Starting from the last plan, and not from the car, leaves the controller an error to correct.
        """
        previous = np.zeros(len(frenet))
        if self._last:
            line, offsets = self._last
            x, y = frenet.line.points[0]
            shift, miss = line.project(x, y, 0.0, 5 * self._vehicle.length + frenet.speed / 2)
            if abs(miss) < self._vehicle.width:
                previous = np.interp(frenet.line.along + shift, line.along, offsets)
        error = abs(frenet.offset - previous[frenet.station]) / self._vehicle.width
        allowed = MAX_ERROR if frenet.speed > self._vehicle.length else MAX_SLOW_ERROR
        if error < allowed and (frenet.speed > MOVING_SPEED or not self._last):
            return previous, previous[:PINNED]
        return previous, frenet.offset + frenet.slope * (frenet.line.along[:PINNED] - frenet.along)

    def _evaluate(
        self, frenet: FrenetFrame, corridor: Corridor, offsets: Array, previous: Array
    ) -> _Candidate:
        vehicle, stop, blocked_by = self._vehicle, corridor.stop, corridor.blocked_by
        squeeze = np.maximum(corridor.lower - offsets, offsets - corridor.upper)[frenet.station + 2 : stop]
        caps = frenet.trajectory.speeds.astype(float)
        if blocked_by and blocked_by.speed > 0 and stop == blocked_by.stop:
            caps = np.minimum(caps, following_speeds(blocked_by, frenet, self._settings.stop_gap))
        elif stop is not None:
            caps[max(stop, 0) :] = 0.0
        path = Polyline(frenet.points_at(offsets), closed=False)
        grip_speeds = np.sqrt(DETOUR_GRIP * vehicle.lateral_limit / (np.abs(path.curvatures) + 1e-9))
        caps = np.where(np.abs(offsets) > vehicle.width / 10, np.minimum(caps, grip_speeds), caps)
        speeds = speed_profile(path, vehicle, caps=caps, past_critical=PAST_CRITICAL)
        # Being over the line's own speed is no fault of this plan's.
        too_fast = min(frenet.speed, frenet.trajectory.speeds[frenet.station]) - speeds[frenet.station]
        cost = OVERSPEED_COST * max(too_fast - SPEED_TOLERANCE, 0.0)
        cost += CHANGE_COST * float(np.abs(offsets - previous).mean()) / vehicle.width
        # At rest, try even a way that the car cannot quite turn into: it backs up when the gate stops it.
        standing = frenet.speed < vehicle.length and not (blocked_by and blocked_by.obstacle.moving)
        violation = max(float(squeeze.max(initial=0.0)) / vehicle.width - BOUND_TOLERANCE, 0.0)
        cost += PINCH_COST * corridor.pinch / vehicle.width + (0.5 if standing else 4) * STOP_COST * violation
        if blocked_by is None:
            cost += travel_time(path, np.minimum(speeds, frenet.speeds)) - float(frenet.times[-1])
        else:
            deviation = float(np.abs(offsets).mean()) / vehicle.width
            cost += STOP_COST * (2 - blocked_by.first / len(frenet)) + deviation
        return _Candidate(cost, offsets, speeds, blocked_by)
