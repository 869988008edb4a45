import numpy as np
import pytest

from chicane_common.geometry.polyline import Polyline
from chicane_common.vehicle import Vehicle
from chicane_planning.speed_profile import speed_profile, travel_time

ROUND = Vehicle(lateral_limit=7.0, accel_limit=5.0, brake_limit=3.5)
LINEAR = Vehicle(tyres="linear", lateral_limit=9.0, accel_limit=8.0, brake_limit=6.0)


def straight(length, spacing=0.1):
    x = np.arange(0, length + 1e-9, spacing)
    return Polyline(np.column_stack([x, 0 * x]), closed=False)


def ellipse(a, b):
    angle = np.linspace(0, 2 * np.pi, 40000, endpoint=False)
    return Polyline(np.column_stack([a * np.cos(angle), b * np.sin(angle)]), closed=True).resampled(0.1)


def accelerations(line, speeds):
    return np.diff(speeds**2) / (2 * np.diff(line.along[: len(line)]))


def test_a_circle_is_driven_at_the_lateral_limit():
    line = ellipse(2, 2)
    speeds = speed_profile(line, ROUND)
    assert speeds == pytest.approx(np.sqrt(14), rel=1e-3)
    assert travel_time(line, speeds) == pytest.approx(4 * np.pi / np.sqrt(14), rel=1e-3)


def test_a_straight_from_rest_to_rest_keeps_its_caps():
    line = straight(40)
    caps = np.where(np.abs(line.along - 25) < 1, 2.0, np.inf)
    speeds = speed_profile(line, ROUND, caps=caps, start_speed=0, end_speed=0)
    assert speeds[[0, 10, 100, 250, -11, -1]] == pytest.approx([0, 10**0.5, 8, 2, 7**0.5, 0], abs=0.01)


def test_a_start_too_fast_to_stop_from_comes_back_lower():
    assert speed_profile(straight(2), ROUND, start_speed=8, end_speed=0)[0] == pytest.approx(14**0.5, 1e-3)


def test_power_and_drag_set_the_top_speed():
    car = Vehicle(max_speed=30, max_accel=5, power_speed=2, drag=0.01)
    assert speed_profile(straight(400, 0.5), car, start_speed=0)[-1] == pytest.approx(10, rel=0.01)
    assert speed_profile(ellipse(60, 60), car) == pytest.approx(10, rel=0.01)


def test_braking_from_speed_is_held_to_what_is_stable():
    line = straight(20)
    stable, bold = (
        -accelerations(line, speed_profile(line, LINEAR, end_speed=0, past_critical=ratio))
        for ratio in (1, 2)
    )
    fast = speed_profile(line, LINEAR, end_speed=0)[:-1] > 7.7
    assert 4.0 < stable[fast].max() < 4.7
    assert stable[-1] == pytest.approx(6, rel=0.01)
    assert bold[-45:] == pytest.approx(6, rel=0.01)


@pytest.mark.parametrize("car", [Vehicle(), LINEAR], ids=["saturating", "linear"])
def test_grip_is_shared_and_acceleration_has_no_spikes(car):
    line = ellipse(9, 3)
    speeds = speed_profile(line, car)
    accel, lateral = accelerations(line, speeds), speeds**2 * np.abs(line.curvatures)
    lateral = np.minimum(lateral[1:], lateral[:-1])
    assert lateral.max() > 0.95 * car.lateral_limit
    assert (lateral <= 1.03 * np.array([car.lateral_limit_at(each) for each in accel])).all()
    assert np.hypot(accel, lateral).max() <= 1.01 * car.grip
    assert np.diff(accel).min() > -0.31 * car.accel_limit


def test_slow_steering_slows_a_slalom():
    x = np.arange(0, 20, 0.05)
    line = Polyline(np.column_stack([x, 0.1 * np.sin(2 * x)]), closed=False)
    speeds = speed_profile(line, Vehicle(steer_rate=0.5))
    turning = np.abs(np.gradient(np.arctan(0.3302 * line.curvatures), line.along)) * speeds
    assert 0.3 < turning[10:-10].max() < 0.4
