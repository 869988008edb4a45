"""The platform `autodrive`, against a stand-in with the simulator's tyres, throttle, ducts and reset."""

import json
import math
import os
import signal
import subprocess

import numpy as np
import pytest

from chicane_bringup.graph import Graph
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.messages import Command
from chicane_common.runtime import topics
from chicane_platforms.autodrive import bridge
from chicane_platforms.autodrive.gaps import close_gaps
from chicane_tools.ros.doctor import examine
from tests.standins import autodrive_world as world
from tests.standins.autodrive import Devkit
from tests.standins.autodrive_lockstep import Session
from tests.standins.pedal_cars import quick_probe
from tests.support import CLI, scan_of

INTO_THE_WALL = 0.12, 0.4  # throttle and steering; with steering alone, the gate may stop the car in time


def adapter_alone(period=0.025):
    profile = resolve(RunOptions("reactive", "autodrive"))
    profile.nodes = {"autodrive": profile.nodes["autodrive"]}
    return Session(profile, world.Race(), period)


def drive(session, speed, seconds):
    """Straight ahead. Gives the largest errors of the odometry's speed, and slips of the wheels."""
    errors, slips, state = [], [], session.race.car.state
    for _ in range(round(seconds / 0.025)):
        if speed is not None:
            session.host.send(topics.DRIVE, Command(session.host.now, 0.0, speed))
        session.step()
        errors.append(abs(session.host.newest(topics.ODOM).speed - state[world.VX]))
        if state[world.VX] > 1.5:
            slips.append(abs(state[world.SPIN + 2] * world.RADIUS / state[world.VX] - 1))
    return max(errors), max(slips, default=0.0)


@pytest.mark.parametrize(("gain", "ripple"), [(0.04, (0.0, 0.02)), (0.10, (0.4, 0.7))])
def test_the_stand_in_has_the_limit_cycle_that_a_team_measured_in_the_simulator(gain, ripple):
    """They saw 0.57 m/s from peak to peak at a gain of 0.10, and 0.016 at 0.04."""
    car, throttles, speeds = world.Car(), [0.001, 0.001], []
    for step in range(400):
        wanted = min(step * 0.05, 3.0)
        speeds.append(car.state[world.VX])
        throttles.append(max(wanted / 24 + gain * (wanted - speeds[-1]), 0.001))
        car.drive(throttles.pop(0), 0.0, 0.025)
    assert ripple[0] <= np.ptp(speeds[200:]) < ripple[1]


def test_a_speed_is_reached_and_left_without_sliding_and_held_at_rest_by_the_brake():
    session = adapter_alone()
    assert drive(session, 4.0, 2.5)[1] < 0.15  # the tyres' peak
    assert session.race.car.state[world.VX] == pytest.approx(4.0, rel=0.04)
    assert drive(session, 0.0, 1.2)[1] < 0.15
    assert session.host.newest(bridge.THROTTLE) == 0 and abs(session.race.car.state[world.VX]) < 0.01
    drive(session, -0.8, 1.5)
    assert session.race.car.state[world.VX] == pytest.approx(-0.8, abs=0.06)
    assert session.host.newest(topics.SCAN).time_increment == 0


def test_silence_locks_the_wheels_and_the_odometry_follows_the_slide():
    session = adapter_alone()
    drive(session, 4.0, 1.5)
    error, slip = drive(session, None, 1.5)
    assert slip == 1 and error < 0.3
    travelled = session.race.car.state[world.X] - session.race.track.middle[0, 0]
    assert session.host.newest(topics.ODOM).pose.x == pytest.approx(travelled, rel=0.04)
    assert session.host.newest(topics.ODOM).speed == 0 and not session.host.newest(topics.SCORE)


def test_a_slow_simulator_is_named_with_the_delay_to_set():
    session = adapter_alone(period=0.1)
    drive(session, 0.0, 0.6)
    assert "vehicle.steer_delay=0.12" in session.host.newest(topics.STATUS).detail


@pytest.mark.parametrize(("gap", "is_closed"), [(0.3, True), (0.9, False)])
def test_a_gap_between_ducts_is_closed_and_a_track_is_not(gap, is_closed):
    broken = scan_of([(2, -3, 2, 0), (2, gap, 2, 3)])
    expected = scan_of([(2, -3, 2, 3)]) if is_closed else broken
    closed = close_gaps(broken.ranges, broken.angle_increment, 0.5)
    np.testing.assert_allclose(closed, expected.ranges, rtol=1e-4)


def test_with_no_map_it_maps_races_and_carries_on_after_a_reset():
    race = world.Race()
    session, states = Session(resolve(RunOptions(platform="autodrive")), race), []
    session.host.listen(topics.STATUS, lambda status, _: states.append(status.state))
    session.run(lambda: race.progress > 1.7, limit=60)
    assert "racing" in states and race.collisions == 0 and "reset" not in states
    session.run(lambda: race.collisions, limit=3, swerve=INTO_THE_WALL)
    at_reset = race.progress
    session.run(lambda: race.progress > at_reset + 0.2, limit=8)
    assert race.collisions == session.host.newest(topics.SCORE).contacts == 1 and "lost" not in states
    assert math.dist(session.host.newest(topics.POSE).pose[:2], session.from_start[:2]) < 0.5


def test_over_dds_it_keeps_the_rules_recovers_and_leaves_the_brake_on(tmp_path):
    race = world.Race()
    options = RunOptions(platform="autodrive", map=race.track.write_map(tmp_path), start="10,2.5,0")
    options.assignments = ["safety_gate.speed_cap=3"]
    with quick_probe() as probe:
        devkit, scores = Devkit(probe.node, race), probe.collect(topics.SCORE)
        with Graph(resolve(options)):
            probe.until(lambda: race.progress > 0.07)
            assert race.collisions == 0
            devkit.swerve = INTO_THE_WALL
            probe.until(lambda: race.collisions and scores)
            probe.until(lambda: race.progress > 0.12)
            assert (race.collisions, scores[-1].contacts, devkit.rule_breaks()) == (1, 1, [])
        probe.until(lambda: abs(race.car.state[world.VX]) < 0.01)
        assert devkit.commands["throttle"] == 0


def test_doctor_finds_no_problem_and_breaks_no_rule():
    with quick_probe() as probe, examine(resolve(RunOptions("reactive", "autodrive"))) as examination:
        devkit = Devkit(probe.node, world.Race())

        def all_is_well():
            examination.listen()
            return {finding.result for finding in examination.findings()} == {"ok"}

        probe.until(all_is_well, 30)
        assert devkit.rule_breaks() == []


@pytest.mark.skipif(
    not os.environ.get("CHICANE_LONG_TESTS"), reason="takes 3 minutes: set CHICANE_LONG_TESTS=1"
)
def test_a_warm_up_and_ten_laps_from_no_map_without_contact(tmp_path):
    race, command = world.Race(seed=17), [*CLI, "race", "--platform=autodrive", "--json"]
    with quick_probe() as probe, subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as run:
        devkit = Devkit(probe.node, race)
        try:
            probe.until(lambda: len(race.laps) == 11 or race.collisions or run.poll() is not None, 600)
            rule_breaks = devkit.rule_breaks()
        finally:
            run.send_signal(signal.SIGINT)
            probe.until(lambda: run.poll() is not None)
        result = json.load(run.stdout)
    print(f"laps {np.round(race.laps, 2)}, least gap {race.closest:.2f} m, stops {result['safety_stops']}")
    assert (len(race.laps), race.collisions, result["contacts"], rule_breaks) == (11, 0, 0, [])
    assert "racing" in [event["state"] for event in result["events"]]
