"""Things that the scans themselves show to be driving away, and how far they must still go."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.jit import kernel
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.lead_car import BASELINE, lead_car_braking, sure_speed

MIN_RETURNS = 4
MAX_SIZE = 1.5  # car lengths
MAX_RANGE = 20.0  # car lengths
MIN_GAP = 0.7  # car widths between neighbouring returns of two things
MAX_STEP = 0.5  # car widths by which a thing may be off its course between two scans
MAX_UNSEEN = 0.11  # s
MAX_TRACKS = 8
MIN_SIGHTINGS = 3
STEADINESS = 0.4  # share of its mean speed that each step must show
_LEAST_BASELINE = 0.95 * BASELINE  # for jitter


@dataclass(frozen=True)
class LeadCar:
    #: Which of the scan's points are its own.
    returns: slice
    #: The least that its velocity can be, in the car's frame.
    velocity: Array


class _Track:
    def __init__(self) -> None:
        #: The (stamp, returns) of its last sightings, in the dead-reckoned frame.
        self.sightings: deque[tuple[float, Array]] = deque()
        self._speed = 0.0

    def velocity_after(self, stamp: float, returns: Array, vehicle: Vehicle) -> Array | None:
        """The least that it can be, by the thing's tail, which a changing view does not move."""
        seen = self.sightings
        slowed = self._speed - lead_car_braking(vehicle) * (stamp - seen[-1][0]) if seen else 0.0
        seen.append((stamp, returns))
        while len(seen) > 1 and stamp - seen[1][0] > _LEAST_BASELINE:
            seen.popleft()
        baseline, shift, self._speed = stamp - seen[0][0], returns.mean(axis=0) - seen[0][1].mean(axis=0), 0.0
        if baseline < _LEAST_BASELINE or len(seen) < MIN_SIGHTINGS or not shift.any():
            return None
        direction = shift / math.hypot(*shift)
        tails = np.array([(each @ direction).min() for _, each in seen])
        mean = (tails[-1] - tails[0]) / baseline
        # One jump, as when a thing gives way to another behind it, is no motion.
        if (np.diff(tails) > STEADINESS * mean * np.diff([then for then, _ in seen])).all():
            self._speed = max(float(sure_speed(mean, vehicle, baseline)), min(slowed, mean))
        return self._speed * direction if self._speed > 0 else None


class LeadCars:
    """A thing counts once it has stood clear of all else in each scan, and has receded for a while.

    Anything less is taken to stand still.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._tracks: list[_Track] = []

    def update(self, stamp: float, points: Array, pose: Pose) -> list[LeadCar]:
        """`points` are in the order of the beams. `pose` is the car's at `stamp`, by dead reckoning."""
        vehicle, found = self._vehicle, []
        unseen = [track for track in self._tracks if 0 < stamp - track.sightings[-1][0] < MAX_UNSEEN]
        self._tracks = []
        sizes = MIN_GAP * vehicle.width, MAX_SIZE * vehicle.length, MAX_RANGE * vehicle.length
        for first, last in _separate_things(points, float(vehicle.box[1]), *sizes)[:MAX_TRACKS].tolist():
            returns = pose.to_parent(points[first:last])
            self._tracks.append(self._take_near(unseen, stamp, returns.mean(axis=0)))
            if (velocity := self._tracks[-1].velocity_after(stamp, returns, vehicle)) is not None:
                found.append(LeadCar(slice(first, last), Pose(0.0, 0.0, pose.yaw).to_local(velocity)))
        self._tracks += unseen
        return found

    def _take_near(self, tracks: list[_Track], stamp: float, middle: Array) -> _Track:
        for index, track in enumerate(tracks):
            then, before = track.sightings[-1]
            reach = self._vehicle.max_speed * (stamp - then) + MAX_STEP * self._vehicle.width
            if math.dist(before.mean(axis=0), middle) < reach:
                return tracks.pop(index)
        return _Track()


def stopping_distance(car: LeadCar, heading: float, vehicle: Vehicle) -> float:
    """The least that it still travels along `heading`."""
    speed = max(car.velocity[0] * math.cos(heading) + car.velocity[1] * math.sin(heading), 0.0)
    return float(speed**2 / (2 * lead_car_braking(vehicle)))


@kernel
def _separate_things(points: Array, nose: float, gap: float, size: float, reach: float) -> Array:
    """Rows of (first, one past last) for each small run of returns ahead that nothing hides in part."""
    things, count, first = np.empty((len(points) // MIN_RETURNS + 1, 2), np.int64), 0, 0
    for i in range(1, len(points)):
        step = math.hypot(points[i, 0] - points[i - 1, 0], points[i, 1] - points[i - 1, 1])
        if step < gap:
            continue
        if first > 0 and i - first >= MIN_RETURNS:
            ranges = np.hypot(points[first - 1 : i + 1, 0], points[first - 1 : i + 1, 1])
            span = math.hypot(points[i - 1, 0] - points[first, 0], points[i - 1, 1] - points[first, 1])
            is_whole = ranges[0] > ranges[1] and ranges[-1] > ranges[-2]
            if is_whole and span < size and ranges[1:-1].max() < reach and points[first:i, 0].min() > nose:
                things[count, 0], things[count, 1] = first, i
                count += 1
        first = i
    return things[:count]
