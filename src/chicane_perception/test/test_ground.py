import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from chicane_common.errors import InputError
from chicane_common.messages.sensors import CameraInfo, Image, PointCloud
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import DEPTH, DEPTH_INFO, POINTS, SCAN
from chicane_common.sensing.scans import beams_of, classify, obstacle_points
from chicane_common.vehicle import Vehicle
from chicane_perception.ground.flatten import RangeScanSettings
from chicane_perception.ground.stage import RangeScanStage

SALOON = Vehicle(wheelbase=2.87, cg_to_rear=1.5, length=4.7, width=1.85, rear_overhang=0.98, lidar_x=1.5)
#: Boxes as two corners, from the sensor's foot.
OWN_BODY = (-2.4, -0.9, 0), (2.2, 0.9, 1.5)
GANTRY = (9, -8, 2.6), (40, 8, 3.0)


def cast(rays, height, boxes, pitch=0.0, roll=0.0, slope=0.0):
    """Lengths of `rays` to the boxes or the ground, which has `slope` from 12 m ahead."""
    rays, eye = Rotation.from_euler("xy", [roll, pitch]).apply(rays), np.array([0, 0, height])
    with np.errstate(divide="ignore", invalid="ignore"):
        flat, hill = -height / rays[:, 2], (height + 12 * slope) / (slope * rays[:, 0] - rays[:, 2])
        reach = np.where((flat > 0) & (flat * rays[:, 0] <= 12), flat, np.inf)
        reach = np.where((hill > 0) & (hill * rays[:, 0] > 12), np.minimum(reach, hill), reach)
        for box in boxes:
            faces = (np.array(box)[:, None] - eye) / rays
            enters, leaves = faces.min(0).max(1), faces.max(0).min(1)
            reach = np.where((enters > 0) & (enters < leaves), np.minimum(reach, enters), reach)
    return np.where(reach < 100, reach, np.nan) + np.random.default_rng(0).normal(0, height / 150, len(rays))


def cloud_of(boxes, **tilt):
    """A 32-beam lidar 2.4 m up."""
    up, round_ = np.meshgrid(np.radians(np.linspace(-26.8, 2, 32)), np.arange(500) * math.tau / 500)
    rays = np.dstack([np.cos(up) * np.cos(round_), np.cos(up) * np.sin(round_), np.sin(up)]).reshape(-1, 3)
    return PointCloud(1.0, rays * cast(rays, 2.4, boxes, **tilt)[:, None])


def run(vehicle, messages, **settings):
    host = Lockstep({"range_scan": RangeScanStage(RangeScanSettings(**settings), Setup(vehicle))})
    for topic, value in messages:
        host.send(topic, value)
    return host.newest(SCAN)


def hits(scan, vehicle):
    beams = beams_of(scan, vehicle)
    return obstacle_points(scan, beams, classify(scan, beams)) - (vehicle.lidar_x, 0)


TILTS = [{}, {"pitch": 0.06}, {"pitch": -0.04, "roll": 0.05}, {"slope": 0.1}, {"slope": -0.08, "pitch": 0.04}]


@pytest.mark.parametrize("tilt", TILTS)
def test_ground_overhead_and_our_body_are_not_obstacles(tilt):
    boxes = [OWN_BODY] if "slope" in tilt else [OWN_BODY, GANTRY]
    scan = run(SALOON, [(POINTS, cloud_of(boxes, **tilt))], sensor_height=2.4)
    assert np.isposinf(scan.ranges).all()


@pytest.mark.parametrize("tilt", TILTS[:3])
@pytest.mark.parametrize(("distance", "height"), [(6, 0.5), (15, 0.7), (35, 1.5)])
def test_a_box_is_found_where_it_is(tilt, distance, height):
    box = (distance, 1, 0), (distance + 2, 3, height)
    found = hits(run(SALOON, [(POINTS, cloud_of([box], **tilt))], sensor_height=2.4), SALOON)
    assert len(found) >= 3
    assert found[:, 0].min() == pytest.approx(distance, abs=0.25)
    assert abs(found - (distance + 1, 2)).max() < 1.1 + 0.01 * distance  # Beams are 0.013 rad wide.


def test_the_scan_is_in_the_frame_of_the_lidar_mount():
    vehicle = replace(SALOON, lidar_yaw=0.7, lidar_upside_down=True)
    cloud = cloud_of([((10, 1, 0), (11, 2, 1.5))])
    found = hits(
        run(vehicle, [(POINTS, cloud)], sensor_height=2.4, sensor_ahead=1.0, sensor_yaw=math.pi / 2), vehicle
    )
    assert found.mean(axis=0) == pytest.approx((-0.5, 10.1), abs=0.25)


def test_a_depth_image_gives_a_scan_once_its_lens_is_known():
    info = CameraInfo(0.0, 320, 240, 200.0, 200.0, 159.5, 119.5)
    rows, columns = np.mgrid[:240, :320]
    rays = np.dstack([np.ones(rows.shape), (info.cx - columns) / 200, (info.cy - rows) / 200]).reshape(-1, 3)
    depths = cast(rays, 0.15, [((2, 0.2, 0), (2.3, 0.5, 0.2))], pitch=0.24)
    depth = Image(1.0, depths.reshape(240, 320).astype(np.float32))
    assert run(Vehicle(), [(DEPTH, depth)], source="depth") is None
    scan = run(Vehicle(), [(DEPTH_INFO, info), (DEPTH, depth)], source="depth", sensor_pitch=0.2)
    found = hits(scan, Vehicle())
    assert len(found) > 10
    assert abs(found - (2.15, 0.35)).max() < 0.18
    assert not np.isnan(scan.ranges).any()
    with pytest.raises(InputError, match="not calibrated"):
        run(Vehicle(), [(DEPTH_INFO, replace(info, fx=0.0)), (DEPTH, depth)], source="depth")


def test_an_empty_cloud_is_not_a_clear_road():
    assert np.isnan(run(SALOON, [(POINTS, PointCloud(1.0, np.zeros((0, 3))))]).ranges).all()
