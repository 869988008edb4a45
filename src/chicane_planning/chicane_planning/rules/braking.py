"""A path's speeds, lowered for what the rules demand."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Trajectory
from chicane_common.vehicle import Vehicle
from chicane_planning.rules.settings import RulesSettings

EASING = 0.15  # car lengths before a halt in which the brakes are eased
EASED_SHARE = 0.12  # of the deceleration, there
MIN_RUN = 0.05  # car lengths; a car that could halt in less does not overrun its place for comfort


class Halt(NamedTuple):
    """Halt in `distance` metres or, if that needs hard braking, in `latest`.

    Behind a car that drives at `floor`, the halt moves on with it, and we need not get slower than it is.
    """

    distance: float
    latest: float
    floor: float = 0.0


def halting(
    path: Trajectory, line: Polyline, at: float, deceleration: float, easing: float = 0.0
) -> Trajectory:
    """`path`, slowed along v = sqrt(2 a distance) to a halt at `at`, gently in the last `easing` metres."""
    points, along = line.points.copy(), line.along.copy()
    nearest = int(np.argmin(np.abs(along - at)))
    if 0 < nearest < len(line) - 1:
        # The halt falls on a point of its own, or the car would overshoot by up to their spacing.
        points[nearest], along[nearest] = line.point_at(at), at
        before = min(int(np.argmin(np.abs(along - at + easing))), nearest - 1)
        if before > 0 and easing and along[before - 1] < at - easing < along[before + 1]:
            points[before], along[before] = line.point_at(at - easing), at - easing
    left = np.maximum(at - along, 0)
    left -= (1 - EASED_SHARE) * np.minimum(left, easing)
    return replace(path, points=points, speeds=np.minimum(path.speeds, np.sqrt(2 * deceleration * left)))


class Braking:
    """For a car `along` metres along `line`, which is that of the path."""

    def __init__(
        self, line: Polyline, along: float, speed: float, settings: RulesSettings, vehicle: Vehicle
    ) -> None:
        self._line, self._along, self._speed = line, along, max(speed, 0.0)
        self._settings, self._vehicle = settings, vehicle

    def slowed(self, path: Trajectory, distance: float, end: float, speed: float) -> Trajectory:
        """At no more than `speed` from `distance` to `end`, as far as usual braking gets there."""
        twice, ahead = 2 * self._settings.deceleration, self._line.along - self._along
        begin = max(distance, (self._speed**2 - speed * speed) / twice)
        outside = np.maximum(np.maximum(begin - ahead, ahead - end), 0.0)
        return replace(path, speeds=np.minimum(path.speeds, np.sqrt(speed * speed + twice * outside)))

    def halted(self, path: Trajectory, halts: Sequence[Halt]) -> Trajectory:
        speeds, ahead, easing = path.speeds, self._line.along - self._along, EASING * self._vehicle.length
        standing = []
        for halt in halts:
            floor = min(halt.floor, math.sqrt(2 * self._settings.deceleration * max(halt.distance, 0.0)))
            if floor > 0:
                distance, deceleration = self._curve(halt.distance, halt.latest)
                speeds = np.minimum(
                    speeds, np.sqrt(np.maximum(2 * deceleration * (distance - ahead), floor**2))
                )
            else:
                lost = (1 - EASED_SHARE) * easing
                distance, deceleration = self._curve(halt.distance - lost, halt.latest)
                lost = min(lost, max(halt.latest - distance, 0.0))  # a hard stop has no room to ease in
                standing.append((distance + lost, deceleration, lost / (1 - EASED_SHARE)))
        path = replace(path, speeds=speeds)
        if not standing:
            return path
        distance, deceleration, easing = min(standing)
        return halting(path, self._line, self._along + distance, deceleration, easing)

    def _curve(self, distance: float, latest: float) -> tuple[float, float]:
        """Where to halt and how hard to brake. It runs through the car's speed, so that there is no jolt."""
        settings, vehicle, squared = self._settings, self._vehicle, self._speed**2
        run = squared / (2 * settings.comfortable)
        if run < MIN_RUN * vehicle.length:
            return distance, settings.deceleration
        distance = max(distance, min(run, latest))
        needed = squared / (2 * distance) if distance > 0 else math.inf
        return distance, min(max(needed, settings.deceleration), vehicle.emergency_brake)
