"""Drive-by-wire driving the simulated car by its pedals."""

import math
from dataclasses import replace

import numpy as np
import pytest

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.geometry import Pose
from chicane_common.messages import Command, Odometry, SafetyStatus
from chicane_common.messages.pedals import Pedals, Twist
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_control.dbw.drive_by_wire import DriveByWire
from chicane_control.dbw.settings import DbwSettings
from chicane_control.dbw.stage import DbwStage
from chicane_sim.car.car import TICK, Car

CAR = resolve(RunOptions(mode="reactive", vehicle="full_size")).setup.vehicle
TOWN = {"comfort": {"acceleration": 1.8, "deceleration": 2.7, "jerk": 3.5, "lateral": 3.0}}


class Rig:
    def __init__(self, settings=TOWN, real=CAR):
        self.car = Car(real, Pose())
        self.host = Lockstep({"dbw": DbwStage(DbwSettings.from_values(settings), Setup(vehicle=CAR))})
        self.sent = []
        self.host.listen(topics.PEDALS, lambda pedals, _: (self.sent.append(pedals), self.car.press(pedals)))

    @property
    def truth(self):
        return self.car.truth(self.host.now, "base_link")

    def drive(self, seconds, speed, steering=0.0, odometry=lambda truth: truth, deceleration=0.0):
        """The speed at each tick. A `speed` or `odometry` of None is silence."""
        speeds = []
        for _ in range(round(seconds / TICK)):
            if odometry:
                self.host.send(topics.ODOM, odometry(self.truth))
            if speed is not None:
                self.host.send(topics.DRIVE, Command(self.host.now, steering, speed, None, deceleration))
            self.host.advance_to(self.host.now + TICK)
            self.car.step()
            speeds.append(self.truth.speed)
        return np.array(speeds)


def peak(speeds, order):
    return np.abs(np.diff(speeds[::8], order)).max() / (8 * TICK) ** order


def speed_after(car, pedals, seconds):
    car.press(pedals)
    for _ in range(round(seconds / TICK)):
        car.step()
    return car.truth(0.0, "").speed


def test_the_car_creeps_unless_held_and_keeps_its_last_pedals():
    car = Car(CAR, Pose())
    assert speed_after(car, Pedals(0.0, 0.0, 700.0, 0.0), 3) == 0
    assert 1 < speed_after(car, Pedals(0.0, 0.0, 0.0, 1.48), 15) < CAR.creep_speed
    assert car.wheel_angle == pytest.approx(0.1)
    assert speed_after(car, Pedals(0.0, math.nan, 700.0, 0.0), 3) > 1
    assert speed_after(car, Pedals(0.0, 0.0, 5000.0, 0.0), 3) == 0


def test_the_engine_lags_and_runs_out_of_power():
    car, floored = Car(CAR, Pose()), Pedals(0.0, 1.0, 0.0, 0.0)
    assert speed_after(car, floored, 0.1) < 0.3 * CAR.max_accel * 0.1
    fast = speed_after(car, floored, 10)
    expected = CAR.max_accel * CAR.power_speed / fast - CAR.resistance(fast)
    assert (speed_after(car, floored, 0.2) - fast) / 0.2 == pytest.approx(expected, rel=0.05)


def test_from_outside_it_answers_like_a_motor_controller():
    rig, ideal = Rig({}), Car(CAR, Pose())
    for goal in (20.0, 21.0, 12.0, 0.0):
        ideal.command(0.0, goal)
        for speed in rig.drive(6, goal):
            ideal.step()
            assert speed == pytest.approx(
                ideal.truth(0.0, "").speed, abs=CAR.max_brake * (CAR.brake_lag + 0.04)
            )
        assert speed == pytest.approx(ideal.truth(0.0, "").speed, abs=0.05)


@pytest.mark.parametrize(
    "real", [CAR, replace(CAR, mass=2200.0, max_accel=4.2, rolling_resistance=0.4, engine_lag=0.3)]
)
def test_it_starts_cruises_and_stops_in_comfort_even_in_another_car(real):
    rig = Rig(real=real)
    out, back = np.r_[rig.drive(1, 0.0), rig.drive(15, 11.0)], rig.drive(9, 0.0)
    assert out[-1] == pytest.approx(11.0, rel=0.02)
    assert peak(np.r_[out, back], 1) <= 3 and peak(np.r_[out, back], 2) <= 5
    assert back[-1] == 0 and rig.sent[-1].brake_torque == pytest.approx(700)
    assert not any(pedals.throttle and pedals.brake_torque for pedals in rig.sent)


def test_it_reverses_only_from_rest():
    rig = Rig()
    rig.drive(5, 5.0)
    while rig.truth.speed > 0.05:
        assert not rig.sent[-1].reverse
        rig.drive(TICK, -2.0)
    assert rig.drive(6, -2.0)[-1] == pytest.approx(-2.0, abs=0.1)
    assert rig.drive(8, 2.0)[-1] == pytest.approx(2.0, abs=0.1)


def test_steering_follows_the_ratio_and_the_lateral_cap():
    rig = Rig()
    rig.drive(1, 1.0, 0.4)
    assert rig.sent[-1].steering_wheel_angle == pytest.approx(0.4 * 14.8)
    rig.drive(15, 11.0, -0.4)
    assert rig.truth.speed * rig.truth.yaw_rate == pytest.approx(-3.0, rel=0.05)


def test_a_twist_gives_its_yaw_rate():
    dbw, car = DriveByWire(DbwSettings(), CAR), Car(CAR, Pose())
    for now in np.arange(800) * TICK:
        dbw.on_twist(Twist(10.0, 0.2), now)
        dbw.on_odometry(car.truth(now, ""), now)
        car.press(dbw.pedals(now))
        car.step()
    truth = car.truth(0.0, "")
    assert (truth.speed, truth.yaw_rate) == pytest.approx((10.0, 0.2), rel=0.02)


@pytest.mark.parametrize(
    "fault",
    [
        {"speed": None},
        {"speed": math.nan},
        {"speed": 11.0, "steering": math.inf},
        {"speed": 11.0, "odometry": None},
        {"speed": 11.0, "odometry": lambda truth: Odometry(0.0, Pose(), math.nan, 0.0)},
    ],
)
def test_a_bad_input_brakes_hard_and_holds_until_it_is_good_again(fault):
    rig = Rig()
    rig.drive(9, 11.0, 0.02)
    assert not rig.drive(4, **{"steering": 0.02, **fault})[round(2 / TICK) :].any()
    assert rig.car.wheel_angle == pytest.approx(0.02)
    assert rig.drive(10, 11.0)[-1] == pytest.approx(11.0, rel=0.02)


@pytest.mark.parametrize("state", ["stopped", "limiting"])
def test_comfort_never_holds_back_the_gate(state):
    rig = Rig()
    rig.drive(9, 11.0)
    rig.host.send(topics.SAFETY, SafetyStatus(rig.host.now, state))
    assert rig.drive(3, 0.0).sum() * TICK < 11**2 / (2 * CAR.emergency_brake) + 11 * 0.1


def test_a_command_may_limit_its_own_braking():
    rig = Rig({})
    rig.drive(6, 11.0)
    assert peak(rig.drive(2, 0.0, deceleration=4.0), 1) == pytest.approx(4.0, abs=0.2)


def test_it_is_silent_for_a_driver_and_takes_over_from_them_without_a_lurch():
    rig = Rig()
    rig.drive(9, 11.0)
    rig.host.send(topics.DBW_ENABLED, False)
    count = len(rig.sent)
    rig.car.press(Pedals(0.0, 0.0, 900.0, 1.0))
    before = rig.drive(3, 11.0)
    assert len(rig.sent) == count
    rig.host.send(topics.DBW_ENABLED, True)
    after = rig.drive(8, 11.0)
    assert rig.sent[count].steering_wheel_angle == pytest.approx(1.0, abs=0.1)
    assert peak(np.r_[before[-80:], after], 2) <= 4
    assert after.max() < 11.1 and after[-1] > 10.8


def test_the_last_message_is_a_brake_unless_a_driver_is_in_control():
    rig, manual = Rig(), Rig({"starts_enabled": False})
    rig.drive(5, 11.0)
    rig.host.stop()
    manual.host.stop()
    assert rig.drive(3, 11.0)[-1] == 0
    assert not manual.sent
