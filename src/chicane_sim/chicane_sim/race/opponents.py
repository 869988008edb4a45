"""How the other cars in a race drive."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chicane_common.geometry import Pose, wrap
from chicane_common.runtime.params import Settings, param
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actor, car_actor
from chicane_sim.car.car import TICK
from chicane_sim.race.course import RouteCourse
from chicane_sim.race.opponent_line import OpponentLine

_CRAWL_PACE = 0.03  # share of the line's speed in a near stop
_PLANNED_BRAKING = 0.6  # share of full braking planned behind another car; the rest is reserve
_STANDOFF = 0.5  # car lengths left when stopped
_MERGE_DISTANCE = 4.0  # car lengths over which it joins a new line
_SWEPT_HALF_WIDTH = 0.6  # car widths
#: It covers a car that is between these lengths behind, middle to middle, and holds its line for a nearer one.
_COVERED = 2.0, 7.0
_COVER_DISTANCE = 5.0  # car lengths over which it moves across


@dataclass
class OpponentSettings(Settings):
    pace: float = param(0.7, "An opponent's speed as a share of the line's", "", (0.0, 1.5))
    pace_variation: float = param(0.04, "The most that its pace is off, as a share of it", "", (0.0, 0.5))
    wander: float = param(0.33, "The most that it strays from the line, in car widths", "", (0.0, 1.0))
    line: str = param("ours", "Our own line, or one that is its own", choices=("ours", "own"), live=False)
    defends: bool = param(False, "It moves across to cover a car that comes up behind")
    brake_interval: float = param(0.0, "Mean time between its hard stops; 0 for never", "s", (0.0, 3600.0))
    brake_wait: float = param(1.0, "How long it waits after a hard stop", "s", (0.0, 3600.0))


class Opponent:
    """Moves `actor` along a line. It never yields, but brakes for what is in its own path."""

    def __init__(
        self,
        settings: OpponentSettings,
        vehicle: Vehicle,
        line: OpponentLine,
        near: Pose,
        random: np.random.Generator,
    ) -> None:
        self._settings, self._vehicle, self._random = settings, vehicle, random
        self.actor = car_actor(near, vehicle)
        self.speed = self._time = self._driven = self._cover = self._cover_goal = 0.0
        self._bias = random.uniform(-1, 1)
        self._phases = random.uniform(0, math.tau, 3).tolist()
        self._pace_period = random.uniform(8, 16)
        self._wavelengths = (vehicle.length * random.uniform((40, 20), (70, 30))).tolist()
        self._since_stop, self._stop_draw = 0.0, random.uniform(0.5, 1.5)
        self._waited: float | None = None
        self._to_middle = vehicle.length / 2 - vehicle.rear_overhang - vehicle.cg_to_rear
        self.follow(line)

    @property
    def arrived(self) -> bool:
        """Whether it has come to the end of an open line."""
        path = self._line.path
        return not path.closed and self._along >= path.length - self._vehicle.length / 2

    def follow(self, line: OpponentLine) -> None:
        """Before moving off it is put on the line; later it drifts over."""
        pose = self.actor.pose.ahead(-self._to_middle)
        self._line, self._shift = line, 0.0
        self._along = RouteCourse(line.path, pose, self._vehicle.length).locate(pose)
        if self._driven:
            offset = line.path.project(pose.x, pose.y, self._along, self._vehicle.length)[1]
            self._shift = offset - self._offset(0.0)
        else:
            self.actor.pose = self._pose()

    def step(self, others: Sequence[Actor]) -> None:
        """The first of `others` is our car."""
        settings, vehicle = self._settings, self._vehicle
        self._time += TICK
        drift = math.sin(math.tau * self._time / self._pace_period + self._phases[2])
        pace = settings.pace * (1 + settings.pace_variation * (self._bias + drift) / 2)
        full = self._line.at(self._along)[4]
        target = min(pace * full, self._stop_limit(_CRAWL_PACE * full), *map(self._limit_behind, others))
        accel = min(vehicle.accel_limit, vehicle.max_accel * vehicle.power_speed / max(self.speed, 1e-9))
        self.speed = min(max(target, self.speed - vehicle.max_brake * TICK), self.speed + accel * TICK)
        step, before = self.speed * TICK, self.actor.pose
        self._along += step
        self._driven += step
        self._shift *= math.exp(-step / (_MERGE_DISTANCE * vehicle.length))
        if settings.defends:
            self._cover_goal = self._offset_to_cover(others[0])
            self._cover += (self._cover_goal - self._cover) * step / (_COVER_DISTANCE * vehicle.length)
        if step:
            self.actor.pose = self._pose()
        self.actor.velocity = (self.actor.pose.x - before.x) / TICK, (self.actor.pose.y - before.y) / TICK

    def _offset(self, ahead: float) -> float:
        """To the left of the line, that far on."""
        long, short = (
            math.sin(math.tau * (self._driven + ahead) / wavelength + phase)
            for wavelength, phase in zip(self._wavelengths, self._phases[:2], strict=True)
        )
        reach = min(self._settings.wander * self._vehicle.width, self._line.at(self._along + ahead)[5])
        joining = self._shift * math.exp(-ahead / (_MERGE_DISTANCE * self._vehicle.length))
        offset = reach * (0.7 * long + 0.3 * short) + joining
        if not self._cover:
            return offset
        left, right = self._line.room(self._along + ahead)
        fading = math.exp(-ahead / (_COVER_DISTANCE * self._vehicle.length))
        cover = self._cover_goal + (self._cover - self._cover_goal) * fading
        return min(max(offset + cover, min(-right, offset)), max(left, offset))

    def _offset_to_cover(self, car: Actor) -> float:
        path, length = self._line.path, self._vehicle.length
        if car.pose.distance_to(self.actor.pose) > _COVERED[1] * length:
            return 0.0
        place, offset = path.project(car.pose.x, car.pose.y, self._along, _COVERED[1] * length)
        behind = path.gap(place, self._along) / length
        return offset if behind > _COVERED[0] else self._cover if behind > -_COVERED[0] else 0.0

    def _pose(self) -> Pose:
        x, y, cos, sin, _, _ = self._line.at(self._along)
        offset, ahead = self._offset(0.0), self._vehicle.length / 2
        yaw = wrap(math.atan2(sin, cos) + math.atan2(self._offset(ahead) - offset, ahead))
        return Pose(x - offset * sin, y + offset * cos, yaw).ahead(self._to_middle)

    def _stop_limit(self, crawl: float) -> float:
        """The speed that its hard stops allow just now."""
        if self._waited is None:
            self._since_stop += TICK
            if not 0 < self._settings.brake_interval * self._stop_draw < self._since_stop:
                return math.inf
            self._waited = 0.0
        if self._waited or self.speed <= 1.5 * crawl:
            self._waited += TICK
        if self._waited > self._settings.brake_wait:
            self._waited, self._since_stop, self._stop_draw = None, 0.0, self._random.uniform(0.5, 1.5)
        return crawl

    def _limit_behind(self, other: Actor) -> float:
        """v = sqrt(2 a d) in m/s, where d is the gap plus the full-braking distance of `other`."""
        vehicle, path = self._vehicle, self._line.path
        braking = _PLANNED_BRAKING * vehicle.max_brake
        reach = self.speed**2 / (2 * braking) + 2 * vehicle.length + other.length + other.width
        if other is self.actor or other.pose.distance_to(self.actor.pose) > reach:
            return math.inf
        place, offset = path.project(other.pose.x, other.pose.y, self._along + reach / 2, 0.6 * reach)
        ahead = path.gap(self._along, place)
        _, _, cos, sin, _, _ = self._line.at(place)
        turn = other.pose.yaw - math.atan2(sin, cos)
        along, across = abs(math.cos(turn)), abs(math.sin(turn))
        half_width = (other.width * along + other.length * across) / 2
        if ahead <= 0 or abs(offset - self._offset(ahead)) > half_width + _SWEPT_HALF_WIDTH * vehicle.width:
            return math.inf
        gap = ahead - self._to_middle - (vehicle.length + other.length * along + other.width * across) / 2
        if gap < -vehicle.length / 4:  # alongside, not ahead
            return math.inf
        away = max(other.velocity[0] * cos + other.velocity[1] * sin, 0.0)
        free_distance = gap - _STANDOFF * vehicle.length + away**2 / (2 * vehicle.max_brake)
        return math.sqrt(2 * braking * max(free_distance, 0.0))
