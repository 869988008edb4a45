"""The tuning node: each knob reaches what it concerns, at start-up and live."""

import numpy as np
import pytest
import yaml
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python

from chicane_bringup.graph import Graph
from chicane_bringup.profile import RunOptions, resolve
from chicane_bringup.tuned_values import tuned
from chicane_bringup.tuning import Knobs, TuningSettings
from chicane_common.errors import InputError
from chicane_common.messages import SettingChanges
from chicane_common.runtime import topics
from tests.support import Probe


def knobs_of(profile):
    return Knobs(profile.setup.node_values, profile.setup.vehicle)


def racing(mode="raceline", seconds=3.0, **options):
    host = resolve(RunOptions(mode=mode, map="oval", laps=0, **options)).lockstep()
    host.advance_to(seconds)
    return host


def turn(host, **knobs):
    host.send(topics.TUNING, SettingChanges({f"tuning.{knob}": value for knob, value in knobs.items()}))


def speeds_over(host, seconds):
    simulator, speeds = host.stages["simulator"].simulator, []
    for time in np.arange(host.now, host.now + seconds, 0.1):
        host.advance_to(time)
        speeds.append(simulator.truth.speed)
    assert not simulator.scorer.outcome
    return np.array(speeds)


def test_knobs_start_at_the_runs_own_values_in_ranges_that_suit_the_vehicle():
    small = knobs_of(resolve(RunOptions("reactive", "f1tenth"), to_run=False))
    large = knobs_of(resolve(RunOptions(vehicle="full_size", platform="external"), to_run=False))
    assert small.values()["speed_cap"] == 2.0 and small.specs()["speed_cap"].slider == (0.0, 5.0)
    assert large.values()["wall_margin"] == 0.6 and large.specs()["speed_cap"].slider == (0.0, 60.0)
    assert large.specs()["controller"].live and not small.specs()["controller"].live
    assert set(large.values()) == set(TuningSettings.specs())


@pytest.mark.parametrize("mode", ["raceline", "reactive", "waypoints"])
def test_pace_and_grip_slow_the_car_in_every_mode(mode):
    host = racing(mode)
    full = speeds_over(host, 4).mean()
    turn(host, grip=0.35)
    careful = speeds_over(host, 6)[20:].mean()
    turn(host, pace=0.4)
    assert speeds_over(host, 5)[20:].mean() < 0.6 * careful < 0.6 * 0.85 * full


def test_a_sector_is_slowed_and_the_others_are_not():
    host = racing(assignments=["tuning.sector_2_pace=0.4"])
    route, planner = host.newest(topics.ROUTE), host.stages["planner"]._planner
    shares = planner._route.speeds / route.speeds
    third = len(shares) // 3
    assert shares[third + 1 : 2 * third].max() == pytest.approx(0.4) and shares[: third // 2].max() > 0.99
    # It brakes before the sector, and does not meet its speed as a step.
    assert np.abs(np.diff(planner._route.speeds)).max() < 0.4


@pytest.mark.parametrize("ramp_stops", [False, True])
@pytest.mark.parametrize("seconds", [7.5, 11.1])
def test_a_cap_that_is_lowered_at_speed_does_not_spin_the_car(seconds, ramp_stops):
    host = resolve(RunOptions(laps=0, assignments=[f"vehicle.ramp_stops={ramp_stops}"])).lockstep()
    host.advance_to(seconds)
    turn(host, speed_cap=1.0)
    speeds = speeds_over(host, 3)
    assert speeds[0] > 4.5 and speeds[-1] == pytest.approx(1.0, abs=0.1)


@pytest.mark.parametrize("learn", [False, True])
def test_a_wider_wall_margin_plans_a_new_line_while_driving(learn):
    host = racing(learn=learn)
    raceline = host.stages["raceline"]
    before = raceline.raceline.gaps.min()
    turn(host, wall_margin=0.3)
    speeds_over(host, 25)
    assert raceline.raceline.gaps.min() > max(0.29, before + 0.05)
    assert host.stages["planner"].settings.avoidance.wall_margin * 0.31 == pytest.approx(0.304)


def test_more_grip_never_shortens_the_gates_stopping_distance():
    vehicle = resolve(RunOptions(assignments=["tuning.grip=0.9"]), to_run=False).setup.vehicle
    assert vehicle.lateral_limit == pytest.approx(0.9 * vehicle.grip) and vehicle.emergency_brake == 6.0


def test_a_knob_that_moves_nothing_is_refused():
    with pytest.raises(InputError, match=r"tuning\.controller moves nothing in this mode"):
        resolve(RunOptions("reactive", assignments=["tuning.controller=lqr"]))


def test_rqt_reaches_the_other_nodes_and_its_saved_files_load(tmp_path):
    profile = resolve(RunOptions(platform="external", map="oval"))
    profile.nodes = {name: profile.nodes[name] for name in ("tuning", "safety_gate", "controller")}
    with Graph(profile), Probe() as probe:

        def values(node):
            names = probe.call(
                ListParameters, f"/{node}/list_parameters", ListParameters.Request()
            ).result.names
            answer = probe.call(GetParameters, f"/{node}/get_parameters", GetParameters.Request(names=names))
            return dict(zip(names, map(parameter_value_to_python, answer.values), strict=True))

        def drag(node, **changes):
            sent = [Parameter(name, value=value).to_parameter_msg() for name, value in changes.items()]
            answer = probe.call(
                SetParameters, f"/{node}/set_parameters", SetParameters.Request(parameters=sent)
            )
            assert all(result.successful for result in answer.results)

        assert len(values("tuning")) <= 14 and values("safety_gate")["speed_cap"] == 100.0
        request = DescribeParameters.Request(names=["speed_cap"])
        (shown,) = probe.call(DescribeParameters, "/tuning/describe_parameters", request).descriptors
        assert shown.floating_point_range[0].to_value == 8.0
        drag("tuning", speed_cap=3.0, controller="lqr", grip=0.5)
        probe.until(
            lambda: values("safety_gate")["speed_cap"] == 3.0 and values("controller")["type"] == "lqr"
        )
        drag("safety_gate", speed_cap=1.5)
        probe.until(lambda: values("tuning")["speed_cap"] == 1.5)
        nodes = {node: values(node) for node in profile.nodes}
    for node, saved in nodes.items():
        (tmp_path / f"{node}.yaml").write_text(yaml.dump(saved))
        loaded = resolve(RunOptions(settings_files=[str(tmp_path / f"{node}.yaml")]), to_run=False)
        assert (loaded.nodes["controller"].type == "lqr") == (node != "safety_gate")
        assert (loaded.nodes["safety_gate"].speed_cap == 1.5) == (node != "controller")
    assert tuned(nodes)["vehicle.lateral_limit"] == pytest.approx(0.5 * 1.0489 * 9.81)


def test_another_programs_parameters_are_not_taken_for_a_nodes(tmp_path):
    (tmp_path / "amcl.yaml").write_text("use_sim_time: false\nalpha1: 0.2\nmax_beams: 60\ntimeout: 1.0\n")
    with pytest.raises(InputError, match=r"amcl\.yaml.*no chicane node's"):
        resolve(RunOptions(settings_files=[str(tmp_path / "amcl.yaml")]))
