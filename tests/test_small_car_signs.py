"""The small-car adapter in lockstep: wrong signs are caught, and right ones never are."""

import math

import numpy as np
import pytest

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.files.resources import locate
from chicane_common.geometry import Pose
from chicane_common.maps.map_io import load_map
from chicane_common.maps.track import find_track
from chicane_common.messages import Command, Odometry
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.vehicle import Vehicle
from chicane_platforms.small_car.scan_motion import motion_between, outline_of
from chicane_platforms.small_car.settings import SmallCarSettings
from chicane_platforms.small_car.stage import CAR_ODOM, OPPONENT, SmallCarStage
from chicane_sim.simulator import Simulator, WorldSettings
from tests.support import scan_of


def adapter(**settings):
    return Lockstep({"small_car": SmallCarStage(SmallCarSettings(**settings), Setup())})


def weave(host, speed=1.0, motor=1, servo=1, odometry=1, gyro=1, on_a_stand=False):
    """Weaves down the oval for 3 m, and gives the reason for a hold, if there is one."""
    grid = load_map(locate("map", "maps", "oval"))
    world = Simulator(WorldSettings(), Vehicle(), grid, find_track(grid, 0.155).start)
    while world.time < 3 / abs(speed):
        told = Command(world.time, 0.12 * math.copysign(1, math.cos(world.time * speed * 2.5)), speed)
        world.command(servo * told.steering, motor * speed * (not on_a_stand))
        world.step()
        world.step()
        host.advance_to(world.time)
        truth = world.truth
        measured = speed if on_a_stand else truth.speed
        host.send(topics.CAR_COMMAND, told)
        host.send(
            CAR_ODOM, Odometry(world.time, Pose(), odometry * measured, odometry * gyro * truth.yaw_rate)
        )
        host.send(topics.SCAN, world.scan())
    hold = host.newest(topics.HOLD)
    return hold.detail if hold else ""


@pytest.mark.parametrize(
    ("fault", "setting"),
    [
        ({"odometry": -1}, "small_car.odometry_sign=flipped"),
        ({"servo": -1}, "against its steering: negate steering_angle_to_servo_gain"),
        ({"motor": -1}, "speed_to_erpm_gain"),
        ({"gyro": -1}, "small_car.invert_yaw_rate"),
    ],
)
def test_a_wrong_sign_holds_the_car_and_names_its_setting(fault, setting):
    assert setting in weave(adapter(odometry_sign="normal" if "odometry" in fault else "auto"), **fault)


@pytest.mark.parametrize("run", [{}, {"speed": -0.8}, {"speed": 2.0}, {"on_a_stand": True}])
def test_a_sound_car_is_never_held(run):
    host = adapter()
    assert weave(host, **run) == ""
    assert host.stages["small_car"].signs.verdict("odometry") is (None if "on_a_stand" in run else True)


@pytest.mark.parametrize("settings", [{"odometry_sign": "flipped"}, {}])
def test_mended_odometry_runs_forward(settings):
    host = adapter(**settings)
    assert weave(host, odometry=-1) == ""
    assert (
        host.newest(topics.ODOM).speed == pytest.approx(1.0, abs=0.05) and host.newest(topics.ODOM).pose.x > 1
    )


def test_a_car_ahead_in_a_bare_corridor_is_no_evidence():
    def outline(gap):
        scan = scan_of([(-50, 1, 50, 1), (-50, -1, 50, -1), (gap, -0.155, gap, 0.155)])
        scan.ranges[:] += np.random.default_rng(int(gap * 100)).normal(0, 0.01, 1080)
        return outline_of(scan, Vehicle())

    assert motion_between(outline(1.5), outline(1.62)) is None


def test_the_yaw_rate_is_moved_to_the_true_wheelbase():
    host = adapter(odometry_wheelbase=0.25)
    host.send(CAR_ODOM, Odometry(1.0, Pose(), 2.0, 2.0 * math.tan(0.2) / 0.25))
    assert host.newest(topics.ODOM).yaw_rate == pytest.approx(2.0 * math.tan(0.2) / 0.3302)


def test_the_opponent_of_gym_is_an_object():
    profile = resolve(RunOptions("reactive", "gym"))
    host = Lockstep({"small_car": SmallCarStage(profile.nodes["small_car"], profile.setup)})
    host.send(OPPONENT, Odometry(1.0, Pose(4.0, 1.0, math.pi / 2), 3.0, 0.0, frame="map"))
    (car,) = host.newest(topics.OBJECTS).items
    assert car.moving and (*car.pose[:2], *car.velocity) == pytest.approx((4.0, 1.0, 0.0, 3.0))


@pytest.mark.parametrize("platform", ["f1tenth", "mit"])
@pytest.mark.parametrize("mode", ["raceline", "lane", "city"])
def test_a_real_car_is_capped_in_every_mode(platform, mode):
    profile = resolve(RunOptions(mode, platform, map="town" if mode == "city" else "oval"))
    assert profile.nodes["safety_gate"].speed_cap == 2.0 and "small_car" in profile.nodes
