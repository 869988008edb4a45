"""The local planner: shift the trajectory round obstacles, or stop short of them, and report which."""

from __future__ import annotations

import copy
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
from chicane_planning.overtaking.prediction import Rival, rivals_of
from chicane_planning.overtaking.rival_line import RivalLine
from chicane_planning.overtaking.tactics import Duel, Path, Tactic
from chicane_planning.rrt.detour import RrtDetour
from chicane_planning.speed_profile import speed_profile, travel_time

STOP_COST = 10.0  # s
OVERSPEED_COST = 8.0  # s per m/s too fast for a plan
CHANGE_COST = 0.3  # s per car width from the last plan
PINCH_COST = 6.0  # s per car width of margin given up
PAST_CRITICAL = 1.3  # the line's speeds already respect stable braking; a detour may ask a little more
DETOUR_GRIP = 0.93  # share of lateral_limit, which keeps some in reserve off the line
LATE_BRAKING = 0.95  # share of emergency_brake that a pass may use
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
    corridor: Corridor


class Avoider:
    def __init__(
        self, settings: AvoidanceSettings, vehicle: Vehicle, seed: int = 0, extra_margin: float = 0.0
    ) -> None:
        self._extra_margin = extra_margin  # car widths, to the walls
        self._settings, self._vehicle = settings, vehicle
        self.rrt = RrtDetour(settings.rrt, vehicle, seed)
        self._last: tuple[Polyline, Array] | None = None
        self._passing_side = 0

    def adjust(
        self,
        trajectory: Trajectory,
        state: Odometry,
        obstacles: tuple[Obstacle, ...],
        rival_line: RivalLine | None = None,
    ) -> Plan:
        """With a `rival_line`, cars that drive our way are raced by it."""
        vehicle, settings = self._vehicle, self._settings
        if len(trajectory.points) < MIN_STATIONS or trajectory.speeds.min() < 0:
            return Plan(trajectory)
        frenet = FrenetFrame(
            trajectory, state, vehicle, (settings.wall_margin + self._extra_margin) * vehicle.width
        )
        rivals = rivals_of(obstacles, frenet, rival_line) if rival_line else []
        others = tuple(each for each in obstacles if all(each is not rival.obstacle for rival in rivals))
        blocks = blocks_of(others, frenet, settings)
        previous, pinned = self._warm_start(frenet)
        on_line = max(np.abs(previous).max(), np.abs(pinned).max()) < vehicle.width / 30
        if on_line and not rivals and not any(block.collides(previous) for block in blocks):
            self._last, self._passing_side = None, 0
            return Plan(trajectory)

        best = min(
            (
                self._evaluate(frenet, *way, previous)
                for way in self._candidates(frenet, blocks, pinned, previous)
            ),
            key=lambda candidate: candidate.cost,
        )
        tactic = self._race(frenet, rivals, best, pinned, previous) if rivals else None
        self._passing_side = tactic.side if tactic else 0
        if tactic:
            best = best._replace(offsets=tactic.offsets, speeds=tactic.speeds)
        self._last = frenet.line, best.offsets
        left, right = frenet.left - best.offsets, frenet.right + best.offsets
        shifted = replace(
            trajectory, points=frenet.points_at(best.offsets), speeds=best.speeds, left=left, right=right
        )
        if best.corridor.blocked_by:
            obstacle = best.corridor.blocked_by.obstacle
            return Plan(shifted, "following" if obstacle.moving else "blocked", obstacle)
        if tactic and tactic.is_held_up:
            return Plan(shifted, "passing" if tactic.side else "following", rivals[0].obstacle)
        cause = next((block.obstacle for block in blocks if block.collides(np.zeros(len(frenet)))), None)
        return Plan(shifted, "clear" if cause is None else "passing" if cause.moving else "avoiding", cause)

    def _race(
        self, frenet: FrenetFrame, rivals: list[Rival], direct: _Candidate, pinned: Array, previous: Array
    ) -> Tactic:
        """Within the corridor that the other obstacles leave."""

        def path_through(corridor: Corridor) -> Path:
            offsets = direct.offsets
            if corridor is not direct.corridor:
                offsets = solve_band(
                    frenet, pinned, corridor.lower, corridor.upper, self._settings.return_rate
                )
            # How near it comes to a rival is judged in time, so only the other bounds count here.
            return Path(*self._evaluate(frenet, direct.corridor, offsets, previous, brakes_late=True)[:3])

        duel = Duel(frenet, rivals, direct.corridor, path_through, self._settings, previous)
        return duel.best(Path(*direct[:3]), self._passing_side)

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
        self,
        frenet: FrenetFrame,
        corridor: Corridor,
        offsets: Array,
        previous: Array,
        brakes_late: bool = False,
    ) -> _Candidate:
        vehicle, stop, blocked_by = self._vehicle, corridor.stop, corridor.blocked_by
        squeeze = np.maximum(corridor.lower - offsets, offsets - corridor.upper)[frenet.station + 2 : stop]
        caps = frenet.trajectory.speeds.astype(float)
        if brakes_late:
            vehicle = copy.copy(vehicle)
            vehicle.brake_limit = max(LATE_BRAKING * vehicle.emergency_brake, vehicle.brake_limit)
            caps = _steepened(caps, vehicle.brake_limit / self._vehicle.brake_limit)
        if blocked_by and blocked_by.speed > 0 and stop == blocked_by.stop:
            caps = np.minimum(caps, following_speeds(blocked_by, frenet, self._settings.stop_gap))
        elif stop is not None:
            caps[max(stop, 0) :] = 0.0
        path = Polyline(frenet.points_at(offsets), closed=False)
        grip_share = 1.0 if brakes_late else DETOUR_GRIP
        grip_speeds = np.sqrt(grip_share * vehicle.lateral_limit / (np.abs(path.curvatures) + 1e-9))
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
            reachable = np.minimum(
                speeds, np.where(frenet.speeds < frenet.trajectory.speeds, frenet.speeds, np.inf)
            )
            cost += travel_time(path, reachable) - float(frenet.times[-1])
        else:
            deviation = float(np.abs(offsets).mean()) / vehicle.width
            cost += STOP_COST * (2 - blocked_by.first / len(frenet)) + deviation
        return _Candidate(cost, offsets, speeds, corridor)


def _steepened(speeds: Array, factor: float) -> Array:
    """The same speeds in each corner, with the braking before it harder by `factor`."""
    squares, is_braking = speeds**2, np.r_[np.diff(speeds) < 0, False]
    stations = np.arange(len(speeds))
    corner = np.minimum.accumulate(np.where(is_braking, len(speeds), stations)[::-1])[::-1]
    return np.asarray(np.sqrt(squares[corner] + factor * (squares - squares[corner])).clip(0.0, speeds.max()))
