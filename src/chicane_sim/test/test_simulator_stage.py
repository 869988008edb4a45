import math
from collections import defaultdict

import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map, save_map
from chicane_common.maps.track import NoLoopError, find_track
from chicane_common.messages import Command
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import CLOCK, DRIVE, MAP, ODOM, SCAN, SCORE, TF, TF_STATIC, TRUTH
from chicane_common.vehicle import Vehicle
from chicane_sim.stage import SimulatorSettings, SimulatorStage


def hosted(values=None, **setup):
    stage = SimulatorStage(SimulatorSettings.from_values(values or {}), Setup(**{"map": "oval", **setup}))
    host, heard = Lockstep({"sim": stage}), defaultdict(list)
    for topic in stage.outputs:
        host.listen(topic, lambda value, now, topic=topic: heard[topic].append(value))
    return host, heard


def roll(values=None, **setup):
    host, heard = hosted(values, **setup)
    host.send(DRIVE, Command(0.0, 0.02, 1.0))
    host.advance_to(2.0)
    return host, heard


@pytest.mark.parametrize("name", ["oval", "bay", "circuit"])
def test_following_the_centre_line_finishes_a_lap(name):
    host, heard = hosted({"laps": 1, "lidar.beams": 2}, map=name)
    centre = find_track(load_map(name), 0.155).centre

    def pursue(truth, now):
        x, y = truth.pose.to_local(centre.point_at(centre.project(*truth.pose[:2])[0] + 0.7))
        host.publish(DRIVE, Command(now, math.atan(0.66 * y / (x * x + y * y)), 2.0))

    host.listen(TRUTH, pursue)
    host.advance_to(centre.length / 2 + 5)
    assert heard[SCORE][-1].outcome == "finished"
    assert heard[SCORE][-1].laps_s == pytest.approx([centre.length / 2], rel=0.05)
    assert heard[SCORE][-1] == heard[SCORE][-3]
    assert heard[CLOCK][-1] > heard[SCORE][-1].stamp + 1


@pytest.mark.parametrize("rate", [40, 15])
def test_the_clock_and_the_rates(rate):
    host, heard = roll({"lidar.rate": rate})
    assert (heard[CLOCK][-1], len(heard[CLOCK]), len(heard[SCAN]), len(heard[SCORE])) == (
        2.0,
        80,
        2 * rate,
        4,
    )
    assert [scan.stamp for scan in heard[SCAN]] == [odometry.stamp for odometry in heard[ODOM]]
    assert host.newest(MAP).free.any()
    assert host.newest(TF_STATIC)[0].child == heard[SCAN][0].frame


def test_the_frames_lead_to_the_true_pose():
    _, heard = roll()
    to_car, to_odom = heard[TF][-1]
    assert (to_odom.parent, to_odom.child, to_car.parent, to_car.child) == (
        "map",
        "odom",
        "odom",
        "base_link",
    )
    assert to_odom.pose.compose(to_car.pose) == pytest.approx(heard[TRUTH][-1].pose)
    assert [frame.parent for frame in roll({"publish_map_frame": False})[1][TF][-1]] == ["odom"]
    _, heard = roll({"true_pose": True})
    assert heard[ODOM][:-1] == heard[TRUTH]  # the truth follows a tick later
    assert [(frame.parent, frame.child) for frame in heard[TF][-1]] == [("map", "base_link")]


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
