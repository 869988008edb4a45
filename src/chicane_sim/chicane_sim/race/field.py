"""The field of opponents: where they start, when they move off, and how often we have passed them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.messages import Odometry, Trajectory
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actor, Actors
from chicane_sim.race.opponent_line import OpponentLine, own_line
from chicane_sim.race.opponents import Opponent, OpponentSettings

_GRID_GAP = (10.0, 14.0)  # car lengths between cars on the starting grid
_MIN_GRID_GAP = 2.0  # car lengths, on a short lap


class PassCounter:
    """Passes of one car, from our lead over it. Between level and a clear length ahead nothing changes."""

    def __init__(self, lap: float, car_length: float) -> None:
        self._lap, self._clear = lap, 2 * car_length
        self.passes = 0

    def update(self, lead: float) -> None:
        if lead >= self.passes * self._lap + self._clear:
            self.passes += 1
        elif self.passes and lead < (self.passes - 1) * self._lap:
            self.passes -= 1


class Race:
    """Opponents spread ahead of `start`, which is our car's distance along `centre`."""

    def __init__(
        self,
        count: int,
        settings: OpponentSettings,
        vehicle: Vehicle,
        grid: OccupancyMap,
        centre: Polyline,
        start: float,
        actors: Actors,
        random: np.random.Generator,
    ) -> None:
        self._vehicle, self._grid, self._centre, self._actors = vehicle, grid, centre, actors
        self._obstacles: Sequence[Actor] = list(actors)
        self._route: Trajectory | None = None
        self._started = False
        lap = centre.length if centre.closed else centre.length - start
        gaps = random.uniform(*_GRID_GAP, count) * vehicle.length
        gaps *= min((lap - 2 * _MIN_GRID_GAP * vehicle.length) / gaps.sum(), 1.0)
        if gaps.min() < _MIN_GRID_GAP * vehicle.length:
            raise InputError(f"a course of {lap:.0f} m is too short for {count} opponents")
        line = OpponentLine(centre, None, vehicle, grid, self._obstacles)
        self._progress = np.cumsum(gaps).tolist()
        self._places = [start + ahead for ahead in self._progress]
        self._counters = [PassCounter(centre.length, vehicle.length) for _ in range(count)]
        seeds = random.integers(2**31, size=count)
        self.opponents = [
            Opponent(settings, vehicle, line, centre.pose_at(place), np.random.default_rng(seed))
            for place, seed in zip(self._places, seeds, strict=True)
        ]
        self._own_lines: list[Polyline] = []
        if settings.line == "own" and centre.closed:
            self._own_lines = [own_line(centre, vehicle, grid, random) for _ in range(count)]
            self._drive_own_lines(0.0)
        for opponent in self.opponents:
            actors.add(opponent.actor)

    @property
    def overtakes(self) -> int:
        return sum(counter.passes for counter in self._counters)

    def follow(self, route: Trajectory) -> None:
        """Take a closed route's line and speeds, or only its lap time. Any other, and a repeat, is ignored."""
        points, speeds, last = route.points, route.speeds, self._route
        if not (route.closed and self._centre.closed and len(points) == len(speeds) > 2):
            return
        if last and np.array_equal(last.points, points) and np.array_equal(last.speeds, speeds):
            return
        distinct = np.hypot(*(points - np.roll(points, -1, axis=0))[:, :2].T) > 1e-9
        if distinct.sum() < 3 or not (np.isfinite(points).all() and np.isfinite(speeds).all()):
            return
        self._route, given = route, Polyline(points[distinct], True)
        if self._own_lines:
            self._drive_own_lines(float(np.sum(np.diff(given.along) / speeds[distinct].clip(1e-3))))
            return
        line = OpponentLine(given, speeds[distinct], self._vehicle, self._grid, self._obstacles)
        for opponent in self.opponents:
            opponent.follow(line)

    def _drive_own_lines(self, lap_time: float) -> None:
        for opponent, line in zip(self.opponents, self._own_lines, strict=True):
            opponent.follow(OpponentLine(line, None, self._vehicle, self._grid, self._obstacles, lap_time))

    def step(self, car: Odometry) -> None:
        self._started = self._started or car.speed != 0
        if not self._started:
            return
        vehicle, yaw = self._vehicle, car.pose.yaw
        middle = car.pose.ahead(vehicle.length / 2 - vehicle.rear_overhang)
        velocity = car.speed * math.cos(yaw), car.speed * math.sin(yaw)
        others = [Actor(middle, vehicle.length, vehicle.width, kind="car", velocity=velocity), *self._actors]
        for opponent in self.opponents:
            if opponent.arrived:  # parked there, it would block the finish
                self._actors.remove(opponent.actor)
            elif opponent.actor in others:
                opponent.step(others)

    def count_passes(self, our_progress: float) -> None:
        vehicle, present = self._vehicle, list(self._actors)
        for index, opponent in enumerate(self.opponents):
            if opponent.actor in present:
                axle = opponent.actor.pose.ahead(vehicle.rear_overhang - vehicle.length / 2)
                place = self._centre.project(axle.x, axle.y, self._places[index], 3 * vehicle.length)[0]
                self._progress[index] += self._centre.gap(self._places[index], place)
                self._places[index] = place
                self._counters[index].update(our_progress - self._progress[index])
