"""A driver's IMU reaches the stack in SI units and the car's axes, live and from a recording."""

import math
from contextlib import closing

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.messages import Imu
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_platforms.small_car.settings import SmallCarSettings
from chicane_platforms.small_car.stage import CAR_IMU, SmallCarStage
from chicane_tools.bags.reader import BagReader
from chicane_tools.bags.replay import Replay
from chicane_tools.bags.writer import BagWriter
from chicane_tools.running import run_fast
from tests.support import corridor, scan_of

TRUE = 1.5, 2.0, 6.0, 9.8  # the yaw rate, and the acceleration forward, left and up


def reading(stamp, in_g=True, yaw=0.0, roll=0.0, frame=""):
    to_sensor = Rotation.from_euler("ZX", [yaw, roll]).inv()
    x, y, z = to_sensor.apply(TRUE[1:]) / (9.80665 if in_g else 1.0)
    rate = to_sensor.apply([0.0, 0.0, math.degrees(TRUE[0]) if in_g else TRUE[0]])[2]
    return Imu(stamp, rate, (x, y), z, frame)


def numbers(imu):
    return imu.yaw_rate, *imu.accel, imu.accel_z


def adapted(readings, **settings):
    host, received = Lockstep({"small_car": SmallCarStage(SmallCarSettings(**settings), Setup())}), []
    host.listen(topics.IMU, lambda imu, _: received.append(imu))
    for each in readings:
        host.send(CAR_IMU, each)
    return received


@pytest.mark.parametrize("in_g", [True, False])
@pytest.mark.parametrize(("yaw", "roll"), [(0.0, 0.0), (math.pi / 2, 0.0), (0.0, math.pi), (-2.0, math.pi)])
def test_any_unit_and_any_level_mount_give_the_same(in_g, yaw, roll):
    bump, broken = Imu(0.0, 0.0, (0.0, 0.0), -30.0), Imu(0.0, math.nan, (0.0, 0.0))
    received = adapted([bump, *(reading(k, in_g, yaw, roll) for k in range(20)), broken], imu_yaw=yaw)
    assert np.array([numbers(imu) for imu in received]) == pytest.approx(np.tile(TRUE, (13, 1)))
    assert (received[-1].stamp, received[-1].frame) == (19, "base_link")


def test_an_imu_that_shows_no_gravity_on_z_is_not_used(caplog):
    assert adapted([Imu(k, 0.0, (0.0, 0.0), 0.0) for k in range(20)]) == [] and not caplog.text
    assert adapted([Imu(k, 0.0, (9.7, 0.0), 1.0) for k in range(20)]) == []
    assert caplog.text.count("The IMU is unused") == 1


@pytest.mark.parametrize("recorded", [{"yaw": 1.5, "roll": math.pi}, {"in_g": False, "frame": "base_link"}])
def test_a_replay_converts_a_raw_imu_and_leaves_a_converted_one(tmp_path, recorded):
    with closing(BagWriter(tmp_path)) as writer:
        writer.add(topics.SCAN, scan_of(corridor(), 1.0), 1.0)
        for stamp in np.arange(1.0, 1.4, 0.02):
            writer.add(topics.IMU, reading(stamp, **recorded), stamp)
        writer.flush()
    replay = Replay(BagReader(tmp_path), RunOptions("reactive", assignments=["small_car.imu_yaw=1.5"]))
    *_, (_, last, _) = replay._records([topics.IMU])
    assert numbers(last) == pytest.approx(TRUE)


def test_a_run_on_a_sim_vehicle_records_its_imu(tmp_path):
    short = ["simulator.duration=0.5"]
    run_fast(
        resolve(
            RunOptions("reactive", map="oval", sim_vehicle="buggy", record=str(tmp_path), assignments=short)
        )
    )
    bag = BagReader(tmp_path)
    assert bag.count(topics.IMU) == bag.count(topics.ODOM) >= 20
    with pytest.raises(InputError, match="--sim-vehicle needs our own simulator"):
        resolve(RunOptions("reactive", "f1tenth", sim_vehicle="buggy"))
