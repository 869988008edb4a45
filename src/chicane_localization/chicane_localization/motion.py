"""The motion model: dead reckoning between two scans from speed and yaw rate."""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.messages import Motion, Odometry, Transform
from chicane_common.vehicle import Vehicle
from chicane_localization.returns import Returns

MAX_GAP = 0.5  # s; a longer one is a clock jump or a dead sensor
_ACCEL_TAU = 0.15  # s
_MAX_YAW_RATE = 30.0  # rad/s
_MIN_SLIP_SPEED = 0.5  # m/s
_OVERLAP_TOLERANCE = 0.05  # m
_MAX_ODOMETRY_LAG = 0.1  # s of extrapolation for the transform


class Velocity(NamedTuple):
    stamp: float = 0.0
    speed: float = 0.0
    yaw_rate: float = 0.0
    lateral_speed: float = 0.0


class Step(NamedTuple):
    """`rolled` is the change of pose if the tyres held, and `slide` the slip to the left on top of it."""

    duration: float = 0.0
    rolled: Pose = Pose()
    slide: float = 0.0
    #: False for a guess, made without odometry or across a jump in time.
    measured: bool = True

    @property
    def distance(self) -> float:
        return math.hypot(self.rolled.x, self.rolled.y)


class DeadReckoning:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._readings: deque[Velocity] = deque(maxlen=500)
        self._accel = 0.0
        #: -1 for odometry that reports forward motion as negative.
        self.sign = 1.0

    @property
    def newest(self) -> Velocity:
        return self._readings[-1] if self._readings else Velocity()

    def at(self, stamp: float) -> Velocity:
        """The first reading from `stamp` on, or else the newest."""
        return next((reading for reading in self._readings if reading.stamp >= stamp), self.newest)

    def on_odometry(self, odometry: Odometry) -> bool:
        """True if the sample is valid."""
        stamp, speed, yaw_rate = odometry.stamp, self.sign * odometry.speed, self.sign * odometry.yaw_rate
        plausible = abs(speed) < 3 * self._vehicle.max_speed + 10 and abs(yaw_rate) < _MAX_YAW_RATE
        if not (plausible and math.isfinite(stamp)):
            return False
        last = self.newest
        dt, lateral = stamp - last.stamp, 0.0
        if dt < 0:
            self._readings.clear()
        elif self._readings and dt < MAX_GAP:
            self._accel += (speed - last.speed - self._accel * dt) / (_ACCEL_TAU + dt)
            lateral = self._lateral_speed(last, speed, yaw_rate, dt)
        if 0 < abs(odometry.lateral_speed) < abs(speed):
            lateral = odometry.lateral_speed
        self._readings.append(Velocity(stamp, speed, yaw_rate, lateral))
        return True

    def _lateral_speed(self, last: Velocity, speed: float, yaw_rate: float, dt: float) -> float:
        """The rear axle's lateral speed: that of a steady turn, behind the single-track model's lag."""
        car = self._vehicle
        if speed < _MIN_SLIP_SPEED:
            return 0.0
        steady = -speed * car.slip_angles(speed * (yaw_rate + last.yaw_rate) / 2, self._accel)[1]
        lever = car.cg_to_rear - car.yaw_inertia / (car.mass * (car.wheelbase - car.cg_to_rear))
        decay = math.exp(-dt * car.grip * car.stiffness_rear / speed)
        transient = -lever * (yaw_rate - last.yaw_rate) * math.sqrt(decay)
        return steady + (last.lateral_speed - steady) * decay + transient

    def flip(self) -> None:
        self.sign = -self.sign
        flipped = [Velocity(old.stamp, -old.speed, -old.yaw_rate) for old in self._readings]
        self._readings.clear()
        self._readings.extend(flipped)

    def between(self, start: float, end: float) -> Step | None:
        """None across a jump in time. The newest reading is held until the next one comes."""
        readings = self._readings
        while len(readings) > 1 and readings[1].stamp <= start:
            readings.popleft()
        times = [start, *(reading.stamp for reading in readings if start < reading.stamp < end), end]
        if not readings or not all(0 <= after - before <= MAX_GAP for before, after in pairwise(times)):
            return None
        stamps, *columns = np.array(readings).T
        middles = [(before + after) / 2 for before, after in pairwise(times)]
        speeds, yaw_rates, laterals = (np.interp(middles, stamps, column).tolist() for column in columns)
        rolled, slide = Pose(), 0.0
        for i, (before, after) in enumerate(pairwise(times)):
            rolled = rolled.compose(arc(speeds[i], yaw_rates[i], after - before))
            slide += laterals[i] * (after - before)
        return Step(end - start, rolled, slide)


def arc(speed: float, yaw_rate: float, dt: float) -> Pose:
    turn = yaw_rate * dt
    return Pose(speed * dt * math.cos(turn / 2), speed * dt * math.sin(turn / 2), turn)


def as_odometry(motion: Motion) -> Odometry:
    return Odometry(motion.stamp, Pose(), motion.speed, motion.yaw_rate, motion.lateral_speed)


def odometry_drift(pose: Odometry, odometry: Odometry | None) -> Transform | None:
    """From the map to the odometry's frame, unless the platform's odometry is on the map already."""
    if odometry is None or odometry.frame == "map":
        return None
    lag = min(max(pose.stamp - odometry.stamp, -_MAX_ODOMETRY_LAG), _MAX_ODOMETRY_LAG)
    reckoned = odometry.pose.compose(arc(odometry.speed, odometry.yaw_rate, lag))
    return Transform(pose.stamp, "map", odometry.frame or "odom", pose.pose.compose(reckoned.inverse()))


class SignCheck:
    """Finds odometry with its signs flipped, as the stock F1TENTH driver's are. It needs no map.

    It registers each new scan to the last with either sign, and compares the overlaps.
    """

    _MIN_TRAVEL = 0.1  # m between the scans compared
    _FLIP_EVIDENCE = -0.15  # summed difference in overlap
    _CONFIRM_EVIDENCE = 2.0  # the same; the check ends here

    def __init__(self) -> None:
        self._before: Returns | None = None
        self._moved, self._evidence = Pose(), 0.0

    def is_flipped(self, step: Step, returns: Returns | None) -> bool:
        if self._evidence > self._CONFIRM_EVIDENCE:
            return False
        x, y, yaw = self._moved = self._moved.compose(step.rolled)
        before = self._before if step.measured else None
        if before and returns:
            if math.hypot(x, y) < self._MIN_TRAVEL:
                return False
            sample = returns.thinned(200)
            still, given, opposite = (
                _overlap(before, sample, pose) for pose in (Pose(), self._moved, Pose(-x, y, -yaw))
            )
            # What has not moved in the scan, such as a car that keeps pace, has no vote.
            self._evidence += float(np.mean(given & ~still) - np.mean(opposite & ~still))
        self._before, self._moved = returns, Pose()
        flipped = self._evidence < self._FLIP_EVIDENCE
        if flipped:
            self._evidence = -self._evidence
        return flipped


def _overlap(before: Returns, after: Returns, step: Pose) -> Array:
    x, y = (step.to_parent(after.points) - before.origin).T
    seen = np.interp(np.arctan2(y, x), np.arctan2(before.rays[:, 3], before.rays[:, 2]), before.ranges)
    return np.abs(np.hypot(x, y) - seen) < _OVERLAP_TOLERANCE
