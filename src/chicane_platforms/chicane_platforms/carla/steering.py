"""Learns what wheel angle CARLA's `steer` really gives.

`vehicle_info` names the inner wheel's largest angle at rest. CARLA narrows it with speed, and 0.10 reaches
about a third of it. A Kalman filter holds the gain at a few speeds, and corrects it by the yaw rate.
"""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages import Odometry
from chicane_common.vehicle import Vehicle

SPEEDS = np.array([0.0, 6.0, 17.0, 33.0])  # m/s
COMMON_DEVIATION = 0.4  # of the gain at all speeds together
DEVIATION = 0.08  # of one speed's from the others
DRIFT = 0.01  # 1/sqrt(s)
ANGLE_NOISE = 0.004  # rad
SMOOTHING = 0.25  # s, on both sides alike, so that an error in the delay matters little
RESPONSE_TIME = 0.1  # s from the wheels to the yaw rate
MIN_SPEED = 1.0  # m/s
MAX_GRIP_SHARE = 0.6  # beyond it the tyres decide the turn
MAX_STEP = 0.5  # s
LIMITS = (0.2, 1.5)


class SteeringGain:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._gains = vehicle, np.ones(len(SPEEDS))
        self._covariance = COMMON_DEVIATION**2 + DEVIATION**2 * np.eye(len(SPEEDS))
        self._stamp = -math.inf
        self._lagged = self._asked = self._reached = 0.0

    def at(self, speed: float) -> float:
        """The wheel angle reached, over that which `vehicle_info` promises."""
        return float(self._weights(speed) @ self._gains)

    def update(self, promised: float, odometry: Odometry) -> None:
        """`promised` is the angle that the command in force would give at a gain of 1."""
        dt, self._stamp = odometry.stamp - self._stamp, odometry.stamp
        speed, turn, vehicle = odometry.speed, odometry.yaw_rate, self._vehicle
        if not (
            0 < dt < MAX_STEP and speed > MIN_SPEED and abs(speed * turn) < MAX_GRIP_SHARE * vehicle.grip
        ):
            self._lagged, self._asked, self._reached = promised, 0.0, 0.0
            return
        self._lagged += (promised - self._lagged) * -math.expm1(-dt / RESPONSE_TIME)
        share = -math.expm1(-dt / SMOOTHING)
        change = share * (self._lagged - self._asked)
        self._asked += change
        self._reached += share * (vehicle.steering_for_twist(speed, turn) - self._reached)
        noise = math.hypot(ANGLE_NOISE, change / dt * RESPONSE_TIME)
        row = self._asked * self._weights(speed)
        self._covariance += DRIFT**2 * dt * np.eye(len(SPEEDS))
        spread = self._covariance @ row
        gain = spread / (row @ spread + noise**2 * SMOOTHING / dt)
        self._gains = np.clip(self._gains + gain * (self._reached - row @ self._gains), *LIMITS)
        self._covariance -= np.outer(gain, spread)

    @staticmethod
    def _weights(speed: float) -> Array:
        return np.array([np.interp(abs(speed), SPEEDS, row) for row in np.eye(len(SPEEDS))])
