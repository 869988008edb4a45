import dataclasses
import math

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.messages import Command, Imu, Odometry
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import SPEED, YAW_RATE
from chicane_localization.identification import filter_kernels
from chicane_localization.identification import unknowns as u
from chicane_localization.identification.estimator import VehicleEstimator
from chicane_localization.identification.pace import FIRST_GRIP, PaceGovernor


def estimator_and_governor():
    guess = u.first_guess(Vehicle())
    estimator = VehicleEstimator(guess)
    return estimator, PaceGovernor(estimator, guess)


def test_a_car_that_is_held_back_teaches_nothing():
    estimator, governor = estimator_and_governor()
    before = estimator.values
    for now in np.arange(0, 5, 0.02).tolist():
        estimator.on_command(Command(now, 0.3, 2.0), now)
        estimator.on_odometry(Odometry(now, Pose(), 0.0, 0.0), now)
        estimator.on_imu(Imu(now, 0.0, (0.0, 0.0)), now)
        governor.update()
    assert estimator.values == pytest.approx(before) and abs(estimator.state[SPEED]) < 0.2
    assert governor.limits(0.89)["lateral_limit"] <= FIRST_GRIP + 1e-9


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_readings_that_are_not_numbers_and_jumps_of_the_clock_leave_it_finite(bad):
    estimator, governor = estimator_and_governor()
    for step in range(100):
        now = 0.02 * step + (1.7e9 if 30 < step < 60 else 0.0)
        broken = bad if step % 7 == 0 else 0.0
        estimator.on_command(Command(now, broken, 1.0), now)
        estimator.on_odometry(Odometry(now, Pose(), 1.0 + broken, 0.0), now)
        estimator.on_imu(Imu(now, broken, (0.0, 0.0)), now)
        governor.update()
    assert np.isfinite(estimator.state).all() and np.isfinite(estimator.covariance).all()
    assert estimator.state[SPEED] == pytest.approx(1.0, abs=0.15) and abs(estimator.state[YAW_RATE]) < 0.1


def test_grip_is_shown_with_odometry_that_is_faster_than_the_imu_and_late():
    estimator, governor = estimator_and_governor()
    steering = Vehicle().steering_for(1 / 3, 3.0)
    for now in np.arange(0, 6, 0.02).tolist():
        speed = min(2 * now, 3.0)
        estimator.on_command(Command(now, steering, speed), now)
        estimator.on_imu(Imu(now, speed / 3, (2.0 * (speed < 3), speed**2 / 3)), now)
        for stamp in (now - 0.02, now - 0.01):
            estimator.on_odometry(Odometry(stamp, Pose(), speed, 0.0), stamp)
            governor.update()
    assert governor.limits(0.89)["lateral_limit"] > 1.2 * FIRST_GRIP


def test_a_stored_car_on_a_grippy_floor_still_starts_slowly():
    stored = dataclasses.replace(Vehicle(), tyres="pacejka", friction=1.2, lateral_limit=9.0)
    guess = u.first_guess(stored)
    assert guess.friction == 1.2
    assert PaceGovernor(VehicleEstimator(guess), guess).limits(0.89)["lateral_limit"] <= FIRST_GRIP + 1e-9


def test_a_parameter_put_back_in_range_takes_those_that_moved_with_it_along():
    first, second = u.FIRST_PARAMETER, u.FIRST_PARAMETER + 1
    x, covariance = np.zeros(second + 1), np.eye(second + 1)
    covariance[first, second] = covariance[second, first] = 0.5
    x[first], x[second] = -2.0, -1.0
    filter_kernels.constrain(x, covariance, np.array([0.0, -9.0]), np.full(2, 9.0), np.ones(len(x)))
    assert x[first:] == pytest.approx([0.0, 0.0])
