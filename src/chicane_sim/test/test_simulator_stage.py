import math
from collections import defaultdict

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map, save_map
from chicane_common.maps.track import NoLoopError, find_track
from chicane_common.messages import Command, Odometry
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import (
    CAMERA_INFO,
    CLOCK,
    DRIVE,
    MAP,
    ODOM,
    SCAN,
    SCORE,
    TF,
    TF_STATIC,
    TRUTH,
)
from chicane_common.sensing.camera import Camera, project
from chicane_common.vehicle import Vehicle
from chicane_ros.conversions import to_message
from chicane_sim.car.car import TICK
from chicane_sim.sensors.odometry import Odometer, OdometryCovariance, OdometrySettings
from chicane_sim.stage import SimulatorSettings, SimulatorStage


def hosted(values=None, **setup):
    stage = SimulatorStage(SimulatorSettings.from_values(values or {}), Setup(**{"map": "oval", **setup}))
    host, received = Lockstep({"sim": stage}), defaultdict(list)
    for topic in stage.outputs:
        host.listen(topic, lambda value, now, topic=topic: received[topic].append(value))
    return host, received


def roll(values=None, **setup):
    host, received = hosted(values, **setup)
    host.send(DRIVE, Command(0.0, 0.02, 1.0))
    host.advance_to(2.0)
    return host, received


@pytest.mark.parametrize("name", ["oval", "bay", "circuit"])
def test_following_the_centre_line_finishes_a_lap(name):
    host, received = hosted({"laps": 1, "lidar.beams": 2}, map=name)
    centre = find_track(load_map(name), 0.155).centre

    def pursue(truth, now):
        x, y = truth.pose.to_local(centre.point_at(centre.project(*truth.pose[:2])[0] + 0.7))
        host.publish(DRIVE, Command(now, math.atan(0.66 * y / (x * x + y * y)), 2.0))

    host.listen(TRUTH, pursue)
    host.advance_to(centre.length / 2 + 5)
    assert received[SCORE][-1].outcome == "finished"
    assert received[SCORE][-1].laps_s == pytest.approx([centre.length / 2], rel=0.05)
    assert received[SCORE][-1] == received[SCORE][-3]
    assert received[CLOCK][-1] > received[SCORE][-1].stamp + 1


@pytest.mark.parametrize("rate", [40, 15])
def test_the_clock_and_the_rates(rate):
    host, received = roll({"lidar.rate": rate})
    assert (received[CLOCK][-1], len(received[CLOCK]), len(received[SCAN]), len(received[SCORE])) == (
        2.0,
        80,
        2 * rate,
        4,
    )
    assert [scan.stamp for scan in received[SCAN]] == [odometry.stamp for odometry in received[ODOM]]
    assert host.newest(MAP).free.any()
    assert host.newest(TF_STATIC)[0].child == received[SCAN][0].frame


def test_the_frames_lead_to_the_true_pose():
    _, received = roll()
    to_car, to_odom = received[TF][-1]
    assert (to_odom.parent, to_odom.child, to_car.parent, to_car.child) == (
        "map",
        "odom",
        "odom",
        "base_link",
    )
    assert to_odom.pose.compose(to_car.pose) == pytest.approx(received[TRUTH][-1].pose)
    assert [frame.parent for frame in roll({"publish_map_frame": False})[1][TF][-1]] == ["odom"]
    _, received = roll({"true_pose": True})
    assert received[ODOM][:-1] == received[TRUTH]  # the truth follows a tick later
    assert [(frame.parent, frame.child) for frame in received[TF][-1]] == [("map", "base_link")]


def test_an_upside_down_lidar_says_so_in_its_frame():
    host, _ = hosted(vehicle=Vehicle(lidar_upside_down=True))
    assert host.newest(TF_STATIC)[0].upside_down


def test_one_seed_gives_one_result():
    first, again, other = (roll(seed=seed)[1] for seed in (4, 4, 5))
    assert first[ODOM] == again[ODOM] != other[ODOM]
    assert (
        first[SCAN][-1].ranges.tolist() == again[SCAN][-1].ranges.tolist() != other[SCAN][-1].ranges.tolist()
    )


def test_a_map_without_a_loop_serves_only_with_a_start_and_no_laps(tmp_path):
    room = str(tmp_path / "room.yaml")
    save_map(OccupancyMap(np.pad(np.zeros((100, 100), np.int8), 2, constant_values=100), 0.05), room)
    with pytest.raises(NoLoopError):
        hosted(map=room, start="1,1,0")
    assert roll({"laps": 0, "duration": 1.5}, map=room, start="1,1,0")[1][SCORE][-1].outcome == "finished"
    with pytest.raises(InputError, match="touches a wall"):
        hosted(map=room, start="0.15,1,0")
    with pytest.raises(InputError, match="needs a map"):
        hosted(map="")


def test_scans_carry_their_timing_and_odometry_its_covariances():
    host, _ = roll({"lidar.rate": 20})
    scan, odometry = host.newest(SCAN), host.newest(ODOM)
    assert (scan.time_increment, scan.scan_time) == (0.0, 0.05)
    assert min(odometry.covariance[::4]) > 0
    assert odometry.twist_covariance[::8] == pytest.approx((2 * 0.02**2, 0.005**2 + 0.02**2), rel=0.2)


@pytest.mark.parametrize("values", [{}, {"scale_error": 0.0, "yaw_rate_bias": 0.0}])
def test_the_pose_covariance_matches_the_spread_over_seeds(values):
    settings = OdometrySettings.from_values(values)
    odometers = [Odometer(settings, np.random.default_rng(seed)) for seed in range(400)]
    covariance = OdometryCovariance(settings)
    for tick in range(1, 201):
        for odometer in odometers:
            odometer.update(Odometry(tick * TICK, Pose(), 3.0, 0.5))
        if tick % 2 == 0:
            reported = np.reshape(covariance.fill(odometers[0].reading).covariance, (3, 3))
    spread = np.cov([odometer.reading.pose for odometer in odometers], rowvar=False)
    scale = np.sqrt(np.outer(np.diag(spread), np.diag(spread)))
    assert reported / scale == pytest.approx(spread / scale, abs=0.25)


def test_a_point_through_tf_and_camera_info_lands_on_the_cameras_pixel():
    camera = Camera(x=0.25, y=-0.04, z=0.3, pitch=0.2, yaw=-0.15)
    host, _ = hosted({"camera.enabled": True}, camera=camera)
    host.advance_to(0.1)
    info, link = host.newest(CAMERA_INFO), to_message(TF_STATIC, host.newest(TF_STATIC)).transforms[1]
    assert (link.header.frame_id, link.child_frame_id) == ("base_link", info.frame)
    t, q, point = link.transform.translation, link.transform.rotation, np.array([2.0, 0.4, 0.1])
    x, y, z = Rotation.from_quat([q.x, q.y, q.z, q.w]).inv().apply(point - (t.x, t.y, t.z))
    pixel = info.fx * x / z + info.cx, info.fy * y / z + info.cy
    assert pixel == pytest.approx(project(camera.projection(), point))
