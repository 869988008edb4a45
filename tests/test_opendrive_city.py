"""The commands on an OpenDRIVE map, in our simulator."""

import json

import numpy as np
import pytest

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.geometry.boxes import overlaps
from chicane_common.runtime import topics
from chicane_sim.actors import Actor
from chicane_tools.running import finish
from tests.support import chicane_json

FAULTS = ("contacts", "lane_violations", "red_lights_run", "stop_signs_missed", "safety_stops")


def test_a_goal_in_traffic_by_the_rules_with_its_report(tmp_path):
    options = RunOptions("city", map="crossroads", start="-70,-5.25,0", goals="-50,66.75", opponents=10)
    options.output, options.assignments = (
        str(tmp_path),
        ["mission.return_to_start=false", "simulator.town.return_to_start=false"],
    )
    host, touching = resolve(options).lockstep(), []

    host.stages["simulator"].simulator.town.traffic.add(Pose(-45.0, -1.75, 0.0))  # in the lane that we need

    def watch(actors, now):
        boxes = np.array([(*item.pose, item.length / 2, item.width / 2) for item in actors.items])
        touching.extend(now for n in range(len(boxes)) if overlaps(boxes[n : n + 1], boxes[n + 1 :])[0] >= 0)

    host.listen(topics.ACTORS, watch)
    result = finish(host)
    assert (result["outcome"], result["goals_reached"], result["stops_at_signs"]) == ("finished", 1, 1)
    assert [result[fault] for fault in FAULTS] == [0] * 5 and not touching
    named = next(event["detail"] for event in result["events"] if event["state"] == "yielding")
    assert named.startswith("car ") and json.dumps(named) in (tmp_path / "report.html").read_text()


def test_the_simulator_neither_scans_nor_hits_what_is_on_a_bridge():
    host = resolve(RunOptions("city", map="crossroads", start="-70,-5.25,0", goals="-25,-5.25")).lockstep()
    simulator = host.stages["simulator"].simulator
    simulator.actors.add(Actor(Pose(-55.0, -5.25, 1.57), 4.7, 1.9, z=7.0))
    host.advance_to(6.0)
    assert simulator.truth.pose.x > -48 and simulator.scorer.outcome == ""


def test_a_car_with_pedals_that_is_still_speeding_up_stops_short_of_a_red_light():
    host = resolve(
        RunOptions("city", map="crossroads", start="-57,-5.25,0", goals="40,-5.25", seed=1)
    ).lockstep()
    host.advance_to(13.0)
    nose = host.stages["simulator"].simulator.truth.pose.x + 3.72
    assert host.newest(topics.RULES).state == "waiting_at_light" and 0.5 < -13 - nose < 1.5


def test_only_a_run_with_no_goal_is_timed():
    runs = (RunOptions("city", map="crossroads", goals=goals) for goals in ("", "0,65"))
    assert [resolve(run).nodes["simulator"].duration for run in runs] == [180, 0]


def test_route_plans_and_draws_a_lane_change(tmp_path):
    result = chicane_json(
        "route", "--map", "crossroads", "--start=-70,-5.25,0", "--goal=1.75,40", cwd=tmp_path
    )
    path = np.array(result["path"])
    assert np.interp(-15, *path[:60, :2].T) == pytest.approx(-1.75, abs=0.1)
    assert np.hypot(*np.diff(path[:, :2], axis=0).T).max() < 2.5 and (np.diff(path[:60, 0]) > 0).all()
    assert (tmp_path / "crossroads_route.png").stat().st_size > 10_000


def test_a_town_file_does_not_go_with_an_opendrive_map():
    with pytest.raises(InputError, match="holds its own lanes"):
        resolve(RunOptions("city", map="crossroads", lanes="town.town"))
