"""Boxes that stand or move in the world: ray casting and collision checks. Behaviours move them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array, Pose
from chicane_common.geometry.boxes import clip_rays
from chicane_common.jit import kernel
from chicane_common.messages import Obstacle, Obstacles
from chicane_common.sensing.object_lists import LEVEL_HEIGHT
from chicane_common.vehicle import Vehicle
from chicane_sim.car.car import TICK


@dataclass(eq=False)
class Actor:
    """An upright box. `pose` is its middle. Whatever moves it sets `pose` and `velocity` each tick."""

    pose: Pose
    length: float
    width: float
    height: float = 1.0
    kind: str = "box"
    velocity: tuple[float, float] = (0.0, 0.0)  # along the map's axes
    id: int = 0  # given by `Actors.add`, and never used twice
    z: float = 0.0  # of the road under it


def car_actor(pose: Pose, vehicle: Vehicle) -> Actor:
    return Actor(pose, vehicle.length, vehicle.width, 0.8 * vehicle.width, "car")


class Actors:
    """The actors now in the world. They may come and go at any time."""

    def __init__(self) -> None:
        self._actors: list[Actor] = []
        self.added = 0  # how many have ever been added
        self.level = (
            0.0  # the height of the road under our car; what is on a bridge is neither hit nor scanned
        )
        none = np.zeros((0, 7))  # compile now, not when the first actor appears
        clip_rays(none, 0.0, 0.0, 0.0, np.zeros((2, 1)), np.zeros(1))
        _first_overlap(none, 0.0, 0.0, 0.0, np.zeros((1, 3)))

    def __iter__(self) -> Iterator[Actor]:
        return iter(tuple(self._actors))

    def __len__(self) -> int:
        return len(self._actors)

    def add(self, actor: Actor) -> Actor:
        sizes = actor.length, actor.width, actor.height
        if not all(map(math.isfinite, (*actor.pose, *actor.velocity, *sizes))) or min(sizes) <= 0:
            raise InputError("an actor needs a finite pose and velocity, and sizes above zero")
        if actor not in self._actors:
            self.added += 1
            actor.id = self.added
            self._actors.append(actor)
        return actor

    def remove(self, actor: Actor) -> None:
        self._actors = [other for other in self._actors if other is not actor]

    def truth(self, stamp: float) -> Obstacles:
        items = (
            Obstacle(a.id, a.pose, a.length, a.width, a.velocity, any(a.velocity), a.z) for a in self._actors
        )
        return Obstacles(stamp, tuple(items))

    def shorten(self, ranges: Array, sensor: Pose, directions: Array) -> None:
        """Clip, in place, each ray that hits an actor. `directions` come from `beam_directions`."""
        if self._actors:
            clip_rays(self._table(), float(sensor.x), float(sensor.y), float(sensor.yaw), directions, ranges)

    def shorten_rays(self, ranges: Array, rays: Array, ages: Array) -> None:
        """As `shorten`, for rows of (x, y, direction) that were each cast `ages` seconds ago."""
        _shorten_rays(self._table().reshape(-1, 7), rays, ages, ranges)

    def first_contact(self, vehicle: Vehicle, trail: Array) -> Pose | None:
        """The first of the car's rows of (x, y, yaw), spread over the last tick, that touches an actor."""
        if not self._actors:
            return None
        back, front, half_width = map(float, vehicle.box)
        index = _first_overlap(self._table(), back, front, half_width, trail)
        return None if index < 0 else Pose(*trail[index].tolist())

    def _table(self) -> Array:
        near = (a for a in self._actors if abs(a.z - self.level) < LEVEL_HEIGHT)
        return np.array([(*a.pose, a.length / 2, a.width / 2, *a.velocity) for a in near], float).reshape(
            -1, 7
        )


@kernel
def _shorten_rays(boxes: Array, rays: Array, ages: Array, ranges: Array) -> None:
    straight_ahead, radii = np.array([[1.0], [0.0]]), np.hypot(boxes[:, 3], boxes[:, 4])
    for beam in range(len(ranges) if len(boxes) else 0):
        x, y, yaw = rays[beam, 0], rays[beam, 1], rays[beam, 2]
        cos, sin = math.cos(yaw), math.sin(yaw)
        for box in range(len(boxes)):
            # Moving the ray on with the box is the same as taking the box back.
            from_x, from_y = x + boxes[box, 5] * ages[beam], y + boxes[box, 6] * ages[beam]
            if abs((boxes[box, 1] - from_y) * cos - (boxes[box, 0] - from_x) * sin) <= radii[box]:
                clip_rays(boxes[box : box + 1], from_x, from_y, yaw, straight_ahead, ranges[beam : beam + 1])


@kernel
def _first_overlap(boxes: Array, back: float, front: float, half_width: float, trail: Array) -> int:
    """Separating axes, with each box taken back to where it was at that row's time."""
    middle, half_length = (back + front) / 2, (front - back) / 2
    for index in range(len(trail)):
        ago = TICK * (1 - (index + 1) / len(trail))
        cos, sin = math.cos(trail[index, 2]), math.sin(trail[index, 2])
        for box in boxes:
            dx = box[0] - box[5] * ago - trail[index, 0] - middle * cos
            dy = box[1] - box[6] * ago - trail[index, 1] - middle * sin
            if abs(dx) + abs(dy) > 2 * (half_length + half_width + box[3] + box[4]):
                continue
            box_cos, box_sin = math.cos(box[2]), math.sin(box[2])
            along, across = abs(cos * box_cos + sin * box_sin), abs(sin * box_cos - cos * box_sin)
            if (
                abs(dx * cos + dy * sin) < half_length + box[3] * along + box[4] * across
                and abs(dy * cos - dx * sin) < half_width + box[3] * across + box[4] * along
                and abs(dx * box_cos + dy * box_sin) < box[3] + half_length * along + half_width * across
                and abs(dy * box_cos - dx * box_sin) < box[4] + half_length * across + half_width * along
            ):
                return index
    return -1
