"""What a ROS engineer expects: executables, namespaces, frame names, standard paths and parameter files."""

import contextlib
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from chicane_bringup.isolation import PrivateDomain
from chicane_bringup.registry import STAGES
from chicane_common.errors import InputError
from chicane_common.runtime import topics
from chicane_ros.node import StageNode
from chicane_safety.stage import GateStage
from tests.support import CLI, Probe, chicane


def test_each_package_installs_the_executables_of_its_stages():
    prefixes = list(map(Path, os.environ["AMENT_PREFIX_PATH"].split(os.pathsep)))
    for name, target in STAGES.items():
        package = target.partition(".")[0]
        assert any(os.access(prefix / "lib" / package / name, os.X_OK) for prefix in prefixes), name


def test_two_namespaced_cars_lap_side_by_side_in_one_domain(tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray

    domain = PrivateDomain()
    race = [*CLI, "race", "--map=oval", "--laps=0", "--json", f"--domain={domain.id}"]
    # A stall of a busy test machine is no disturbance by the other car.
    race += ["--set=safety_gate.timeout=1.5", "--set=backstop.timeout=2", "--set=safety_gate.speed_cap=2"]
    cars = {
        "red": ["--mode=reactive"],
        "blue": ["--mode=waypoints", "--set=setup.map_frame=world", "--set=setup.odom_frame=blue/odom"],
    }
    progress = {name: tmp_path / f"{name}.txt" for name in cars}
    with contextlib.ExitStack() as stack:
        probe, runs, names = stack.enter_context(Probe(domain.id)), {}, set()
        stack.callback(domain.release)
        probe.node.create_subscription(
            DiagnosticArray, "/diagnostics", lambda m: names.add(m.status[0].name), 50
        )
        scores = {name: probe.collect(topics.SCORE, f"/{name}/sim/score") for name in cars}
        frames = {name: probe.collect(topics.TF, f"/{name}/tf") for name in cars}
        paths = [probe.collect(t, f"/blue/{t.name}") for t in (topics.ROUTE_PATH, topics.TRAJECTORY_PATH)]
        for name, options in cars.items():
            command = [*race, f"--namespace={name}", *options]
            notes = stack.enter_context(progress[name].open("w"))
            run = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=notes, cwd=tmp_path)
            runs[name] = stack.enter_context(run)
            stack.callback(runs[name].terminate)
        probe.until(lambda: all(seen and seen[-1].laps_s for seen in scores.values()), patience=300)
        # A reporter yields the CPU to the driving nodes, so it may hear of the lap much later.
        probe.until(lambda: all("last lap" in file.read_text() for file in progress.values()))
        assert probe.node.count_publishers("/clock") == probe.node.count_publishers("/tf") == 0
        for run in runs.values():
            run.terminate()
        results = [json.loads(run.communicate()[0]) for run in runs.values()]
    for result in results:
        assert result["contacts"] == 0 and result["laps_s"]
        assert {event["reason"] for event in result["safety_events"] if event["state"] == "stopped"} <= {
            "shutdown"
        }
    assert {"chicane: red/safety_gate", "chicane: blue/safety_gate"} <= names
    links = {name: {(t.parent, t.child) for sent in seen for t in sent} for name, seen in frames.items()}
    assert links["red"] == {("map", "odom"), ("odom", "base_link")}
    assert links["blue"] == {("world", "blue/odom"), ("blue/odom", "base_link")}
    route, stretch = paths[0][-1], paths[1][-1]
    assert route.frame == stretch.frame == "world" and np.allclose(route.points[0], route.points[-1])
    assert np.hypot(*(route.points - stretch.points[len(stretch.points) // 2]).T).min() < 0.2


def test_a_bad_namespace_is_refused():
    done = chicane("race", "--namespace=1st car")
    assert done.returncode == 2 and "namespace '1st car'" in done.stderr


def gate_with(tmp_path, text):
    (tmp_path / "params.yaml").write_text(text)
    with Probe() as probe:
        arguments = ["--ros-args", "--params-file", str(tmp_path / "params.yaml")]
        node = StageNode("safety_gate", GateStage, context=probe.context, cli_args=arguments)
        node.destroy_node()
        return node.stage.settings


def test_a_shared_parameter_file_may_hold_other_nodes_keys(tmp_path, caplog):
    shared = "{speed_cap: 1.5, amcl: {particles: 5}, footprint: [1.0, 2.0], rate: 5.0, stop_margn: 1.0}"
    settings = gate_with(tmp_path, f"/**:\n  ros__parameters: {shared}\n")
    assert (settings.speed_cap, settings.rate) == (1.5, 50.0)
    assert "Did you mean stop_margin?" in caplog.text and "particles" not in caplog.text


@pytest.mark.parametrize(
    ("section", "values"), [("safety_gate", "speed_capp: 1.0"), ("/**", "speed_cap: -1.0")]
)
def test_a_mistake_in_a_nodes_own_parameters_is_still_refused(tmp_path, section, values):
    with pytest.raises(InputError, match="speed_cap"):
        gate_with(tmp_path, f"{section}:\n  ros__parameters: {{{values}}}\n")
