import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chicane_common.geometry import Pose
from chicane_common.geometry.sweep import arc_path
from chicane_common.messages import Command, Odometry, Status
from chicane_common.vehicle import Vehicle
from chicane_safety.gate import SafetyGate
from chicane_safety.settings import GateSettings
from tests.support import corridor, scan_of

CAR = Vehicle()


def step(gate, now, walls=None, steering=0.0, speed=3.0, path=None, scan=None, measured=0.0):
    gate.on_odometry(Odometry(now, Pose(), measured, 0.0), now)
    gate.on_scan(scan or scan_of(walls or corridor(), now), now)
    gate.request(Command(now, steering, speed, path), now)
    return gate.decide(now)


@pytest.fixture
def gate():
    armed = SafetyGate(GateSettings(), Vehicle())
    for tick in range(40):
        assert step(armed, tick * 0.025 + 0.025)[1].state == "clear"
    return armed


def test_waits_with_a_stop_until_it_has_a_scan_and_a_command():
    command, status = SafetyGate(GateSettings(), CAR).decide(0.0)
    assert (command.speed, status.state, status.reason) == (0.0, "waiting", "no_scan")


@pytest.mark.parametrize("distance", [0.8, 1.5, 3.0, 5.0])
def test_allows_only_a_speed_that_can_stop_short(gate, distance):
    command, status = step(gate, 1.025, corridor(length=distance), speed=8.0)
    needed = command.speed * 0.08 + command.speed**2 / (2 * CAR.emergency_brake)
    assert (status.state, status.reason) == ("limiting", "obstacle")
    assert distance - CAR.nose - 0.2 < needed < distance - CAR.nose - 0.09


def test_a_wall_and_a_car_just_beside_the_path_do_not_trip_it(gate):
    beside = [(-5, 0.2, 25, 0.2), (1.0, -0.2, 1.6, -0.2), (1.0, -0.2, 1.0, -0.5)]
    assert step(gate, 1.025, beside, speed=8.0, measured=8.0)[0].speed == 8.0


def test_sweeps_the_arc_and_not_the_straight_line(gate):
    left_post, ahead_post = [(1.0, 0.5, 0.9, 0.6)], [(1.5, -0.1, 1.5, 0.05)]
    room = corridor(half_width=6)
    assert step(gate, 1.025, room + left_post, steering=0.3)[0].speed < 3.0
    assert step(gate, 1.05, room + left_post, steering=-0.3)[0].speed == 3.0
    assert step(gate, 1.075, room + ahead_post, steering=0.3, speed=4)[0].speed == 4.0


def test_reverse_looks_behind_and_ignores_a_wall_ahead():
    def reverse(walls, fov):
        return step(SafetyGate(GateSettings(), CAR), 1.0, speed=-1.0, scan=scan_of(walls, fov=fov))

    assert reverse(corridor(length=0.5), 6.27)[0].speed == -1.0
    assert reverse([*corridor(), (-0.2, -1, -0.2, 1)], 6.27)[0].speed == 0.0
    command, status = reverse(corridor(length=0.5), 4.7)
    assert (command.speed, status.reason) == (-0.5, "unseen")


def test_a_path_replaces_the_arc_only_if_it_starts_at_the_car(gate):
    walls = [*corridor(half_width=6), (2.0, -0.1, 2.0, 0.1)]
    swerve = arc_path(0.4, 0.0, 0.13, 6.0, 40)
    assert step(gate, 1.025, walls, speed=5.0, path=swerve)[0].speed == 5.0
    for bad in (swerve + np.array([0, 1, 0, 0]), swerve * np.nan, swerve[:2]):
        assert step(gate, 1.05, walls, speed=5.0, path=bad, measured=5.0)[0].speed < 4.0


def test_clamps_to_the_vehicle():
    gate = SafetyGate(GateSettings(), Vehicle(max_steer_left=0.31, max_steer_right=0.26, max_speed=2.0))
    left, right = (step(gate, 1.0, corridor(half_width=9), angle, 50.0)[0] for angle in (1.0, -1.0))
    assert (left.steering, right.steering, left.speed) == (0.31, -0.26, 2.0)


def test_a_stale_scan_stops_it_and_it_resumes_after_the_delay(gate):
    gate.request(Command(1.11, 0.1, 3.0), 1.11)
    command, status = gate.decide(1.11)
    assert (command.speed, status.state, status.reason) == (0.0, "stopped", "stale_scan")
    speeds = [step(gate, 1.125 + tick * 0.025)[0].speed for tick in range(30)]
    assert speeds[:19] == [0.0] * 19 and speeds[-1] == 3.0


def test_odometry_that_ceases_slows_the_car_until_it_returns(gate):
    for tick in range(41, 81):
        now = tick * 0.025
        gate.on_scan(scan_of(corridor(), now), now)
        gate.request(Command(now, 0.0, 7.0), now)
        command, status = gate.decide(now)
        assert status.reason == ("stale_odometry" if now > 1.51 else "") or now == pytest.approx(1.5)
    assert 2.5 < command.speed < 3.1
    assert step(gate, 2.025, speed=7.0, measured=3.0)[0].speed == 7.0


def test_a_repeated_scan_is_stale(gate):
    assert step(gate, 1.11, scan=scan_of(corridor(), 39 * 0.025 + 0.025))[1].reason == "stale_scan"


def test_a_ten_hertz_lidar_is_not_stale():
    gate = SafetyGate(GateSettings(), CAR)
    for tick in range(1, 20):
        step(gate, tick * 0.1)
    assert gate.decide(2.02)[1].state == "clear"
    assert gate.decide(2.16)[1].reason == "stale_scan"


def test_a_stale_command_stops_it_with_the_wheels_as_they_were(gate):
    step(gate, 1.025, corridor(half_width=9), steering=0.2)
    gate.on_scan(scan_of(corridor(), 1.13), 1.13)
    command, status = gate.decide(1.13)
    assert (command.speed, command.steering, status.reason) == (0.0, 0.2, "stale_command")


@pytest.mark.parametrize("value", [math.nan, math.inf, 0.0, 0.003, 65.533])
def test_a_blind_scan_stops_it(gate, value):
    blind = dataclasses.replace(scan_of([], 1.025), ranges=np.full(1080, value, np.float32))
    assert step(gate, 1.025, scan=blind)[1].reason == "blind_scan"


def test_something_too_close_to_measure_stops_it(gate):
    scan = scan_of(corridor(), 1.025)
    scan.ranges[500:580] = -math.inf
    assert step(gate, 1.025, scan=scan)[0].speed == 0.0


def test_the_emergency_stop_holds_until_released(gate):
    gate.set_emergency_stop(True)
    assert all(step(gate, 1.025 + tick * 0.025)[1].reason == "emergency_stop" for tick in range(80))
    gate.set_emergency_stop(False)
    assert step(gate, 3.025)[0].speed == 3.0


def test_without_auto_resume_a_fault_holds_until_released(gate):
    gate.settings.auto_resume = False
    assert step(gate, 1.025, speed=math.nan)[1].reason == "bad_command"
    assert [step(gate, 1.05 + tick * 0.025)[1].reason for tick in range(40)][-1] == "held"
    gate.set_emergency_stop(False)
    assert step(gate, 2.05)[0].speed == 3.0


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(), st.floats(), st.lists(st.floats(width=32), max_size=30), st.floats())
def test_whatever_comes_in_what_goes_out_is_finite_and_within_limits(steering, speed, ranges, measured):
    scan = dataclasses.replace(scan_of([]), ranges=np.array(ranges, np.float32), angle_increment=0.2)
    command, _ = step(SafetyGate(GateSettings(), CAR), 1.0, None, steering, speed, None, scan, measured)
    assert abs(command.steering) <= 0.4 and -1.0 <= command.speed <= 8.0


def noisy(stamp, seed):
    scan = scan_of(corridor(), stamp)
    return dataclasses.replace(scan, ranges=scan.ranges + np.random.default_rng(seed).normal(0, 0.01, 1080))


def test_a_frozen_scan_stops_it_and_keeps_it_stopped_at_rest():
    gate = SafetyGate(GateSettings(), CAR)
    states = [
        step(gate, tick * 0.025, scan=noisy(tick * 0.025, min(tick, 20)), measured=3.0 * (tick < 40))[
            1
        ].reason
        for tick in range(1, 120)
    ]
    assert set(states[:20]) == {""} and set(states[26:]) == {"stale_scan"}


@pytest.mark.parametrize(("step_back", "recovers"), [(0.3, False), (3600, True)])
def test_late_scans_stay_stale_but_a_clock_that_was_set_is_followed(gate, step_back, recovers):
    times = 1.025 + 0.025 * np.arange(100)
    states = [step(gate, now, scan=scan_of(corridor(), now - step_back))[1].state for now in times]
    assert states[6] == "stopped" and (states[-1] == "clear") == recovers


def test_a_hold_stops_it_in_the_holders_words(gate):
    gate.set_hold(Status(1.0, "car", "hold", "Flip the odometry."), 1.0)
    command, status = step(gate, 1.025)
    assert (command.speed, status.reason, status.detail) == (0.0, "hold", "Flip the odometry.")
    gate.set_hold(Status(1.0, "car", "release"), 1.0)
    assert step(gate, 1.05)[0].speed == 3.0


def test_a_speed_that_reads_too_high_never_lifts_the_command_over_the_cap():
    gate = SafetyGate(GateSettings(speed_cap=2.0), dataclasses.replace(CAR, ramp_stops=True))
    measured = [2.0] * 40 + [4.0] * 20
    sent = [
        step(gate, 1 + tick / 40, speed=6.0, measured=speed)[0].speed for tick, speed in enumerate(measured)
    ]
    assert max(sent) == 2.0
