"""The line and the speeds that other cars have been seen to keep round the lap."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle
from chicane_planning.avoidance.blocks import SAME_DIRECTION

SPACING = 0.5  # car lengths between places
SIGHT = 1.2, 16.0  # car lengths ahead between which a car is measured well
MIN_AGE = 0.3  # s for which a car must have been tracked as moving
SETTING_OFF = 1.0  # s
MEMORY = 8  # sightings of a place
SMOOTHING = 1.5  # places
MIN_COVER = 0.3  # share of the places around that must have been seen


class Habit(NamedTuple):
    """At each of some points. Where it is not `known`, the rest means nothing."""

    known: Array
    offsets: Array  # to the left of the point
    speeds: Array
    scatter: Array  # of the offset


class RivalLine:
    """All cars share it, so cars with different lines widen its scatter."""

    def __init__(self, route: Polyline, vehicle: Vehicle) -> None:
        self.reference, self._vehicle = route.resampled(SPACING * vehicle.length), vehicle
        self._places = cKDTree(self.reference.points)
        self._counts = np.zeros(len(self.reference))
        self._means = np.zeros((3, len(self.reference)))  # offset, speed, scatter
        self._first_seen: dict[int, float] = {}
        self._stamp = 0.0

    def is_on(self, route: Polyline) -> bool:
        """Whether a new line goes round the same track, the same way."""
        points = route.point_at(np.array([0.0, SPACING * self._vehicle.length]))
        along, offsets = self._frenet(points)
        is_as_long = abs(route.length / self.reference.length - 1) < 0.1
        return is_as_long and abs(offsets[0]) < 5 * self._vehicle.width and self.reference.gap(*along) > 0

    def observe(self, stamp: float, car: Pose, obstacles: tuple[Obstacle, ...]) -> None:
        moving = [each for each in obstacles if each.moving]
        self._first_seen = {each.id: self._first_seen.get(each.id, stamp) for each in moving}
        self._stamp = stamp
        for other in moving:
            x, y, _ = other.pose.relative_to(car)
            is_in_sight = x > 0 and SIGHT[0] < math.hypot(x, y) / self._vehicle.length < SIGHT[1]
            if is_in_sight and stamp - self._first_seen[other.id] > MIN_AGE:
                self._add(other)

    def has_just_set_off(self, other: Obstacle) -> bool:
        return self._stamp - self._first_seen.get(other.id, self._stamp) < SETTING_OFF

    def habit(self, points: Array) -> Habit:
        along, offsets = self._frenet(points)
        is_seen = (self._counts > 0).astype(float)
        cover, *sums = (
            self.reference.interpolate(gaussian_filter1d(row * is_seen, SMOOTHING, mode="wrap"), along)
            for row in (is_seen, *self._means)
        )
        theirs, speeds, scatter = (each / np.maximum(cover, 1e-6) for each in sums)
        return Habit(cover > MIN_COVER, theirs - offsets, speeds, scatter)

    def _add(self, other: Obstacle) -> None:
        (along,), (offset,) = self._frenet(np.array([other.pose[:2]]))
        place = round(along / self.reference.length * len(self._counts)) % len(self._counts)
        speed, (nx, ny) = math.hypot(*other.velocity), self.reference.normals[place]
        if other.velocity[0] * ny - other.velocity[1] * nx < SAME_DIRECTION * speed:
            return
        surprise = abs(offset - self._means[0, place]) if self._counts[place] else 0.0
        self._counts[place] = min(self._counts[place] + 1, MEMORY)
        self._means[:, place] += ((offset, speed, surprise) - self._means[:, place]) / self._counts[place]

    def _frenet(self, points: Array) -> tuple[Array, Array]:
        nearest = self._places.query(points)[1]
        (dx, dy), (nx, ny) = (points - self.reference.points[nearest]).T, self.reference.normals[nearest].T
        return self.reference.along[nearest] + dx * ny - dy * nx, dx * nx + dy * ny
