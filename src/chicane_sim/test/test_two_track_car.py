"""The car that the stack is not told about, against closed-form results."""

import math
from dataclasses import replace

import numpy as np
import pytest

from chicane_common.files.resources import bundled_names
from chicane_common.geometry import Pose
from chicane_common.vehicle import Vehicle
from chicane_sim.car.brush_tyre import friction_coefficients, secant_stiffness
from chicane_sim.car.car import TICK
from chicane_sim.car.floor import Floor
from chicane_sim.car.sim_vehicle import FOLDER, SimVehicle, load_sim_vehicle, random_sim_vehicle
from chicane_sim.car.two_track_car import TwoTrackCar

G = 9.81
SIZES = Vehicle()
IDEAL = SimVehicle(
    rolling_resistance=0.0, differential_damping=0.0, steer_backlash=0.0, floor_variation=0.0, speed_delay=0.0
)
CARS = {name: load_sim_vehicle(name) for name in bundled_names(FOLDER)}
CARS |= {f"seed {seed}": random_sim_vehicle(seed) for seed in range(8)}


def car_of(figures=IDEAL, **changes):
    return TwoTrackCar(replace(figures, **changes), SIZES, Pose(), np.random.default_rng(0))


def drive(car, steering, speed, seconds):
    car.command(steering, speed)
    for _ in range(round(seconds / TICK)):
        car.step()
    return car.truth(0.0, "base_link")


def test_a_tyre_has_its_stiffness_its_peak_and_its_sliding_friction():
    slips = np.geomspace(1e-5, 3.0, 2000)
    coefficients = friction_coefficients(0.8, 0.85)
    forces = np.array([slip * secant_stiffness(slip, 9.0, *coefficients) for slip in slips])
    assert (forces[0] / slips[0], forces.max(), forces[-1]) == pytest.approx((9.0, 0.8, 0.68), rel=1e-3)
    assert np.abs(np.diff(forces)).max() < 0.005


@pytest.mark.parametrize("speed", [-1.0, 1.0, 3.0, 6.0])
def test_a_gentle_turn_follows_the_understeer_gradient(speed):
    truth = drive(car_of(drive="rear", max_accel=2.0), 0.002, speed, 10.0)
    gradient = math.copysign(1, speed) * (1 / IDEAL.stiffness_front - 1 / IDEAL.stiffness_rear) / G
    assert truth.speed == pytest.approx(speed, rel=1e-3)
    assert truth.yaw_rate == pytest.approx(0.002 * speed / (SIZES.wheelbase + gradient * speed**2), rel=0.01)


@pytest.mark.parametrize("name", CARS)
def test_a_car_understeers_at_its_limit_which_is_near_its_grip(name):
    car, lateral, slide = car_of(CARS[name], floor_variation=0.0), [], []
    drive(car, 0.0, 5.0, 3.0)
    for steering in np.linspace(0.0, 0.4, 200):
        truth = drive(car, steering, 5.0, 0.05)
        lateral.append(car.acceleration[1])
        slide.append(abs(math.atan2(truth.lateral_speed, truth.speed)))
    assert 0.85 * car.grip < max(lateral) < car.grip == pytest.approx(CARS[name].friction * G)
    assert max(slide) < 0.25


def test_locked_wheels_stop_the_car_by_sliding_friction():
    car = car_of(friction=0.4, rear_friction_ratio=1.0, max_brake=30.0)
    before = drive(car, 0.0, 5.0, 8.0)
    assert drive(car, 0.0, 0.0, 0.2).speed > 4 and car.wheel_speed == pytest.approx(0.0, abs=1e-9)
    after = drive(car, 0.0, 0.0, 2.0)
    sliding = 0.4 * IDEAL.sliding_ratio * G
    assert after.pose.x - before.pose.x == pytest.approx(before.speed**2 / (2 * sliding), rel=0.01)
    assert (after.speed, after.yaw_rate, after.lateral_speed) == (0, 0, 0)


def test_spinning_rear_wheels_push_with_the_load_that_moves_onto_them():
    car = car_of(drive="rear", friction=0.5, max_accel=20.0)
    truth = drive(car, 0.0, 9.0, 1.0)
    sliding, to_front = (
        0.5 * IDEAL.rear_friction_ratio * IDEAL.sliding_ratio,
        SIZES.wheelbase - SIZES.cg_to_rear,
    )
    front_wheels = 2 * 0.015
    expected = sliding * G * to_front / (SIZES.wheelbase * (1 + front_wheels) - sliding * SIZES.cg_height)
    assert car.wheel_speed > 2 * truth.speed and car.acceleration[0] == pytest.approx(expected, rel=0.01)


def test_the_speed_loop_has_a_current_limit_and_a_scale_error_and_ignores_a_deceleration():
    car = car_of(max_accel=2.0, max_brake=3.0, speed_scale=1.05, stiffness_front=30.0, stiffness_rear=30.0)
    with_rotating_parts = 1 + 0.08 + 4 * 0.015
    assert drive(car, 0.0, 4.0, 1.0).speed == pytest.approx(2.0 / with_rotating_parts, rel=0.01)
    assert drive(car, 0.0, 4.0, 8.0).speed == pytest.approx(4.2, rel=1e-3)
    car.command(0.0, 1.0, deceleration=0.5)
    assert drive(car, math.nan, 9.0, 0.5).speed > 1
    assert car.acceleration[0] == pytest.approx(-3.0 / with_rotating_parts, rel=0.01)


def test_the_servo_has_its_delay_lag_rate_gain_trim_and_backlash():
    car = car_of(steer_delay=0.025, steer_lag=0.1, steer_gain=1.1, steer_trim=0.02)
    drive(car, 0.1, 0.0, 0.025)
    assert car.wheel_angle == 0.02
    drive(car, 0.1, 0.0, 0.1)
    assert car.wheel_angle == pytest.approx(0.02 + 0.11 * (1 - math.exp(-1)), rel=0.005)
    car = car_of(steer_delay=0.0, steer_lag=0.0, steer_rate=2.0, steer_backlash=0.02)
    angles = []
    for steering, seconds in (1.0, 0.1), (1.0, 0.5), (0.385, 0.5), (0.0, 0.5):
        drive(car, steering, 0.0, seconds)
        angles.append(car.wheel_angle)
    assert angles == pytest.approx([0.19, SIZES.max_steer_left - 0.01, 0.39, 0.01])


@pytest.mark.parametrize("stiffness", [2.5, 30.0])
def test_a_spin_loses_energy_and_ends_at_rest(stiffness):
    tyres = {"stiffness_front": stiffness, "stiffness_rear": stiffness, "friction": 0.6}
    car = car_of(drive="rear", max_brake=30.0, gyration_ratio=0.3, **tyres)
    drive(car, 0.0, 7.0, 8.0)
    drive(car, 0.3, 7.0, 0.1)
    states = [drive(car, 0.3, 0.0, TICK) for _ in range(400)][5:]
    motion = np.array(
        [(s.speed, s.lateral_speed + SIZES.cg_to_rear * s.yaw_rate, s.yaw_rate) for s in states]
    )
    energy = ((motion * (1, 1, 0.3 * SIZES.wheelbase)) ** 2).sum(axis=1)
    assert motion[:, 0].min() < -1 and np.diff(energy).max() < 0.02 and energy[-1] == 0


def test_the_floor_varies_smoothly_within_its_bounds_and_fades():
    floor = Floor(0.06, 0.1, np.random.default_rng(1))
    factors = np.array([floor.factor(x, x / 2, 0.0) for x in np.arange(0.0, 200.0, 0.1)])
    assert 0.04 < np.abs(factors - 1).max() <= 0.06 and np.abs(np.diff(factors)).max() < 0.01
    assert floor.factor(0.0, 0.0, 120.0) == pytest.approx(0.81 * factors[0])
    car = car_of(friction=0.3, rear_friction_ratio=1.0, max_brake=30.0, floor_variation=0.3, grip_fade=0.9)
    drive(car, 0.0, 3.0, 10.0)
    drive(car, 0.0, 0.0, 0.3)
    assert car.acceleration[0] == pytest.approx(-IDEAL.sliding_ratio * car.grip, rel=0.02)
