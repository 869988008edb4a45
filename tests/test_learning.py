"""Racing a car that the stack is not told about."""

import json
from pathlib import Path

import pytest
import yaml

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.runtime import topics
from chicane_localization.identification.pace import FIRST_GRIP
from chicane_tools.running import finish, run_fast
from tests.support import chicane

ROOT = Path(__file__).resolve().parents[1]


def truth_of(name):
    return yaml.safe_load((ROOT / f"config/sim_vehicles/{name}.yaml").read_text())


@pytest.fixture(scope="module")
def worn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("worn")
    done = chicane("race", "--fast", "--sim-vehicle", "worn_servo", "--laps", 3, "--output", folder)
    assert done.returncode == 0, done.stderr + done.stdout
    return json.loads((folder / "result.json").read_text()), done.stdout


def test_the_servo_the_motor_and_the_grip_are_learned(worn):
    learned, truth = {k: v["value"] for k, v in worn[0]["learned"]["values"].items()}, truth_of("worn_servo")
    assert learned["steer_gain"] == pytest.approx(truth["steer_gain"], rel=0.08)
    assert learned["steer_trim"] == pytest.approx(truth["steer_trim"], abs=0.006)
    assert learned["steer_lag"] == pytest.approx(truth["steer_lag"], abs=0.035)
    assert learned["steer_delay"] == pytest.approx(truth["steer_delay"], abs=0.015)
    assert learned["speed_gain"] == pytest.approx(truth["speed_scale"], rel=0.03)
    assert learned["friction"] == pytest.approx(truth["friction"], rel=0.15)


def test_the_pace_is_earned_and_explained(worn):
    result, printed = worn
    first, _, last = result["learned"]["laps"]
    assert result["contacts"] == 0 and result["laps_s"][2] < 0.8 * result["laps_s"][0]
    assert (
        first["limited_by"] == "grip not yet shown" and first["grip_used"] < last["grip_used"] < last["grip"]
    )
    assert "steer_lag" in printed and "grip not yet shown" in printed


def test_the_saved_car_checks_a_new_floor_before_it_goes_fast(worn):
    file = worn[0]["learned_vehicle"]
    setup = resolve(RunOptions(vehicle=file)).setup
    assert setup.learn and setup.vehicle.steer_lag > 0.1
    assert not resolve(RunOptions(vehicle=file, learn=False)).setup.learn
    result = run_fast(resolve(RunOptions(vehicle=file, sim_vehicle="polished", laps=1)))
    assert result["outcome"] == "finished"
    assert result["learned"]["laps"][0]["grip_used"] < 9.81 * truth_of("polished")["friction"]


def test_the_same_car_crashes_without_learning():
    assert run_fast(resolve(RunOptions(sim_vehicle="polished", learn=False, laps=1)))["outcome"] == "contact"


@pytest.mark.parametrize("mode", ["raceline", "reactive"])
def test_it_laps_without_an_imu(mode):
    options = RunOptions(mode=mode, sim_vehicle="random", seed=2, laps=2, assignments=["simulator.imu=false"])
    result = run_fast(resolve(options))
    assert result["outcome"] == "finished" and result["learned"]["laps"][-1]["grip_used"] > 1.3 * FIRST_GRIP


def test_the_speed_cap_holds_and_is_named_as_the_limit():
    options = RunOptions(sim_vehicle="worn_servo", laps=1, assignments=["safety_gate.speed_cap=2"])
    result = run_fast(resolve(options))
    assert result["top_speed"] < 2.25 and result["learned"]["laps"][0]["limited_by"] == "speed cap"


def test_the_car_stops_when_the_estimator_falls_silent():
    host = resolve(RunOptions(sim_vehicle="carpet", laps=1)).lockstep()
    host.advance_to(5.0)
    estimator = host.stages["vehicle_estimator"]
    estimator.publish = lambda topic, value: None
    host.advance_to(10.0)
    assert host.newest(topics.SAFETY).reason == "stale_model" and host.newest(topics.TRUTH).speed == 0
    del estimator.publish
    assert finish(host)["outcome"] == "finished"


@pytest.mark.parametrize(
    ("options", "learns"),
    [
        ({}, False),
        ({"learn": True}, True),
        ({"platform": "f1tenth", "mode": "reactive"}, True),
        ({"platform": "mit", "mode": "reactive"}, True),
        ({"platform": "f1tenth", "mode": "reactive", "learn": False}, False),
    ],
)
def test_real_cars_learn_unless_told_not_to(options, learns):
    assert ("vehicle_estimator" in resolve(RunOptions(**options)).nodes) == learns
