"""Town traffic: cars that keep their lane, obey lights and stop signs, and take junctions as they come.

It shares no rule with the driving code. A car enters a junction once nobody else has claimed its way across.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.geometry.boxes import overlaps
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.lane_graph import NONE, LaneGraph
from chicane_common.messages import Odometry
from chicane_common.sensing.object_lists import LEVEL_HEIGHT
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actor, Actors, car_actor
from chicane_sim.car.car import TICK

_CHECK_TICKS = 8  # between a car's decisions
_PERIOD = _CHECK_TICKS * TICK
_BLOCKED_TIMEOUT = 30.0  # s behind something that is not traffic, before a car is removed
_JAM_TIMEOUT = 120.0  # s at rest for any reason but our car
_SIGN_WAIT = 1.5  # s
_STOPPING_TIME = 1.5  # s from cruising speed to rest, at least
_MAX_ACCEL = 2.5  # m/s², along and across the lane
_DEFAULT_LIMIT = 2.5  # car lengths/s
_TOP_LIMIT = 3.0  # car lengths/s: our car keeps to a town speed too
_SAME_WAY_COSINE = 0.5  # between headings
_SWEPT_HALF_WIDTH = 0.6  # car widths
_GAP = 0.5  # car lengths to what is ahead, at rest
_LINE_GAP = 0.2  # car lengths to a stop line
_STATIONS = 24
_PLANNED = 30.0  # car lengths of way that a car has chosen
_EGO_TIME = 2.5  # s of our car's way that others keep out of


class Traffic:
    def __init__(
        self, graph: LaneGraph, vehicle: Vehicle, actors: Actors, random: np.random.Generator
    ) -> None:
        self.graph, self.vehicle, self.actors, self.random = graph, vehicle, actors, random
        self.cars: list[TrafficCar] = []
        #: At each decision: everybody's box and height, ours first, and the ways that our car may take.
        self.boxes, self.heights = np.zeros((0, 5)), np.zeros(0)
        self.everybody: list[Actor] = []
        self.ego_ways: list[Array] = []
        self._ticks = 0
        overlaps(self.boxes, self.boxes)

    def add(self, pose: Pose) -> None:
        self.cars.append(TrafficCar(self, pose))

    def step(self, ego: Odometry, pace: float, stop_lines: Sequence[Pose]) -> None:
        """`stop_lines` are those whose lights are not green."""
        if self._ticks % _CHECK_TICKS == 0:
            self._look_round(ego)
            lines = np.array(stop_lines).reshape(-1, 3)
            for car in self.cars:
                car.decide(pace, lines)
            for car in [car for car in self.cars if car.is_done]:
                self.cars.remove(car)
                self.actors.remove(car.actor)
        self._ticks += 1
        for car in self.cars:
            car.move()

    def outlines(self, points: Array, headings: Array) -> Array:
        sizes = np.tile((self.vehicle.length / 2, _SWEPT_HALF_WIDTH * self.vehicle.width), (len(points), 1))
        return np.column_stack([points, headings, sizes])

    def _look_round(self, ego: Odometry) -> None:
        vehicle, graph = self.vehicle, self.graph
        middle = ego.pose.ahead(vehicle.length / 2 - vehicle.rear_overhang)
        velocity = ego.speed * math.cos(middle.yaw), ego.speed * math.sin(middle.yaw)
        ours = Actor(middle, vehicle.length, vehicle.width, velocity=velocity, z=self.actors.level)
        self.everybody = [ours, *self.actors]
        self.boxes = np.array([(*each.pose, each.length / 2, each.width / 2) for each in self.everybody])
        self.heights = np.array([each.z for each in self.everybody])
        nodes = graph.matches(np.array([middle]))[0] if ego.speed > vehicle.length / 50 else []
        ways = (
            way for node in nodes for way in graph.branches(node, 3 * vehicle.length + _EGO_TIME * ego.speed)
        )
        self.ego_ways = [self.outlines(graph.xy[way], graph.yaw[way]) for way in ways]


class TrafficCar:
    """It turns at random. Where its road ends it leaves."""

    def __init__(self, traffic: Traffic, pose: Pose) -> None:
        self._traffic, self._graph, self._length = traffic, traffic.graph, traffic.vehicle.length
        self._nodes = self._graph.nearest(np.array([pose[:2]]), np.array([pose.yaw]))
        self._along = self._speed = self._yaw_rate = self._stood_for = self._blocked_for = self._waited = 0.0
        self._path: Polyline
        self._extend()
        #: The outlines along its way across the junction, once it may go.
        self.claim: Array | None = None
        self.is_done = False
        self.actor = traffic.actors.add(car_actor(self._path.pose_at(0.0), traffic.vehicle))
        self.actor.z = float(self._graph.z[self._nodes[0]])

    def move(self) -> None:
        if self._speed:
            (x, y, yaw), (vx, vy) = self.actor.pose, self.actor.velocity
            self.actor.pose = Pose(x + vx * TICK, y + vy * TICK, yaw + self._yaw_rate * TICK)

    def decide(self, pace: float, stop_lines: Array) -> None:
        length, graph = self._length, self._graph
        if (
            self._path.length - self._along < _PLANNED * length / 2
            and graph.lanes[graph.lane_of[self._nodes[-1]]].successors
        ):
            self._extend()
        row = min(int(np.searchsorted(self._path.along, self._along)), len(self._nodes) - 1)
        cruise = pace * min(graph.limits[self._nodes[row]] or _DEFAULT_LIMIT * length, _TOP_LIMIT * length)
        accel = min(cruise / _STOPPING_TIME, _MAX_ACCEL)
        braking = self._speed**2 / (2 * accel)
        steps = np.linspace(0.0, braking + self._speed + 2 * length, _STATIONS)
        free, obstacle = self._free_distance(steps)
        free = min(free, self._to_red_light(stop_lines, steps[-1], braking / 2))
        free = min(free, self._to_junction(row, free, braking))
        bends = np.abs(self._path.interpolate(self._path.curvatures, self._along + steps)) + 1e-9
        in_bends = math.sqrt((_MAX_ACCEL / bends + 2 * accel * steps).min())
        target = min(cruise, in_bends, math.sqrt(2 * accel * max(free - self._speed * _PERIOD, 0.0)))
        self._speed += min(max(target - self._speed, -3 * accel * _PERIOD), accel * _PERIOD)
        self._speed *= self._speed > length / 1000
        self._steer(row)
        waits_for_us = obstacle is self._traffic.everybody[0]
        is_blocked = (
            obstacle and not waits_for_us and all(obstacle is not car.actor for car in self._traffic.cars)
        )
        self._stood_for = 0.0 if self._speed or waits_for_us else self._stood_for + _PERIOD
        self._blocked_for = self._blocked_for + _PERIOD if is_blocked and not self._speed else 0.0
        timed_out = self._blocked_for > _BLOCKED_TIMEOUT or self._stood_for > _JAM_TIMEOUT
        self.is_done = timed_out or self._along >= self._path.length

    def _steer(self, row: int) -> None:
        """Aim at where the path has it at the next decision."""
        actor, self._along = self.actor, self._along + self._speed * _PERIOD
        goal = self._path.pose_at(self._along) if self._speed else actor.pose
        actor.velocity = (goal.x - actor.pose.x) / _PERIOD, (goal.y - actor.pose.y) / _PERIOD
        self._yaw_rate, actor.z = (
            wrap(goal.yaw - actor.pose.yaw) / _PERIOD,
            float(self._graph.z[self._nodes[row]]),
        )

    def _extend(self) -> None:
        graph, nodes = self._graph, self._nodes
        if len(nodes) > 1:
            behind = max(int(np.searchsorted(self._path.along, self._along - 2 * self._length)) - 1, 0)
            nodes, self._along = nodes[behind:], self._along - float(self._path.along[behind])
        lane, added = int(graph.lane_of[nodes[-1]]), 0.0
        parts = [nodes, np.arange(nodes[-1] + 1, graph.last[lane] + 1)]
        while added < _PLANNED * self._length and (options := graph.lanes[lane].successors):
            # Dead ends are taken only where there is nothing else.
            options = [each for each in options if graph.core[graph.first[each]]] or options
            lane = options[self._traffic.random.integers(len(options))]
            parts.append(np.arange(graph.first[lane], graph.last[lane] + 1))
            added += max(graph.lanes[lane].length, self._length / 10)
        self._nodes = np.concatenate(parts)
        self._path = Polyline(np.vstack([graph.xy[self._nodes], graph.lanes[lane].end[:2]]), False)

    def _outlines(self, distances: Array) -> Array:
        return self._traffic.outlines(self._path.point_at(distances), self._path.heading_at(distances))

    def _others(self, reach: float) -> Array:
        """The rows of those within `reach`, on our level and not behind."""
        traffic, pose = self._traffic, self.actor.pose
        ahead, aside = pose.to_local(traffic.boxes[:, :2]).T
        near = (np.hypot(ahead, aside) < reach + self._length) & (ahead > self._length / 10)
        return np.flatnonzero(near & (np.abs(traffic.heights - self.actor.z) < LEVEL_HEIGHT + ahead / 8))

    def _free_distance(self, steps: Array) -> tuple[float, Actor | None]:
        traffic, rows = self._traffic, self._others(steps[-1])
        rows = np.array([row for row in rows if traffic.everybody[row] is not self.actor], int)
        if not len(rows):
            return math.inf, None
        outlines = self._outlines(self._along + steps)
        first = overlaps(outlines, traffic.boxes[rows])[0]
        if first < 0:
            return math.inf, None
        row = rows[overlaps(outlines[first : first + 1], traffic.boxes[rows])[2]]
        return float(steps[max(first - 1, 0)]) - _GAP * self._length, traffic.everybody[row]

    def _to_red_light(self, lines: Array, reach: float, too_near: float) -> float:
        here, distance = self.actor.pose, math.inf
        near = np.hypot(*(lines[:, :2] - here[:2]).T) < reach
        for x, y, _ in lines[near & (np.cos(lines[:, 2] - here.yaw) > _SAME_WAY_COSINE)].tolist():
            along, offset = self._path.project(x, y, self._along + reach / 2, reach / 2)
            gap = along - self._along - self._length / 2
            if abs(offset) < self._graph.lane_width / 2 and gap > too_near:
                distance = min(distance, gap - _LINE_GAP * self._length)
        return distance

    def _to_junction(self, row: int, free: float, braking: float) -> float:
        """The distance to a junction that it may not yet enter."""
        graph, length = self._graph, self._length
        tail = int(np.searchsorted(self._path.along, self._along - length / 2))
        inside = np.r_[graph.junction[self._nodes[tail:]] != NONE, False]
        if not inside.any():
            self.claim = None
            return math.inf
        first = int(np.argmax(inside))
        entry, end = (
            float(self._path.along[min(tail + at, len(self._path) - 1)])
            for at in (first, first + np.argmin(inside[first:]))
        )
        gap = entry - self._along - length / 2 - _LINE_GAP * length
        if gap > braking + self._speed / 2 + length / 2 or (
            free < gap + _LINE_GAP * length / 2 and gap > -_LINE_GAP * length
        ):
            self.claim, self._waited = None, self._waited * (gap < length)
            return gap
        way = self._outlines(np.arange(max(entry - length / 2, self._along), end + length, length / 3))
        if self.claim is None and gap > -_LINE_GAP * length:
            self._waited += _PERIOD * (self._speed == 0)
            has_sign = graph.lanes[graph.lane_of[self._nodes[tail + first]]].control == "stop"
            if (has_sign and self._waited < _SIGN_WAIT) or not self._is_free(way, end - self._along):
                return gap
        self.claim, self._waited = way, 0.0
        return math.inf

    def _is_free(self, way: Array, reach: float) -> bool:
        traffic, own = self._traffic, self._outlines(np.array([self._along]))
        standing = [
            row for row in self._others(reach + self._length) if not any(traffic.everybody[row].velocity)
        ]
        if (
            overlaps(
                way, traffic.boxes[[row for row in standing if traffic.everybody[row] is not self.actor]]
            )[0]
            >= 0
        ):
            return False
        claims = [car.claim for car in traffic.cars if car.claim is not None and not self._follows(car)]
        # Our car's way counts unless it only follows this one.
        claims += [each for each in traffic.ego_ways if overlaps(each, own)[0] < 0]
        return all(overlaps(way, claim)[0] < 0 for claim in claims)

    def _follows(self, other: TrafficCar) -> bool:
        along, offset = self._path.project(
            *other.actor.pose[:2], self._along + 3 * self._length, 3 * self._length
        )
        same_way = math.cos(other.actor.pose.yaw - float(self._path.heading_at(along))) > _SAME_WAY_COSINE
        return same_way and abs(offset) < self._graph.lane_width / 4
