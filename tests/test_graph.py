"""Separate processes on real DDS."""

import json
import shutil
import subprocess
import sys
import time

import pytest
from rcl_interfaces.srv import DescribeParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter

from chicane_bringup.graph import Graph
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.runtime import topics
from tests.support import Probe, chicane_json, corridor, scan_of


def test_both_hosts_give_the_same_lap(tmp_path):
    arguments = ("race", "--map=oval", "--mode=reactive", "--laps=4")
    graph, fast = chicane_json(*arguments, cwd=tmp_path), chicane_json(*arguments, "--fast", cwd=tmp_path)
    assert graph["contacts"] == 0
    assert min(graph["laps_s"]) == pytest.approx(min(fast["laps_s"]), rel=0.03)


def test_a_worn_servo_is_learned_in_a_lap(tmp_path):
    """The pace is left to the lockstep tests: on a busy machine the gate holds it down."""
    result = chicane_json("race", "--map=oval", "--sim-vehicle=worn_servo", "--laps=1", "--output", tmp_path)
    learned = {name: found["value"] for name, found in result["learned"]["values"].items()}
    assert result["outcome"] == "finished" and (tmp_path / "learned_vehicle.yaml").is_file()
    # From first guesses of 1 and 0.
    assert learned["steer_gain"] == pytest.approx(0.87, abs=0.08)
    assert learned["steer_trim"] == pytest.approx(0.025, abs=0.015)


def test_a_node_refuses_an_unknown_parameter():
    command = [
        sys.executable,
        "-m",
        "chicane_bringup.run_node",
        "extender",
        "--ros-args",
        "-p",
        "tolerence:=0.1",
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and "Did you mean 'tolerance'" in done.stderr


def test_an_outside_simulator_drives_the_stack_and_tunes_it_live():
    profile = resolve(RunOptions("reactive", "gym", assignments=["extender.form=classic"]))
    with Graph(profile) as graph, Probe() as probe:
        drives, safety = probe.collect(topics.DRIVE, "/drive"), probe.collect(topics.SAFETY)
        markers = probe.collect(topics.MARKERS)
        send = probe.writer(topics.SCAN, "/scan")
        lidar = probe.node.create_timer(0.025, lambda: send(scan_of(corridor(), time.time())))
        probe.until(lambda: drives and drives[-1].speed == 4.0 and markers)

        names = probe.call(ListParameters, "/extender/list_parameters", ListParameters.Request()).result.names
        request = DescribeParameters.Request(names=names)
        described = {
            d.name: d
            for d in probe.call(DescribeParameters, "/extender/describe_parameters", request).descriptors
        }
        slider = described["tolerance"].floating_point_range[0]
        assert (slider.from_value, slider.to_value, slider.step) == (0.0, 3.0, 0.0)
        assert described["setup.vehicle.width"].read_only and not described["tolerance"].read_only

        def tune(name, value):
            request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
            return probe.call(SetParameters, "/extender/set_parameters", request).results[0]

        assert "racing, classic" in tune("form", "fancy").reason
        assert "must be from 0 to 20 m" in tune("classic.stop_distance", 99.0).reason
        assert not tune("tolerance", -1.0).successful
        assert tune("classic.fast_speed", 2.5).successful
        probe.until(lambda: drives[-1].speed == 2.5)

        lidar.cancel()
        probe.until(lambda: safety[-1].reason == "stale_scan" and drives[-1].speed == 0.0)
        assert graph.ended() is None


@pytest.mark.skipif(not shutil.which("ros2"), reason="needs the real `ros2 launch`")
def test_ros2_launch_races_and_ends(tmp_path):
    command = [
        "ros2",
        "launch",
        "chicane_bringup",
        "race.launch.py",
        "map:=oval",
        "laps:=1",
        f"output:={tmp_path}",
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and "Traceback" not in done.stdout + done.stderr
    assert json.loads((tmp_path / "result.json").read_text())["outcome"] == "finished"
