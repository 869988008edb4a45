"""The speed over the ground, from wheels that spin and lock and an accelerometer that drifts.

A Kalman filter on distance and speed: the acceleration predicts, and the encoders correct while the wheels
roll. It works on distance, as stamps carry the network's jitter and a difference of them would be noise.
"""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Pose, wrap
from chicane_platforms.autodrive.bridge import Inertial

ACCEL_NOISE = 1.5  # m/s², of one sample taken for a whole packet's
ENCODER_NOISE = 0.002  # m
STAMP_JITTER = 0.004  # s
MAX_ACCEL = 12.0  # m/s²; more is a bump, as no tyre gives it
#: The tyres' slip per acceleration, from the published peak: 0.72 g at a slip of 0.15.
SLIP_PER_ACCEL = 0.015  # s²/m
#: Wheels that are off the estimate by more than this share and this speed are sliding,
SLIDING_SHARE, SLIDING_SPEED = 0.5, 0.5
MAX_SLIDE = 1.5  # s; or, if it lasts, the estimate is wrong
REST_ACCEL = 0.5  # m/s²; locked wheels that slow the car less than this have stopped it


class GroundOdometry:
    def __init__(self) -> None:
        self.pose = Pose()
        self._last: tuple[Inertial, float] | None = None
        self._heading_at_start = self._sliding_time = 0.0
        #: How far the estimate is ahead of the encoders, and the speed.
        self._state, self._covariance = np.zeros(2), np.diag([0.0, 1.0])

    @property
    def speed(self) -> float:
        return float(self._state[1])

    def heading(self, imu: Inertial) -> float:
        return wrap(imu.yaw - self._heading_at_start)

    def put_at_rest(self, pose: Pose, imu: Inertial, rolled: float) -> None:
        self.pose, self._last, self._sliding_time = pose, (imu, rolled), 0.0
        self._state, self._covariance = np.zeros(2), np.diag([0.0, 0.1])

    def update(self, imu: Inertial, rolled: float) -> None:
        """`rolled` is the rear wheels' mean distance since the start."""
        if self._last is None:
            self._heading_at_start, self._last = imu.yaw, (imu, rolled)
            return
        (before, rolled_before), self._last = self._last, (imu, rolled)
        if (dt := imu.stamp - before.stamp) <= 0:
            return
        accel = float(np.clip((imu.accel[0] + before.accel[0]) / 2, -MAX_ACCEL, MAX_ACCEL))
        by_wheels = (rolled - rolled_before) / (1 + SLIP_PER_ACCEL * accel * math.copysign(1.0, self.speed))
        run = self._predict(accel, dt)
        allowed = (SLIDING_SHARE * abs(self.speed) + SLIDING_SPEED) * dt + self._noise
        sliding = by_wheels == 0 or abs(by_wheels - run) > allowed
        self._sliding_time = self._sliding_time + dt if sliding else 0.0
        if by_wheels == 0 and abs(imu.accel[0]) < REST_ACCEL:
            self._state[:], run = 0.0, 0.0
        elif not 0 < self._sliding_time < MAX_SLIDE:
            self._correct(run - by_wheels)
            run = by_wheels
        heading = self.heading(imu)
        middle = self.pose.yaw + wrap(heading - self.pose.yaw) / 2
        self.pose = Pose(self.pose.x, self.pose.y, middle).ahead(run)._replace(yaw=heading)

    @property
    def _noise(self) -> float:
        return ENCODER_NOISE + STAMP_JITTER * abs(self.speed)

    def _predict(self, accel: float, dt: float) -> float:
        run, step, push = (
            (self.speed + accel * dt / 2) * dt,
            np.array([[1, dt], [0, 1]]),
            np.array([dt**2 / 2, dt]),
        )
        self._state[1] += accel * dt
        self._covariance = step @ self._covariance @ step.T + np.outer(push, push) * ACCEL_NOISE**2
        return run

    def _correct(self, lead: float) -> None:
        self._state[0] += lead
        gain = self._covariance[0] / (self._covariance[0, 0] + self._noise**2)
        self._state -= gain * self._state[0]
        self._covariance = self._covariance - np.outer(gain, self._covariance[0])
