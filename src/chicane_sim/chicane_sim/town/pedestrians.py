"""People who cross the road."""

from __future__ import annotations

import math

from chicane_common.geometry import Pose
from chicane_common.messages import Odometry
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actor, Actors
from chicane_sim.car.car import TICK

_PERSON_SIZE = 0.3  # car widths
_PERSON_HEIGHT = 0.95  # car widths
_WALKING_SPEED = 0.8  # car widths/s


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
