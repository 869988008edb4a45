import json
import re

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.messages import Marker, Obstacle, Obstacles, Odometry, Score, Status, Trajectory
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_tools.report.scene import ReplayLayer
from chicane_tools.report.stage import ReporterSettings, ReporterStage
from chicane_tools.summary import print_summary


def test_a_real_cars_page_has_its_pose_the_heard_map_and_the_scene(tmp_path, capsys):
    stage = ReporterStage(ReporterSettings(str(tmp_path)), Setup())
    host, x = Lockstep({"report": stage}), np.linspace(0, 10, 101)
    host.send(topics.MAP, OccupancyMap(np.zeros((9, 9), np.int8), 1.0))
    host.send(topics.ROUTE, Trajectory(0.0, np.array([[0.0, 0], [10, 0]]), np.ones(2)))
    for step in range(41):
        stamp, swerve = 1000 + step / 10, (10 <= step < 20) * np.exp(-4 * (x - 5) ** 2)
        host.send(topics.ODOM, Odometry(stamp, Pose(-50), 1.0, 0.0))
        host.send(topics.POSE, Odometry(stamp, Pose(step / 10), 1.0, 0.0, frame="map"))
        host.send(topics.TRAJECTORY, Trajectory(stamp, np.column_stack([x, swerve]), np.ones(101)))
        host.send(topics.OBSTACLES, Obstacles(stamp, (Obstacle(1, Pose(5), 0.3, 0.3),)))
        host.send(topics.STATUS, Status(stamp, "planner", "passing" if swerve.any() else "clear"))
    host.send(topics.TREE, [Marker("tree", "segments", np.zeros((9000, 2)), "map")])
    host.send(topics.SCORE, Score(1004.0, counts={"overtakes": 2}))
    host.stop()
    data = json.loads(re.search('application/json">(.*)</script>', (tmp_path / "report.html").read_text())[1])
    assert (data["source"], data["samples"]["x"][-1]) == ("from localisation", 4)
    assert data["map"]["size"] == [9, 9]
    assert data["lines"][0]["name"] == "route"
    (tree,), (path,), (tracked,) = (layer["frames"] for layer in data["films"])
    assert len(tree[3]) == 400
    assert (path[0], path[2]) == (1, 2)
    assert 3 < path[3][0][0] < path[3][-1][0] < 7
    assert tracked[3] == [[5, 0, 0, 0.3, 0.3, 1]]
    events = [(event["time"], event["state"]) for event in stage.result()["events"]]
    assert events == [(0, "clear"), (1, "passing"), (2, "clear")]
    print_summary(stage.result())
    assert "overtakes 2" in " ".join(capsys.readouterr().out.split())


def test_a_full_layer_thins_evenly_and_leaves_no_gaps():
    layer = ReplayLayer("", "solid", "", hold=0.5, capacity=900)
    for step in range(10000):
        layer.add(step / 10, np.full((1, 6), float(step)))
    starts, _, ends, _ = zip(*layer.data(0.0)["frames"], strict=True)
    assert 50 <= len(starts) <= 100
    assert starts[1:] == ends[:-1]
    assert ends[-1] == pytest.approx(1000.4)
    assert np.diff(starts).max() < 30
