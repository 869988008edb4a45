"""What the gate must not take on trust: a request's age, its path, and the room behind the car."""

import math

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.geometry.sweep import arc_path
from chicane_common.messages import Command, Odometry
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import SPEED
from chicane_common.vehicle.observer import MotionObserver
from chicane_safety.backstop import BackstopSettings, BackstopStage
from chicane_safety.gate import SafetyGate
from chicane_safety.request_age import RequestAge
from chicane_safety.settings import GateSettings
from chicane_safety.stage import GateStage
from tests.support import corridor, scan_of

STRAIGHT = arc_path(0.0, 0.0, 0.0, 8.0, 40)


class Cruise:
    """The gate of a car at 4 m/s in a corridor 0.8 m wide."""

    def __init__(self, period=0.025, lidar_clock=0.0):
        self.gate, self.now = SafetyGate(GateSettings(), Vehicle()), 10.0
        self.period, self.lidar_clock = period, lidar_clock
        for _ in range(40):
            assert self.step()[1].state == "clear"

    def step(self, age=0.0, steering=0.0, stamp=None):
        self.now += self.period
        self.gate.on_odometry(Odometry(self.now, Pose(4 * self.now), 4.0, 0.0), self.now)
        self.gate.on_scan(scan_of(corridor(0.4), self.now + self.lidar_clock), self.now)
        stamp = self.now + self.lidar_clock - age if stamp is None else stamp
        self.gate.request(Command(stamp, steering, 4.0, STRAIGHT), self.now)
        return self.gate.decide(self.now)


@pytest.mark.parametrize("lidar_clock", [0.0, -3600.0])
def test_requests_half_a_second_old_stop_the_car(lidar_clock):
    cruise = Cruise(lidar_clock=lidar_clock)
    command, status = [cruise.step(age=0.5) for _ in range(5)][-1]
    assert (command.speed, status.state, status.reason) == (0.0, "stopped", "stale_command")


def test_late_requests_slow_the_car_until_they_are_on_time():
    cruise = Cruise()
    assert [cruise.step(age=age)[1].state for age in (0.025, 0.05)] == ["clear", "clear"]
    command, status = cruise.step(age=0.075, steering=0.05)
    assert (status.state, status.reason) == ("limiting", "late_command")
    assert command.speed < 2.1 and abs(command.steering) < 0.02
    assert cruise.step()[0].speed == 4.0


def test_lateness_is_scaled_to_the_scan_period():
    assert Cruise(period=0.1).step(age=0.1)[1].state == "clear"


@pytest.mark.parametrize("lidar_clock", [0.0, 3600.0, -3600.0])
def test_a_request_with_no_stamp_or_our_own_clocks_is_fresh(lidar_clock):
    cruise = Cruise(lidar_clock=lidar_clock)
    for _ in range(10):
        assert cruise.step(stamp=0.0)[0].speed == cruise.step(stamp=cruise.now + 0.025)[0].speed == 4.0


def test_an_overtaken_request_does_not_replace_a_newer_one():
    cruise = Cruise()
    cruise.step(steering=0.01)
    assert cruise.step(age=0.05, steering=-0.01)[0].steering == 0.01


@pytest.mark.parametrize("steering", [0.4, -0.4, 0.2])
def test_a_straight_path_does_not_certify_steering_into_the_wall(steering):
    command, status = Cruise().step(steering=steering)
    assert status.reason == "inconsistent_command" and command.speed == 0 and abs(command.steering) < 0.02


def test_reverse_keeps_clear_of_a_post_that_the_lidar_has_passed():
    def reverse(steering):
        gate = SafetyGate(GateSettings(), Vehicle())
        for tick in range(1, 150):
            now, x = tick * 0.025, gate.motion.pose.x
            speed = 0.5 if x < 0.9 else 0.0
            post = [(0.65 - x, 0.18, 0.75 - x, 0.18)]
            gate.on_odometry(Odometry(now, Pose(x), gate.motion.speed, 0.0), now)
            gate.on_scan(scan_of(corridor(3.0, 9.0 - x) + post, now), now)
            gate.request(Command(now, 0.0, speed) if tick < 149 else Command(now, steering, -0.5), now)
            command, _ = gate.decide(now)
        return command.speed

    assert reverse(0.0) == reverse(-0.4) == -0.5
    assert reverse(0.4) > -0.5


def pair():
    stages = {
        "gate": GateStage(GateSettings(), Setup()),
        "backstop": BackstopStage(BackstopSettings(), Setup()),
    }
    return Lockstep(stages)


def test_the_backstop_is_given_only_the_clear_part_of_a_checked_path():
    host = pair()
    host.send(topics.REQUEST, Command(0.0, 0.0, 1.0, STRAIGHT))
    assert host.newest(topics.CHECKED_REQUEST) is None  # there was no scan to check it against
    host.send(topics.SCAN, scan_of(corridor(length=3.0), 0.0))
    host.send(topics.REQUEST, Command(0.0, 0.0, 1.0, STRAIGHT))
    assert host.newest(topics.CHECKED_REQUEST).path[-1, 0] == pytest.approx(3.0 - Vehicle().nose, abs=0.05)
    assert topics.REQUEST not in host.stages["backstop"].inputs


def test_a_stale_release_does_not_undo_a_newer_emergency_stop():
    stop = SafetyGate(GateSettings(), Vehicle()).emergency_stop
    stop.on_relayed(True)
    stop.on_latched(False)
    assert stop.is_on
    stop.on_live(False)
    stop.on_relayed(True)
    assert not stop.is_on


@pytest.mark.parametrize("friction", [0.3, 0.7])
def test_no_limit_exceeds_the_stated_grip(friction):
    for car in (
        Vehicle(friction=friction),
        Vehicle.from_values({"friction": friction, "emergency_brake": 9}),
    ):
        limits = np.array([car.lateral_limit, car.accel_limit, car.brake_limit, car.emergency_brake])
        assert (limits < friction * 9.81).all()


@pytest.mark.parametrize(
    ("intervals", "is_slowed"),
    [([1] * 40 + [4, 1, 1], False), ([1] * 40 + [4, 1, 1, 4, 1], True), ([4] * 20, False)],
    ids=["one gap", "two gaps", "a steady 10 Hz"],
)
def test_gaps_between_fresh_requests_slow_the_car_only_when_they_are_erratic(intervals, is_slowed):
    ages, now = RequestAge(Vehicle()), 10.0
    for scans in intervals:
        now += 0.025 * scans
        ages.on_scan(now, 0.025)
        assert ages.accepts(now, now)
    assert (ages.speed_limit < 2.5) if is_slowed else (ages.speed_limit == math.inf)


def test_lateness_that_keeps_coming_back_holds_the_speed_down_between_times():
    ages = RequestAge(Vehicle())
    limits = []
    for step, age in enumerate([0.0, 0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.1, 0.0, 0.0, *[0.0] * 45]):
        now = 10.0 + 0.025 * step
        ages.on_scan(now, 0.025)
        ages.accepts(now - age, now)
        limits.append(ages.speed_limit)
    assert limits[2] == math.inf and limits[9] < 2.0 and limits[-1] == math.inf


def test_the_model_goes_on_braking_while_its_process_is_held_up():
    motion = MotionObserver(Vehicle(tyres="saturating"))
    motion.advance_to(0.0)
    motion.state[SPEED] = 6.0
    motion.on_command(Command(0.0, 0.0, 0.0, deceleration=4.0), 0.0)
    motion.advance_to(0.3)
    assert motion.speed == pytest.approx(6.0 - 0.3 * 4.0, abs=0.15)
