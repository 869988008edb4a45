"""Whole races on the race line, in lockstep."""

import math

import pytest

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.geometry import Pose
from chicane_common.runtime import topics
from chicane_sim.actors import Actor
from chicane_tools.running import finish, run_fast

TRUE_POSE = ["simulator.true_pose=true", "localizer.source=platform"]


def race(*assignments, **options):
    return run_fast(resolve(RunOptions(assignments=list(assignments), **options)))


def assert_clean(result):
    assert (result["outcome"], result["safety_stops"]) == ("finished", 0)


def test_the_default_mode_localises_and_beats_the_extender():
    default, reactive = race(laps=1), race(mode="reactive", laps=1)
    assert_clean(default)
    assert default["laps_s"][0] < 0.8 * reactive["laps_s"][0]


@pytest.mark.parametrize("controller", ["lqr", "pd", "pid", "pure_pursuit"])
def test_each_controller_holds_the_line_at_full_throttle_out_of_a_bend(controller):
    assert_clean(race(map="oval", controller=controller, laps=1))


def test_controllers_switch_while_racing():
    host = resolve(RunOptions(laps=1, assignments=TRUE_POSE)).lockstep()
    for name in ("lqr", "pure_pursuit", "pd", "pid", "mpc"):
        host.advance_to(host.now + 2)
        host.stages["controller"].settings.update({"type": name})
    assert_clean(finish(host))


def test_reactive_slowdown_cuts_the_target_by_the_heading_error():
    options = RunOptions(
        map="oval", assignments=[*TRUE_POSE, "controller.slowdown=80", "controller.max_slow=0.2"]
    )
    host = resolve(options).lockstep()
    factors = []
    for _ in range(60):
        host.advance_to(host.now + 0.05)
        now = host.stages["controller"].follower.situation
        assert now.speed_factor == pytest.approx(max(1 + 80 * (math.cos(now.heading_error) - 1), 0.8))
        factors.append(now.speed_factor)
    assert min(factors) < 0.99


def test_while_lost_the_extender_drives_slowly_and_then_the_race_goes_on():
    host = resolve(RunOptions(laps=1, assignments=["localizer.use_start=false"])).lockstep()
    while host.newest(topics.LOCALIZATION).state != "tracking":
        host.advance_to(host.now + 0.025)
        assert host.newest(topics.DRIVE).speed <= 2.05 or host.newest(topics.POSE)
    result = finish(host)
    assert result["outcome"] == "finished" and result["top_speed"] > 7


@pytest.mark.parametrize("method", ["band", "rrt_star"])
def test_it_laps_round_obstacles(method):
    result = race(*TRUE_POSE, f"planner.avoidance.method={method}", obstacles=5, laps=1, seed=2)
    assert result["outcome"] == "finished"
    assert "avoiding" in {event["state"] for event in result["events"]}


@pytest.mark.parametrize("brake_interval", [0, 4])
def test_it_passes_an_opponent(brake_interval):
    result = race(
        *TRUE_POSE,
        "simulator.overtakes=1",
        f"simulator.opponent.brake_interval={brake_interval}",
        opponents=1,
    )
    assert (result["outcome"], result["overtakes"]) == ("finished", 1)


def test_it_waits_at_a_blocked_track_says_why_and_goes_on():
    host = resolve(RunOptions(laps=1, assignments=TRUE_POSE)).lockstep()
    simulator = host.stages["simulator"].simulator
    barrier = Actor(simulator.truth.pose.ahead(6.0), 0.3, 2.2, 0.3, "box")
    simulator.actors.add(barrier)
    host.advance_to(6.0)
    assert abs(simulator.truth.speed) < 0.01 and host.newest(topics.STATUS).state == "blocked"
    assert 1.0 < simulator.truth.pose.distance_to(barrier.pose) < 3.0
    simulator.actors.remove(barrier)
    assert finish(host)["outcome"] == "finished"


def test_nose_to_a_wall_it_reverses_out():
    on_line = resolve(RunOptions()).setup.start_pose
    start = ",".join(map(str, on_line.compose(Pose(0.0, 0.35, 1.35))))
    host = resolve(RunOptions(start=start, laps=1, assignments=TRUE_POSE)).lockstep()
    speeds = []
    host.listen(topics.TRUTH, lambda truth, _: speeds.append(truth.speed))
    assert finish(host)["outcome"] == "finished" and min(speeds) < -0.2
