"""What a VESC senses: odometry from the motor's speed and the steering command, and an IMU."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.messages import Imu, Odometry
from chicane_sim.car.two_track import GRAVITY
from chicane_sim.car.two_track_car import TwoTrackCar
from chicane_sim.sensors.odometry import Odometer, OdometrySettings

SPEED_DEADBAND = 0.05  # m/s; the stock driver reports less as zero
ACCEL_BIAS = 0.1  # m/s², the standard deviation of the run's bias on each axis
ACCEL_NOISE = 0.25  # m/s², that of a reading, most of which is the chassis' vibration


class WheelOdometer(Odometer):
    """It takes spinning or locked wheels for the car's speed, and the steering command for its turn."""

    def __init__(
        self, settings: OdometrySettings, random: np.random.Generator, car: TwoTrackCar, wheelbase: float
    ) -> None:
        super().__init__(settings, random)
        self._car, self._wheelbase = car, wheelbase

    def _measure(self, truth: Odometry) -> tuple[float, float]:
        speed = self._car.wheel_speed / self._car.figures.speed_scale
        if abs(speed) < SPEED_DEADBAND:
            return 0.0, 0.0
        speed += self._settings.speed_noise * self._random.standard_normal()
        return speed, speed * math.tan(self._car.steering_command) / self._wheelbase


class SimulatedImu:
    """Level, at the centre of gravity, and in SI units. Its gyro has the errors of `settings`."""

    def __init__(self, settings: OdometrySettings, random: np.random.Generator, car: TwoTrackCar) -> None:
        self._settings, self._random, self._car = settings, random, car
        self._gyro_draw, *self._accel_draws = random.standard_normal(4).tolist()

    def read(self, truth: Odometry) -> Imu:
        settings = self._settings
        gyro_noise, *noises = self._random.standard_normal(4).tolist()
        gyro_error = settings.yaw_rate_bias * self._gyro_draw + settings.yaw_rate_noise * gyro_noise
        axes = zip((*self._car.acceleration, GRAVITY), self._accel_draws, noises, strict=True)
        x, y, z = (true + ACCEL_BIAS * bias + ACCEL_NOISE * noise for true, bias, noise in axes)
        return Imu(truth.stamp, truth.yaw_rate + gyro_error, (x, y), z, truth.child_frame)
