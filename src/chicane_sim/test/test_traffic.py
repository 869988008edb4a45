import math

import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.maps.map_io import load_map
from chicane_common.maps.raycast import beam_directions
from chicane_common.maps.track import find_track
from chicane_common.messages import Command, Odometry, Trajectory
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import ACTORS, DRIVE, ROUTE, SCORE, TRUTH
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actor, Actors
from chicane_sim.car.car import TICK
from chicane_sim.car.contact import Walls
from chicane_sim.race.field import PassCounter
from chicane_sim.simulator import Simulator, WorldSettings
from chicane_sim.stage import SimulatorSettings, SimulatorStage

CAR, GRID = Vehicle(), load_map("circuit")
TRACK = find_track(GRID)
ELSEWHERE = Odometry(0.0, Pose(999, 999), 1.0, 0.0)


def world(values, seed=0):
    return Simulator(WorldSettings.from_values(values), CAR, GRID, TRACK.start, TRACK.centre, seed)


def axle(actor):
    return np.array([actor.pose.ahead(CAR.rear_overhang - CAR.length / 2)])


def holding(*boxes):
    actors = Actors()
    for box in boxes:
        actors.add(box)
    return actors


def test_rays_end_on_the_near_side_of_a_box_unless_a_wall_is_nearer():
    sensor, ranges = Pose(1, 2, 0.7), np.array([9.0, 9.0, 9.0, 9.0, 1.0])
    actors = holding(Actor(sensor.compose(Pose(3, 0, math.pi / 2)), 2.0, 1.0))
    actors.shorten(ranges, sensor, beam_directions(np.array([0, 0.3, 0.4, math.pi, 0])))
    assert ranges == pytest.approx([2.5, 2.5 / math.cos(0.3), 9, 9, 1])


@pytest.mark.parametrize(("gap", "touches"), [(0.002, False), (-0.002, True)])
def test_a_corner_touches_the_cars_side(gap, touches):
    box = Actor(Pose(0.1, CAR.width / 2 + math.sqrt(0.02) + gap, math.pi / 4), 0.2, 0.2)
    assert (holding(box).first_contact(CAR, np.zeros((5, 3))) is not None) == touches


def test_a_box_that_crosses_the_car_within_a_tick_touches_it():
    assert holding(Actor(Pose(0.1, 0.4), 0.02, 0.02, velocity=(0, 64))).first_contact(CAR, np.zeros((5, 3)))


@pytest.mark.parametrize("cleared", [False, True])
def test_a_sudden_box_is_seen_and_hit_unless_it_clears(cleared):
    simulator = world({"lidar.noise": 0, "lidar.dropout": 0, "lidar.beams": 3})
    box = simulator.actors.add(Actor(TRACK.start.ahead(1.1), 0.2, 0.2))
    assert simulator.scan().ranges[1] == pytest.approx(1 - CAR.lidar_x)
    if cleared:
        simulator.actors.remove(box)
    simulator.command(0.0, 1.0)
    for _ in range(120):
        simulator.step()
    assert simulator.scorer.outcome == ("" if cleared else "contact")


def test_obstacles_are_seeded_spread_and_clear_of_the_start():
    first, again, other = ([box.pose for box in world({"obstacles": 6}, seed).actors] for seed in (1, 1, 2))
    assert first == again != other
    along = np.sort([TRACK.centre.project(*pose[:2])[0] for pose in first])
    assert along[0] > 7 * CAR.length
    assert np.diff(along).max() < TRACK.centre.length / 3
    with pytest.raises(InputError, match="of 100 obstacles"):
        world({"obstacles": 100})


@pytest.mark.parametrize("seed", range(6))
def test_an_opponent_laps_among_obstacles_and_touches_nothing(seed):
    simulator = world({"obstacles": 6, "opponents": 1}, seed)
    opponent, walls = simulator.race.opponents[0], Walls(GRID, CAR)
    boxes, driven = holding(*(box for box in simulator.actors if box.kind == "box")), 0.0
    for _ in range(2800):
        simulator.race.step(ELSEWHERE)
        driven += opponent.speed * TICK
        assert not walls.first_contact(axle(opponent.actor))
        assert not boxes.first_contact(CAR, axle(opponent.actor))
    assert driven > TRACK.centre.length


def test_an_opponent_waits_for_us_to_move_and_never_runs_into_us():
    simulator = world({"opponents": 1})
    opponent = simulator.race.opponents[0]
    assert 10 <= TRACK.centre.project(*opponent.actor.pose[:2])[0] / CAR.length <= 14.1
    for _ in range(40):
        simulator.step()
    assert opponent.speed == 0
    simulator.race.step(ELSEWHERE)
    for _ in range(2400):
        simulator.race.step(simulator.truth)
    assert opponent.speed < 0.01
    assert 0.2 < TRACK.start.distance_to(Pose(*axle(opponent.actor)[0])) - CAR.length < 0.5


def test_an_opponent_takes_its_pace_from_the_route_and_brakes_hard():
    race = world({"opponents": 1, "opponent.brake_interval": 4}).race
    race.follow(Trajectory(0.0, TRACK.centre.points, np.full(len(TRACK.centre), 3.0), closed=True))
    speeds = []
    for _ in range(1200):
        race.step(ELSEWHERE)
        speeds.append(race.opponents[0].speed)
    changes = np.diff(speeds) / TICK
    assert max(speeds) == pytest.approx(2.1, rel=0.041)
    assert (changes.min(), changes.max()) == pytest.approx((-CAR.max_brake, CAR.accel_limit))
    assert max(speeds[80 + int(np.argmin(speeds[80:])) :]) > 2 > 0.1 > min(speeds[80:])


def test_a_pass_counts_when_clear_is_taken_back_and_lapping_counts_again():
    counter, counts = PassCounter(lap=50.0, car_length=1.0), []
    for lead in (-9, 1.9, 2.1, 0.5, -0.1, 3, 51, 52.5, 49):
        counter.update(lead)
        counts.append(counter.passes)
    assert counts == [0, 0, 1, 1, 0, 1, 1, 2, 1]


def test_passing_on_a_road_ends_the_run_two_seconds_later(tmp_path):
    angle = np.linspace(0, math.tau, 200)
    ring = np.column_stack([np.sin(angle), -np.cos(angle)])
    np.savetxt(tmp_path / "ring.csv", 20 * ring, delimiter=",")
    values = {"opponents": 1, "overtakes": 1, "road_width": 3, "lidar.beams": 2}
    stage = SimulatorStage(SimulatorSettings.from_values(values), Setup(waypoints=str(tmp_path / "ring.csv")))
    host, scores, stamps = Lockstep({"sim": stage}), [], {TRUTH: [], ACTORS: []}
    host.listen(SCORE, lambda score, _: scores.append(score))
    for topic, received in stamps.items():
        host.listen(topic, lambda value, _, received=received: received.append(value.stamp))
    host.send(ROUTE, Trajectory(0.0, 21 * ring, np.ones(200), closed=True))
    host.send(DRIVE, Command(0.0, CAR.steering_for(1 / 20, 2.0), 2.0))
    host.advance_to(12.0)
    passed = next(score.stamp for score in scores if score.counts["overtakes"])
    assert (scores[-1].outcome, scores[-1].counts) == ("finished", {"overtakes": 1})
    assert scores[-1].stamp == pytest.approx(passed + 2, abs=0.03)
    assert stamps[TRUTH] == stamps[ACTORS]


def lap_of(race, car=lambda opponent: ELSEWHERE):
    opponent, walls, offsets = race.opponents[0], Walls(GRID, CAR), []
    race.follow(Trajectory(0.0, TRACK.centre.points, np.full(len(TRACK.centre), 5.0), closed=True))
    for _ in range(1600):
        race.step(car(opponent))
        assert not walls.first_contact(axle(opponent.actor))
        offsets.append(TRACK.centre.project(*opponent.actor.pose[:2])[1])
    return np.array(offsets)


def test_an_opponent_on_its_own_line_cuts_corners_and_touches_nothing():
    ours, own = (lap_of(world({"opponents": 1, "opponent.line": line}).race) for line in ("ours", "own"))
    assert np.abs(ours).max() < 0.15 and np.abs(own).max() > 0.4


@pytest.mark.parametrize("side", [1, -1])
def test_a_defending_opponent_covers_the_side_that_we_take(side):
    def behind(opponent):
        along = TRACK.centre.project(*opponent.actor.pose[:2])[0]
        return Odometry(0.0, TRACK.centre.pose_at(along - 2.5).compose(Pose(0.0, 0.5 * side)), 1.0, 0.0)

    offsets = lap_of(world({"opponents": 1, "opponent.defends": True}).race, behind)
    assert 0.3 < side * np.median(offsets) < 0.6
