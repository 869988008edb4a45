import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pytest

from chicane_bringup.profile import RunOptions
from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.maps.waypoint_io import read_route
from chicane_common.messages import Transform
from chicane_common.runtime import topics
from chicane_tools.bags.car import lidar_mount, odometry_is_flipped, unflip
from chicane_tools.bags.reader import BagReader
from chicane_tools.bags.replay import Replay
from chicane_tools.bags.writer import BagWriter
from chicane_tools.commands.replay import replay
from chicane_tools.commands.waypoints import waypoints

LAP = Path(__file__).resolve().parents[3] / "bags" / "circuit_lap"


@pytest.fixture(scope="module")
def opening():
    records = BagReader(LAP).records([topics.SCAN, topics.ODOM, topics.DRIVE])
    return [record for record in records if record[2] < 3]


@pytest.fixture(scope="module")
def truth():
    return np.array([(state.stamp, *state.pose) for _, state, _ in BagReader(LAP).records([topics.TRUTH])])


def bag_of(folder, records):
    writer = BagWriter(folder)
    for record in records:
        writer.add(*record)
    writer.flush()
    writer.close()
    return BagReader(folder)


@pytest.fixture
def run(tmp_path, capsys):
    def run(bag, status=0, **options):
        with pytest.raises(SystemExit) as ending:
            replay(str(bag), output=str(tmp_path / "report"), as_json=True, **options)
        assert ending.value.code == status
        return json.loads(capsys.readouterr().out)

    return run


def test_a_replay_repeats_and_a_changed_setting_fails_the_comparison(run, opening, tmp_path):
    bag, stored = bag_of(tmp_path / "bag", opening).path, str(tmp_path / "stored.jsonl")
    result = run(bag, save=stored)
    assert result["commands"] >= result["scans"] == 59 and result["poses"] == []
    assert Path(result["report"]).is_file()
    assert run(bag, compare=stored, tolerance=0.0)["difference"] == ""
    changed = run(bag, 1, compare=stored, assignments=["safety_gate.speed_cap=0.5"])
    assert "s in: speed 0.5 m/s, was" in changed["difference"]
    lines = Path(stored).read_text().splitlines(keepends=True)
    Path(stored).write_text("".join(lines[:-1]))
    assert "the stored run has ended" in run(bag, 1, compare=stored)["difference"]
    for text, cause in [
        (lines[0].replace("1", "2"), "version 2"),
        ("x", "not a run"),
        (lines[0] + "[1]", ":2:"),
    ]:
        Path(stored).write_text(text)
        with pytest.raises(InputError, match=cause):
            run(bag, compare=stored)


@pytest.mark.parametrize("jump", ["both back", "stamps back", "clock set forward"])
def test_a_jump_of_the_clock_does_not_stop_the_car(tmp_path, opening, jump):
    later = {"both back": 0, "stamps back": 3, "clock set forward": 1.7e9}[jump]
    again = [(topic, value, time + later) for topic, value, time in opening]
    commands = []
    result = Replay(bag_of(tmp_path, opening + again), RunOptions(mode="reactive")).run(
        lambda command, elapsed: commands.append((elapsed, command.stamp, command.speed))
    )
    elapsed, stamps, speeds = np.array(commands).T
    assert result["scans"] == 118 and result["duration_s"] < 7.1
    assert result["clock_jumps"] == (jump != "stamps back")
    assert (np.diff(elapsed) >= 0).all() and np.abs(stamps - elapsed).max() < 0.5
    assert speeds[-31:-2].min() > 0  # the last two are the shutdown stops of the gate and the backstop


def test_the_lidar_mount_follows_the_chain_of_tf_unless_the_user_sets_it(tmp_path, opening):
    plate = Transform(0, "base_link", "plate", Pose(0.2, 0, math.pi / 2), upside_down=True)
    lidar = Transform(0, "plate", "laser", Pose(0.05, 0.1, 0.5))
    bag = bag_of(tmp_path / "with", [(topics.TF_STATIC, [plate], 0), (topics.TF, [lidar], 0), *opening[:9]])
    options = RunOptions(mode="reactive", assignments=["vehicle.lidar_y=0.01"])
    vehicle = Replay(bag, options).profile.setup.vehicle
    assert vehicle.lidar_pose == pytest.approx((0.3, 0.01, math.pi / 2 - 0.5)) and vehicle.lidar_upside_down
    assert lidar_mount(bag_of(tmp_path / "without", opening[:9]), "base_link") == {}


@pytest.mark.parametrize("commanded", [True, False])
def test_flipped_odometry_is_noticed(tmp_path, opening, commanded):
    records = [record for record in opening if commanded or record[0] != topics.DRIVE]
    flipped = bag_of(tmp_path / "flipped", unflip(records))
    assert odometry_is_flipped(flipped) and not odometry_is_flipped(flipped, "recorded")
    assert not odometry_is_flipped(bag_of(tmp_path / "plain", records))


def test_reversing_on_command_is_not_a_flipped_sign(tmp_path, opening):
    moving = [record for record in opening if record[0] != topics.SCAN]
    backward = [
        (topic, dataclasses.replace(value, speed=-value.speed), time) for topic, value, time in moving
    ]
    assert not odometry_is_flipped(bag_of(tmp_path, backward))


def test_a_bag_without_scans_says_what_it_has(run, tmp_path, opening):
    bag = bag_of(tmp_path / "bag", [record for record in opening if record[0] == topics.ODOM])
    with pytest.raises(InputError, match=r"no sensor_msgs/LaserScan.*It has: /odom"):
        run(bag.path)


def test_with_a_map_the_car_is_localised(run, truth):
    poses = np.array(run(LAP, map="circuit", start=",".join(map(str, truth[0, 1:])))["poses"])
    errors = np.hypot(*(np.interp(poses[:, 0], truth[:, 0], truth[:, k]) - poses[:, k] for k in (1, 2)))
    assert len(poses) > 0.8 * len(truth) and errors.mean() < 0.15


@pytest.mark.parametrize(("map_name", "reach"), [("circuit", 0.4), ("", 3.0)])
def test_waypoints_lie_where_the_car_drove(tmp_path, truth, map_name, reach):
    file = tmp_path / "lap.csv"
    waypoints(str(LAP), str(file), map=map_name, start=",".join(map(str, truth[0, 1:])))
    points = read_route(file).points
    assert len(points) > 100
    assert np.linalg.norm(points[:, None] - truth[:, 1:3], axis=2).min(axis=1).max() < reach


def test_every_real_bag_replays_whole(shared):
    folders = sorted((shared / "bags").iterdir())
    assert folders
    for folder in folders:
        bag = BagReader(folder)
        result = Replay(bag, RunOptions(mode="reactive")).run()
        assert result["outcome"] == "finished" and not result["odometry_flipped"]
        assert result["commands"] >= result["scans"] == bag.count(topics.SCAN) > 200
