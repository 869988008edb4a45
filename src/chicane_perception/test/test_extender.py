import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chicane_bench.extender import plain_python_aim
from chicane_common.geometry import Pose
from chicane_common.messages import Command, Odometry
from chicane_common.vehicle import Vehicle
from chicane_perception.extender.disparities import extend_disparities
from chicane_perception.extender.extender import DisparityExtender
from chicane_perception.extender.settings import ExtenderSettings
from tests.support import corridor, scan_of

LEFT_TURN = [(-5, 1, 1.5, 1), (1.5, 1, 1.5, 12), (-5, -1, 3.5, -1), (3.5, -1, 3.5, 12), (1.5, 12, 3.5, 12)]
FORMS = pytest.mark.parametrize("form", ["classic", "racing"])


def decide(scan, form="racing", vehicle=None):
    return DisparityExtender(ExtenderSettings(form=form), vehicle or Vehicle()).decide(scan, 1.0)


def test_an_edge_covers_the_far_side_by_the_radius():
    angles = np.linspace(-1, 1, 201)
    extended = extend_disparities(angles, np.where(angles < 0.005, 2.0, 9.0), 0.3, 0.4)
    assert angles[extended == 2.0].max() == pytest.approx(math.asin(0.2), abs=0.011)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.floats(0.03, 30), min_size=3, max_size=80))
def test_no_beam_is_ever_lengthened(ranges):
    ranges = np.array(ranges)
    assert (extend_disparities(np.linspace(-2, 2, len(ranges)), ranges, 0.3, 0.35) <= ranges).all()


def test_the_classic_form_agrees_with_plain_python():
    scan = scan_of(LEFT_TURN)
    plain = plain_python_aim(scan.ranges.tolist(), scan.angle_min, scan.angle_increment, 0.3, 0.355)
    assert decide(scan, "classic").aim == pytest.approx(plain, abs=0.005)


def test_the_classic_form_goes_straight_past_a_point_beside_it():
    assert decide(scan_of(LEFT_TURN), "classic").steering > 0.2
    assert decide(scan_of([*LEFT_TURN, (0.1, 0.22, 0.2, 0.22)]), "classic").steering == 0.0


@pytest.mark.parametrize(("free", "speed"), [(0.3, 0.0), (1.175, 1.0), (2.0, 2.0), (5.0, 3.0), (20.0, 4.0)])
def test_the_classic_speed_is_linear_in_segments(free, speed):
    assert decide(scan_of(corridor(3.0, free + 0.27)), "classic").speed == pytest.approx(speed, abs=0.01)


@FORMS
@pytest.mark.parametrize(
    ("beams", "fov", "yaw"), [(100, 4.71, 0), (1081, 4.71, 1.05), (720, 6.274, math.pi), (361, 3.14, 0)]
)
def test_any_lidar_aims_the_same_way(form, beams, fov, yaw):
    scan = scan_of(LEFT_TURN, beams=beams, fov=fov, lidar=(0.27, 0, yaw))
    aim = decide(scan, form, Vehicle(lidar_yaw=yaw)).aim
    assert aim == pytest.approx(decide(scan_of(LEFT_TURN), form).aim, abs=0.1)


@FORMS
def test_an_upside_down_lidar_aims_the_same_way(form):
    scan = scan_of(LEFT_TURN)
    flipped = dataclasses.replace(scan, ranges=scan.ranges[::-1].copy())
    assert decide(flipped, form, Vehicle(lidar_upside_down=True)).aim == pytest.approx(
        decide(scan, form).aim, abs=0.01
    )


@FORMS
@pytest.mark.parametrize("nothing", [math.inf, math.nan, 0.0, 0.004, 65.533, 30.01, 29.99])
def test_no_return_neither_attracts_nor_blocks(form, nothing):
    scan = scan_of(LEFT_TURN)
    clean = decide(scan, form).aim
    scan.ranges[::37] = nothing
    assert decide(scan, form).aim == pytest.approx(clean, abs=0.02)
    endless = decide(scan_of(corridor(length=500), nothing=nothing), form)
    assert abs(endless.aim) < 0.05 and endless.speed > 0.5


def test_a_hole_in_the_barrier_is_not_the_track():
    holed = [*LEFT_TURN[:3], (3.5, -1, 3.5, -0.6), (3.5, 0.6, 3.5, 12), LEFT_TURN[4]]
    assert abs(decide(scan_of(holed), "classic").aim) < 0.2
    assert decide(scan_of(holed)).aim > 0.2


def test_it_settles_behind_a_slower_car_without_touching_it():
    extender = DisparityExtender(ExtenderSettings(), Vehicle())
    gap, speed, gaps = 8.0, 0.0, []
    for tick in range(400):
        now, tail = tick * 0.025, Vehicle().nose + gap
        extender.motion.on_odometry(Odometry(now, Pose(), speed, 0.0), now)
        decision = extender.decide(scan_of([*corridor(0.45), (tail, -0.16, tail, 0.16)], now), now)
        extender.motion.on_command(Command(now, 0.0, decision.speed), now)
        speed += (
            np.clip((4.755 if decision.speed > speed else 19.02) * (decision.speed - speed), -9.5, 9.5)
            * 0.025
        )
        gap += (1.5 - speed) * 0.025
        gaps.append(gap)
    assert min(gaps) > 0.3 and gaps[-1] < 2.0 and speed == pytest.approx(1.5, abs=0.2)
