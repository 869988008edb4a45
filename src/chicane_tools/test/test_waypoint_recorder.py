import math

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.maps.waypoint_io import read_route
from chicane_common.messages import Odometry
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import ODOM, POSE
from chicane_common.vehicle import Vehicle
from chicane_tools.waypoint_recorder import WaypointRecorderSettings, WaypointRecorderStage, driven_route


def record(file, laps, radii):
    host = Lockstep({"recorder": WaypointRecorderStage(WaypointRecorderSettings(str(file)), Setup())})
    for angle in np.arange(0, laps * math.tau, 0.01).tolist():
        for topic, radius in radii.items():
            pose = Pose(radius * math.cos(angle), radius * math.sin(angle), angle + math.pi / 2)
            host.send(topic, Odometry(angle, pose, 1.0, 0.0))
        host.advance_to(angle)
    host.stop()


@pytest.mark.parametrize("radii, radius", [({ODOM: 8, POSE: 5}, 5), ({ODOM: 8}, 8)])
def test_one_lap_is_written_from_the_pose_or_else_from_odometry(tmp_path, radii, radius):
    record(tmp_path / "lap.csv", 2.3, radii)
    route = read_route(tmp_path / "lap.csv")
    assert route.closed and route.speeds is None
    assert np.hypot(*np.diff(route.points, axis=0).T).sum() == pytest.approx(math.tau * radius, rel=0.02)


def test_a_run_that_went_nowhere_leaves_the_old_file(tmp_path, caplog):
    (tmp_path / "lap.csv").write_text("mine")
    record(tmp_path / "lap.csv", 0, {ODOM: 5})
    assert (tmp_path / "lap.csv").read_text() == "mine" and "no waypoints were recorded" in caplog.text


def test_reversing_is_rubbed_out():
    x = np.r_[np.arange(0, 5, 0.02), np.arange(5, 3, -0.02), np.arange(3, 8, 0.02)]
    route = driven_route(np.column_stack([x, 0 * x, 0 * x]), Vehicle())
    assert not route.closed and np.diff(route.points[:, 0]).min() > 0
