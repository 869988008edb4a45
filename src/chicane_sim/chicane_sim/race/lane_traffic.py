"""Cars that drive alongside in the next lane."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Odometry
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actors, car_actor
from chicane_sim.car.car import TICK
from chicane_sim.race.course import RouteCourse
from chicane_sim.race.field import PassCounter
from chicane_sim.rendering.scene import DrivingLane

_MEAN_LEAD = 1.0  # car lengths ahead of us, for the first car
_LEAD_AMPLITUDE = 1.8  # car lengths
_SPACING = 3.0  # car lengths between cars
_POSITION_GAIN = 1.5  # 1/s
_WANDER = 0.3  # the largest lateral offset, as a share of the free width in the lane


class LaneTraffic:
    """A queue of cars that matches our speed. The first drifts between just behind us and well into view."""

    def __init__(
        self,
        count: int,
        lane: DrivingLane,
        vehicle: Vehicle,
        start: Pose,
        actors: Actors,
        random: np.random.Generator,
    ) -> None:
        centre, length = lane.centre, vehicle.length
        if (count + 2) * _SPACING * length > centre.length:
            raise InputError(f"a course of {centre.length:.0f} m is too short for {count} opponents")
        self._vehicle, self._centre, self._lane = vehicle, centre, lane
        self._course = RouteCourse(centre, start, length)
        self._wander = _WANDER * max(lane.width - lane.line_width - vehicle.width, 0.0) / 2
        self._wavelengths = (length * random.uniform((60, 30), (100, 50))).tolist()
        self._phase = random.uniform(0, math.tau)
        # Distances along our own lane, which do not wrap at the end of a lap.
        self._ours = self._course.locate(start.ahead(length / 2 - vehicle.rear_overhang))
        self._first, self._speed = self._ours + self._lead(), 0.0
        self._counters = [PassCounter(centre.length, length) for _ in range(count)]
        self._rows = _rows(centre)
        self._cars = [actors.add(car_actor(self._pose(index), vehicle)) for index in range(count)]

    @property
    def overtakes(self) -> int:
        return sum(counter.passes for counter in self._counters)

    def step(self, car: Odometry) -> None:
        vehicle = self._vehicle
        middle = car.pose.ahead(vehicle.length / 2 - vehicle.rear_overhang)
        self._ours += self._centre.gap(self._ours, self._course.locate(middle))
        target = max(car.speed + _POSITION_GAIN * (self._ours + self._lead() - self._first), 0.0)
        self._speed += min(max(target - self._speed, -vehicle.max_brake * TICK), vehicle.max_accel * TICK)
        self._first += self._speed * TICK
        for index, (actor, counter) in enumerate(zip(self._cars, self._counters, strict=True)):
            before, actor.pose = actor.pose, self._pose(index)
            actor.velocity = (actor.pose.x - before.x) / TICK, (actor.pose.y - before.y) / TICK
            counter.update(self._ours - self._place(index))

    def _lead(self) -> float:
        surge = math.sin(math.tau * self._ours / self._wavelengths[0] + self._phase)
        return self._vehicle.length * (_MEAN_LEAD + _LEAD_AMPLITUDE * surge)

    def _place(self, index: int) -> float:
        return self._first + index * _SPACING * self._vehicle.length

    def _pose(self, index: int) -> Pose:
        centre, place = self._centre, self._place(index)
        along = place % centre.length if centre.closed else place
        x, y, yaw = (float(np.interp(along, centre.along, row)) for row in self._rows)
        wander = self._wander * math.sin(math.tau * place / self._wavelengths[1] + self._phase + index)
        # Past either end of an open lane they carry straight on.
        beyond = along - min(max(along, 0.0), centre.length)
        return Pose(x, y, yaw).compose(Pose(beyond, self._lane.traffic_offset + wander))


def _rows(line: Polyline) -> list[Array]:
    """x, y and a heading without jumps, at each vertex."""
    headings = np.unwrap(np.resize(line.headings, len(line.vertices)))
    return [line.vertices[:, 0].copy(), line.vertices[:, 1].copy(), headings]
