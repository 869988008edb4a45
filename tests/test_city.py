"""Missions in the bundled town, scored by the simulator from the truth."""

import numpy as np

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.geometry import Pose
from chicane_common.messages import Obstacle, Obstacles
from chicane_common.runtime import topics
from chicane_sim.actors import Actor
from chicane_tools.running import finish, run_fast
from tests.support import chicane_json

FAULTS = ("contacts", "lane_violations", "red_lights_run", "stop_signs_missed")
#: For tests of behaviour that does not depend on them: no particle filter, and few images.
CHEAP = ["simulator.true_pose=true", "localizer.source=platform", "simulator.camera.rate=3"]


def town(*assignments, **options):
    return resolve(RunOptions(mode="city", assignments=list(assignments), **options))


def assert_by_the_rules(result, goals):
    assert (result["outcome"], result["goals_reached"], result["returned"]) == ("finished", goals, True)
    assert [result[fault] for fault in FAULTS] == [0, 0, 0, 0]


def test_a_mission_by_camera_and_particle_filter():
    result = run_fast(town("rules.mapped_signs=false"))
    assert_by_the_rules(result, 3)
    assert result["stops_at_lights"] > 0 and result["stops_at_signs"] > 0


def test_a_mission_through_the_ros_graph(tmp_path):
    assert_by_the_rules(chicane_json("city", "--start=15.6,3.5,1.5708", "--goal=15.6,6.5", cwd=tmp_path), 1)


def test_an_unreachable_goal_gets_a_message_and_no_motion():
    result = run_fast(town(*CHEAP, goals="15.6,6.5;90,90"))
    assert (result["outcome"], result["distance_m"]) == ("unreachable", 0)
    assert "90" in result["events"][-1]["detail"]


def blocked_on_the_east_road(length, width, x):
    host = town(*CHEAP, "mission.return_to_start=false", start="15.6,1.6,1.5708", goals="15.6,8.2").lockstep()
    simulator = host.stages["simulator"].simulator
    actor = Actor(Pose(x, 4.8, np.pi / 2), length, width, 0.2, "parked")
    simulator.actors.add(actor)
    return host, simulator, actor


def drive_until_done(host, limit):
    while host.stages["mission"].mission.state != "done" and host.now < limit and not host.finished:
        host.advance_to(host.now + 0.5)
    return finish(host, interrupted=lambda: True)


def test_it_goes_round_a_parked_car():
    host, _, _ = blocked_on_the_east_road(0.58, 0.31, 15.6)
    result = drive_until_done(host, 40)
    assert (result["goals_reached"], result["contacts"], result["lane_violations"]) == (1, 0, 0)
    assert result["distance_m"] < 9


def test_it_waits_for_a_person_in_the_path():
    host, simulator, person = blocked_on_the_east_road(0.08, 0.08, 15.6)
    host.advance_to(12.0)
    assert host.newest(topics.RULES).state == "yielding" and simulator.truth.pose.y < 4.0
    simulator.actors.remove(person)
    assert drive_until_done(host, 30)["goals_reached"] == 1


def test_it_takes_another_road_when_this_one_is_shut():
    host, _, _ = blocked_on_the_east_road(0.2, 2.6, 15.0)
    result = drive_until_done(host, 120)
    assert (result["goals_reached"], result["contacts"]) == (1, 0) and result["distance_m"] > 15


def test_it_stands_still_at_a_goal_though_its_pose_is_corrected():
    host = town(*CHEAP, start="15.6,3.5,1.5708", goals="15.6,5.5").lockstep()
    mission, simulator = host.stages["mission"].mission, host.stages["simulator"].simulator
    while mission.state != "at_goal" and host.now < 20:
        host.advance_to(host.now + 0.1)
    arrived = simulator.truth.pose
    host.stages["localizer"].settings.update({"pose_offset": 0.15})
    host.advance_to(host.now + 3)
    assert mission.state == "at_goal" and simulator.truth.pose.distance_to(arrived) < 0.005


def test_it_gives_way_to_a_car_that_will_turn_into_its_lane():
    host = town(*CHEAP, "rules.mapped_signs=false", start="0.55,1.9,1.5708", goals="0.55,8.0").lockstep()
    simulator, said = host.stages["simulator"].simulator, []
    host.listen(topics.RULES, lambda status, _: said.append(status.detail))
    host.advance_to(1.0)
    turning = Obstacle(1, Pose(1.2, 5.77, 2.95), 0.58, 0.31, (-0.49, 0.095), True)
    for _ in range(30):
        host.advance_to(host.now + 0.025)
        host.send(topics.OBJECTS, Obstacles(host.now, (turning,)))
    assert any("which is in the junction" in detail for detail in said) and simulator.scorer.outcome == ""
