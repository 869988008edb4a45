"""Town traffic: slow cars that keep their lane, and people who cross the road."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Odometry
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actor, Actors, car_actor
from chicane_sim.car.car import TICK

_CHECK_TICKS = 8  # between a slow car's collision checks
_BLOCKED_TIMEOUT = 30.0  # s behind another car before it is removed
_PERSON_SIZE = 0.3  # car widths
_PERSON_HEIGHT = 0.95  # car widths
_WALKING_SPEED = 0.8  # car widths/s
_STOPPING_TIME = 1.5  # s from cruising speed to rest; gentle enough for a car behind
_MAX_JUNCTION_GAP = 5  # lane widths
_MIN_TURN_COSINE = -0.5  # a sharper turn is a U-turn
_SAME_WAY_COSINE = 0.5  # between headings
_SWEPT_HALF_WIDTH = 0.7  # car widths


class Lanes:
    """One-way lines, and which of them follow each other across a junction."""

    def __init__(self, lines: Sequence[Polyline], width: float) -> None:
        self.lines, self.width = lines, width
        gaps = np.array([[self._gap(line, after) for after in lines] for line in lines])
        joined = []
        for row in gaps:
            near = np.flatnonzero(np.isfinite(row))
            # A lane that is nearer to the end of another choice lies beyond a short street.
            joined.append([int(j) for j in near if gaps[near, j].min() >= row[j]])
        #: Dead ends are taken only where there is nothing else.
        self.following = [[j for j in options if joined[j]] or options for options in joined]

    def _gap(self, line: Polyline, after: Polyline) -> float:
        """From the end of one to the start of the other; infinite where it does not follow."""
        if line.closed or after.closed:
            return 0.0 if line is after else math.inf
        end, start = line.pose_at(line.length), after.pose_at(0.0)
        x, y, yaw = start.relative_to(end)
        in_turn = x > -1e-6 and end.relative_to(start).x < 1e-6
        follows = (
            in_turn and math.hypot(x, y) < _MAX_JUNCTION_GAP * self.width and math.cos(yaw) > _MIN_TURN_COSINE
        )
        return math.hypot(x, y) if follows else math.inf

    def onward(self, index: int, after: int) -> Array:
        """The points of lane `after`, led up to by a curve from the end of lane `index`."""
        line, following = self.lines[index], self.lines[after]
        end, start = line.pose_at(line.length), following.pose_at(0.0)
        pull, t = 0.4 * end.distance_to(start), np.linspace(0.0, 1.0, 16)[:, None]
        a, b, c, d = (np.array(pose[:2]) for pose in (end, end.ahead(pull), start.ahead(-pull), start))
        curve = (1 - t) ** 3 * a + 3 * t * (1 - t) * ((1 - t) * b + t * c) + t**3 * d
        return np.vstack([curve, following.vertices])


class SlowCar:
    """It turns at random, and stops for lights and for whatever is ahead. Where its road ends it leaves."""

    def __init__(
        self, lanes: Lanes, pose: Pose, vehicle: Vehicle, actors: Actors, random: np.random.Generator
    ) -> None:
        self._lanes, self._vehicle, self._actors, self._random = lanes, vehicle, actors, random
        self._lane = int(np.argmin([abs(line.project(pose.x, pose.y)[1]) for line in lanes.lines]))
        self._path = Polyline(lanes.lines[self._lane].vertices, False)
        self._along = self._path.project(pose.x, pose.y)[0]
        self._speed = self._free_distance = self._blocked_for = 0.0
        self._ticks, self._gone = 0, False
        pose = self._path.pose_at(self._along)
        self.actor = actors.add(car_actor(pose, vehicle))

    def step(self, car: Odometry, cruise: float, stop_lines: Sequence[Pose]) -> None:
        """`stop_lines` are those whose lights are not green."""
        if self._gone:
            return
        accel = cruise / _STOPPING_TIME
        if self._ticks % _CHECK_TICKS == 0:
            reach = cruise * cruise / accel + 3 * self._vehicle.length
            self._extend(reach)
            self._free_distance = self._check_ahead(car, reach, stop_lines, self._speed**2 / (4 * accel))
        self._ticks += 1
        target = min(cruise, math.sqrt(2 * accel * max(self._free_distance, 0.0)))
        self._speed += min(max(target - self._speed, -3 * accel * TICK), accel * TICK)
        self._along, self._free_distance = (
            self._along + self._speed * TICK,
            self._free_distance - self._speed * TICK,
        )
        pose = self.actor.pose = self._path.pose_at(self._along) if self._speed else self.actor.pose
        self.actor.velocity = self._speed * math.cos(pose.yaw), self._speed * math.sin(pose.yaw)
        if self._along >= self._path.length or self._blocked_for > _BLOCKED_TIMEOUT:
            self._actors.remove(self.actor)
            self._gone = True

    def _extend(self, reach: float) -> None:
        path, options = self._path, self._lanes.following[self._lane]
        if path.length - self._along < reach and options:
            after = options[self._random.integers(len(options))]
            first = max(int(np.searchsorted(path.along, self._along)) - 2, 0)
            points = np.vstack([path.points[first:], self._lanes.onward(self._lane, after)])
            self._path, self._lane = Polyline(points, False), after
            self._along -= float(path.along[first])

    def _check_ahead(self, car: Odometry, reach: float, stop_lines: Sequence[Pose], braking: float) -> float:
        """The free distance along the path, in m."""
        vehicle, here = self._vehicle, self.actor.pose
        length, distance, blocked = vehicle.length, reach, False
        for line in stop_lines:
            if here.distance_to(line) < reach and math.cos(here.yaw - line.yaw) > _SAME_WAY_COSINE:
                along, offset = self._path.project(line.x, line.y, self._along + reach / 2, reach / 2)
                gap = along - self._along - length / 2
                if abs(offset) < self._lanes.width / 2 and gap > braking:
                    distance = min(distance, gap - length / 5)
        steps = np.linspace(length / 2, reach, 30)
        ahead = self._path.point_at(self._along + steps)
        ego = Actor(car.pose.ahead(length / 2 - vehicle.rear_overhang), length, vehicle.width)
        for other in (ego, *self._actors):
            if other is self.actor or here.distance_to(other.pose) > reach + length:
                continue
            # Of two that meet at a junction, the older goes first.
            if (
                other.id > self.actor.id
                and other.kind == "car"
                and math.cos(here.yaw - other.pose.yaw) < _SAME_WAY_COSINE
            ):
                continue
            beyond = np.abs(other.pose.to_local(ahead)) - (other.length / 2, other.width / 2)
            if (touching := (beyond < _SWEPT_HALF_WIDTH * vehicle.width).all(axis=1)).any():
                distance = min(distance, float(steps[np.argmax(touching)]) - length)
                blocked |= other is not ego
        self._blocked_for = self._blocked_for + _CHECK_TICKS * TICK if blocked and not self._speed else 0.0
        return distance


class Pedestrian:
    """Waits at the kerb, and crosses once, when our car comes near but can still stop with ease."""

    def __init__(self, kerb: Pose, crossing: float, vehicle: Vehicle, actors: Actors) -> None:
        """`kerb` faces across the road, which is `crossing` wide."""
        self._vehicle, self._remaining, self._crossing = vehicle, crossing, crossing
        self._walking, size = False, _PERSON_SIZE * vehicle.width
        self.actor = actors.add(Actor(kerb, size, size, _PERSON_HEIGHT * vehicle.width, "person"))

    def step(self, car: Odometry) -> None:
        vehicle, actor = self._vehicle, self.actor
        actor.velocity = 0.0, 0.0
        if self._remaining <= 0:
            return
        x, y, yaw = actor.pose.relative_to(car.pose)
        # In m: v * 1 s of reaction + v² / (2 a), with a = brake_limit / 2.
        stopping = vehicle.nose + abs(car.speed) + car.speed**2 / vehicle.brake_limit + vehicle.length / 4
        if not self._walking:
            near = stopping + vehicle.length < x < stopping + 3 * vehicle.length + 2 * car.speed
            self._walking = near and car.speed > 0 and 0 < -y * math.sin(yaw) < self._crossing
            return
        stepping_in = y * math.sin(yaw) < 0 and vehicle.width / 2 < abs(y) < vehicle.width
        if not (stepping_in and -vehicle.length < x < stopping):
            speed = _WALKING_SPEED * vehicle.width
            actor.pose, self._remaining = actor.pose.ahead(speed * TICK), self._remaining - speed * TICK
            actor.velocity = speed * math.cos(actor.pose.yaw), speed * math.sin(actor.pose.yaw)
