import math
from dataclasses import replace

import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.maps.town import Town, TownLight, TownSign, Zone
from chicane_common.maps.town_io import read_town, town_file_of
from chicane_common.messages import Command, Odometry
from chicane_common.messages.detections import MappedLight
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import DRIVE, GOAL, GOALS
from chicane_common.vehicle import Vehicle
from chicane_sim.car.car import TICK
from chicane_sim.stage import SimulatorSettings, SimulatorStage
from chicane_sim.town.lanes import LaneViolationScorer
from chicane_sim.town.scene import cycle_shift, light_state
from chicane_sim.town.scorer import TownScorer, TownSettings

CAR = Vehicle()
FIELD = OccupancyMap(np.zeros((400, 400), np.int8), 0.1, Pose(-20.0, -20.0))
#: East along the x axis, then a left turn at x = 10.
BEND = Town((Polyline(np.array([(-10, 0), (10, 0), (10, 15)]), False),), 1.1)


def violations(points, town=BEND, grid=FIELD, keep="right", parked=()):
    path = Polyline(np.array(points, float), False).resampled(0.02).smoothed(0.2)
    scorer = LaneViolationScorer(town, grid, CAR, path.pose_at(0.0), keep)
    for along in path.along[::2]:
        scorer.update(Odometry(0.0, path.pose_at(along), 1.0, 0.0), parked)
    return scorer.violations


SWERVE = [(-8, -0.55), (-3, -0.55), (-2, 0.55), (2, 0.55), (3, -0.55), (6, -0.55)]
U_TURN = [
    (-5, -0.55),
    *((0.8 * math.sin(a), 0.25 - 0.8 * math.cos(a)) for a in np.arange(32) / 10),
    (-5, 0.6),
]


@pytest.mark.parametrize(
    ("points", "count"),
    [
        ([(0, -0.55), (10.55, -0.55), (10.55, 8)], 0),
        ([(9.45, 8), (9.45, 0.55), (0, 0.55)], 0),
        ([(0, -0.55), (8.5, -0.55), (10.55, 1.5), (10.55, 8)], 1),
        ([(-8, 0.55), (5, 0.55)], 1),
        ([(-8, -0.05), (5, -0.05)], 1),
        (SWERVE, 1),
        (U_TURN, 0),
        ([(-8, -0.55), (-6, -0.55), (-5, 0.55), (2, 0.55), (2.5, 1.0), (2, 1.5), (-3, 0.55)], 1),
        ([(-5, -0.55), (0, -0.55), (0, 8)], 0),
    ],
    ids=["outer", "inner", "cut", "wrong", "along", "swerve", "u-turn", "late u-turn", "side road"],
)
def test_lane_violations(points, count):
    assert violations(points) == count


def test_the_other_side_is_allowed_only_with_a_reason():
    assert violations([(-8, 0.55), (5, 0.55)], keep="left") == 0
    assert violations(SWERVE, parked=[Pose(0.0, -0.55)]) == 0
    assert violations(SWERVE, parked=[Pose(0.0, 0.9)]) == 1
    zone = Zone(np.array([(-4, -2), (4, -2), (4, 2), (-4, 2)], float), free=True)
    assert violations(SWERVE, replace(BEND, zones=(zone,))) == 0
    cells = FIELD.cells.copy()
    cells[180:197, 180:220] = 100
    assert violations(SWERVE, grid=replace(FIELD, cells=cells)) == 0


def judged(town, stops, state="red", goals=(), yaw=0.0):
    """The nose goes along the x axis from 0, and rests at each (x, seconds)."""
    scorer, time, nose = TownScorer(TownSettings(), town, CAR, Pose(0.0, 0.0, yaw).ahead(-CAR.nose)), 0.0, 0.0
    scorer.set_goals(goals)
    for end, seconds in stops:
        moving = [(x, math.copysign(1, end - nose)) for x in np.linspace(nose, end, 100)]
        for nose, speed in moving + [(end, 0.0)] * round(seconds / 0.05):
            time += 0.05
            pose = Pose(nose, 0.0, yaw).ahead(-CAR.nose)
            scorer.update(Odometry(time, pose, speed, 0.0), [state] * len(town.lights), ())
    return scorer


def test_lights():
    town = Town(lights=(TownLight(MappedLight(0, Pose(7, -0.5, math.pi), 0.3), Pose(5.0)),))
    assert [judged(town, [(8, 0)], s).counts["red_lights_run"] for s in ("red", "yellow", "green")] == [
        1,
        0,
        0,
    ]
    assert judged(town, [(8, 0)], yaw=math.pi).counts["red_lights_run"] == 0
    counts = judged(town, [(4.2, 1), (4.9, 1)]).counts
    assert (counts["red_lights_run"], counts["stops_at_lights"], counts["light_gap_max_m"]) == (0, 1, 0.8)


@pytest.mark.parametrize(
    ("stop", "missed"), [((4.25, 1.2), 0), ((4.25, 0.6), 1), ((3.9, 2), 1), ((4.6, 2), 1)]
)
def test_a_sign_needs_a_full_stop_in_its_place(stop, missed):
    signs = TownSign(Pose(5, -0.5, math.pi), 0.25), TownSign(Pose(6, 1.5, 0.0), 0.25)
    counts = judged(Town(signs=signs), [stop, (9, 0)]).counts
    assert (counts["stop_signs_missed"], counts["stops_at_signs"]) == (missed, 1 - missed)


def test_goals_count_in_order_and_after_a_wait():
    def result(*stops):
        scorer = judged(Town(), stops, goals=[(4, 0), (8, 0)])
        return scorer.counts["goals_reached"], scorer.counts["returned"], scorer.outcome

    assert result((4, 5), (8, 5), (0, 2)) == (2, 1, "finished")
    assert result((4, 5), (8, 5), (2, 2)) == (2, 0, "")
    assert result((8, 5), (4, 5), (0, 2)) == (1, 0, "")
    assert result((4, 3), (8, 5), (0, 2)) == (0, 0, "")


def hosted(values=None, **setup):
    settings = SimulatorSettings.from_values({"lidar.beams": 2, **(values or {})})
    stage = SimulatorStage(settings, Setup(map="town", lanes=town_file_of("town"), **setup))
    return Lockstep({"sim": stage}), stage.simulator


def test_goals_come_from_topics_and_waiting_is_not_stuck():
    host, simulator = hosted(goals="12,0")
    assert len(simulator.scorer.counts) == 8
    assert not any(simulator.scorer.counts.values())
    host.send(GOALS, [Pose(4.5, -0.55)])
    host.send(GOAL, Pose(4.6, -0.55))
    for speed, until in ((1.0, 1.5), (0.0, 15.0), (-1.0, 16.5), (0.0, 19.0)):
        host.send(DRIVE, Command(host.now, 0.0, speed))
        host.advance_to(until)
    assert (simulator.scorer.outcome, simulator.scorer.counts["goals_reached"]) == ("finished", 2)


def test_a_timed_run_with_a_goal_left_is_no_success():
    host, simulator = hosted({"duration": 1}, goals="12,0")
    host.send(DRIVE, Command(0.0, 0.0, 0.5))
    host.advance_to(1.5)
    assert simulator.scorer.outcome == "out_of_time"


def test_crossing_roads_never_have_green_together():
    lights = read_town(town_file_of("town")).lights
    for time in np.arange(0, 14, 0.1) + cycle_shift(3):
        assert "red" in (light_state(lights[0], time), light_state(lights[1], time))


def test_slow_cars_keep_their_lane_and_stop_for_reds_and_for_us():
    _, simulator = hosted({"opponents": 3, "town.patience": 500, "town.traffic_pace": 0.8}, seed=1)
    town, grid, cars = read_town(town_file_of("town")), load_map("town"), list(simulator.actors)
    judges = [TownScorer(TownSettings(), town, CAR, car.pose.ahead(-0.17)) for car in cars]
    sides = [LaneViolationScorer(town, grid, CAR, car.pose.ahead(-0.17), "right") for car in cars]
    simulator.command(0.0, 0.1)
    for tick in range(round(40 / TICK)):
        simulator.step()
        simulator.command(0.0, 0.0)
        for car, scorer, side in zip(cars, judges, sides, strict=True) if tick % 4 == 0 else ():
            truth = Odometry(simulator.time, car.pose.ahead(-0.17), math.hypot(*car.velocity), 0.0)
            scorer.update(truth, [light.state for light in simulator.scene.lights], ())
            side.update(truth, ())
            assert grid.clearance_at(np.array(car.pose[:2])) > 0.25
    assert simulator.scorer.outcome == ""
    assert sum(scorer.counts["stops_at_lights"] for scorer in judges) > 0
    assert [scorer.counts["red_lights_run"] for scorer in judges] == [0, 0, 0]
    assert [side.violations for side in sides] == [0, 0, 0]


def test_a_person_crosses_when_we_come_and_can_still_stop():
    _, simulator = hosted({"pedestrians": 1})
    (person,), town = simulator.actors, simulator.town
    kerb, lane = person.pose, person.pose.compose(Pose(0.55, 0.0, -math.pi / 2))
    for gap in np.arange(9.0, 0.0, -0.0125):
        town.move(Odometry(0.0, lane.ahead(-gap), 1.0, 0.0))
        if any(person.velocity):
            break
    assert 2 < gap < 6
    for _ in range(1000):
        town.move(Odometry(0.0, lane.ahead(-gap), 0.0, 0.0))
    assert person.pose.distance_to(kerb) > 1.9
    assert load_map("town").clearance_at(np.array(person.pose[:2])) > 0


def test_parked_cars_stand_in_a_lane_and_too_many_are_refused():
    lines = read_town(town_file_of("town")).lines
    _, simulator = hosted({"obstacles": 3})
    offsets = [min(abs(line.project(*car.pose[:2])[1]) for line in lines) for car in simulator.actors]
    assert offsets == pytest.approx([0.55] * 3, abs=0.06)
    with pytest.raises(InputError, match="room for"):
        hosted({"obstacles": 100})
