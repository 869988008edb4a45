import math

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.vehicle import Vehicle
from chicane_sim.car.car import TICK, Car


def drive(car, steering, speed, seconds):
    car.command(steering, speed)
    for _ in range(round(seconds / TICK)):
        car.step()
    return car.truth(0.0, "base_link")


@pytest.mark.parametrize("speed", [0.3, 0.6, 2.0, 5.0])
def test_a_steady_turn_follows_the_understeer_formula(speed):
    vehicle = Vehicle(tyres="linear")
    state = drive(Car(vehicle, Pose()), 0.08, speed, 6)
    assert state.speed == pytest.approx(speed, rel=0.01)
    assert state.yaw_rate / speed == pytest.approx(vehicle.curvature_for(0.08, speed), rel=0.01)


def test_only_saturating_tyres_let_go():
    lateral = {}
    for tyres in ("saturating", "linear"):
        car = Car(Vehicle(tyres=tyres), Pose())
        drive(car, 0.0, 6.0, 3)
        centres = [drive(car, 0.3, 6.0, TICK).pose.ahead(Vehicle().cg_to_rear)[:2] for _ in range(160)]
        lateral[tyres] = np.hypot(*np.diff(centres, 2, axis=0).T).max() / TICK**2 / Vehicle().grip
    assert 0.85 < lateral["saturating"] < 1.01
    assert lateral["linear"] > 2


def test_reversing_rolls_on_the_wheels_circle_within_the_speed_limit():
    state = drive(Car(Vehicle(), Pose()), 0.3, -5.0, 3)
    radius = Vehicle().wheelbase / math.tan(0.3)
    assert state.speed == pytest.approx(-1.0, abs=0.02)
    assert state.yaw_rate == pytest.approx(state.speed / radius, rel=1e-3)
    assert state.lateral_speed == pytest.approx(0, abs=1e-6)
    assert state.pose.distance_to(Pose(0, radius)) == pytest.approx(radius, abs=0.01)


def test_braking_ends_exactly_at_rest_and_steering_does_not_move_the_car():
    car = Car(Vehicle(), Pose())
    moving = drive(car, 0.0, 4.0, 3)
    stopped = drive(car, 0.0, 0.0, 1.5)
    assert stopped.pose.x - moving.pose.x == pytest.approx(16 / (2 * 9.51), abs=0.03)
    assert (stopped.speed, stopped.yaw_rate) == (0, 0)
    assert drive(car, 0.4, 0.0, 1).pose == stopped.pose


def test_steering_has_delay_rate_gain_trim_and_stops():
    car = Car(Vehicle(steer_delay=0.05, steer_gain=0.5, steer_trim=0.02), Pose())
    for steering, seconds, angle in [(0.6, 0.05, 0.02), (0.6, 0.05, 0.18), (0.6, 1, 0.32), (-3, 1, -0.4)]:
        drive(car, steering, 0.0, seconds)
        assert car.wheel_angle == pytest.approx(angle)


def test_a_command_that_is_not_finite_leaves_the_last_one_in_force():
    car = Car(Vehicle(), Pose())
    car.command(0.0, 1.0)
    assert drive(car, math.nan, 2.0, 3).speed == pytest.approx(1.0, abs=1e-3)
