"""A user's package adds a stage and a controller through entry points, without editing ours."""

import os
import subprocess
import sys

import pytest

from chicane_common.runtime import topics
from tests.support import Probe, chicane, chicane_json

SETUP = """
from setuptools import setup

setup(
    name="my_team",
    py_modules=["my_team"],
    entry_points={
        "chicane.stages": ["greeter = my_team:Greeter"],
        "chicane.controllers": ["stanley = my_team:Stanley", "broken = my_team:Missing"],
        "console_scripts": ["greeter = chicane_ros.run:main"],
    },
)
"""
#: With the import paths of release 0.1.0.
MODULE = """
import math
from dataclasses import dataclass

from chicane_common import topics
from chicane_common.messages import Status
from chicane_common.params import Settings, param
from chicane_common.stage import Stage
from chicane_control.interface import Actuation, Controller


@dataclass
class GreeterSettings(Settings):
    text: str = param("hello", "What to say")


class Greeter(Stage):
    settings_type = GreeterSettings

    def __init__(self, settings, setup):
        super().__init__(settings, setup)
        self.advertise(topics.STATUS)
        self.every(1.0, lambda now: self.publish(topics.STATUS, Status(now, "greeter", settings.text)))


@dataclass
class StanleySettings(Settings):
    gain: float = param(2.0, "Speed toward the line per offset", "1/s", (0.0, 20.0))


class Stanley(Controller):
    settings_type = StanleySettings
    pace = 0.5

    def control(self, s, dt):
        toward = math.atan2(self.settings.gain * s.offset, s.speed + 1.0)
        steady = self.vehicle.steering_for(s.curvature, s.speed, s.target_accel)
        return Actuation(steady - s.heading_error - toward, s.target_accel + 4 * (s.target_speed - s.speed))
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    source, target = tmp_path_factory.mktemp("my_team"), tmp_path_factory.mktemp("site")
    (source / "setup.py").write_text(SETUP)
    (source / "my_team.py").write_text(MODULE)
    # As colcon installs a Python package.
    command = [sys.executable, "setup.py", "install", "--single-version-externally-managed", "--record=files"]
    folders = [f"--install-lib={target}", f"--install-scripts={target / 'bin'}"]
    subprocess.run([*command, *folders], cwd=source, check=True, capture_output=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", f"{target}{os.pathsep}{os.environ['PYTHONPATH']}")
        yield target


def test_a_users_stage_and_controller_join_a_race(installed, tmp_path):
    (tmp_path / "mine.yaml").write_text("nodes: [greeter]\nsettings: {greeter: {text: good day}}\n")
    race = ("race", "--fast", "--map=oval", "--mode=waypoints", "--laps=1", "--settings=mine.yaml")
    result = chicane_json(*race, "--controller=stanley", "--set=controller.stanley.gain=3", cwd=tmp_path)
    assert len(result["laps_s"]) == 1 and result["contacts"] == 0
    assert ("greeter", "good day") in [(event["node"], event["state"]) for event in result["events"]]
    refused = chicane(*race, "--controller=broken", cwd=tmp_path)
    assert refused.returncode == 2 and "my_team:Missing cannot be loaded" in refused.stderr


def test_a_users_stage_is_an_executable(installed):
    with (
        Probe() as probe,
        subprocess.Popen([installed / "bin/greeter", "--ros-args", "-p", "text:=hi"]) as node,
    ):
        try:
            said = probe.collect(topics.STATUS)
            probe.until(lambda: said or node.poll() is not None)
        finally:
            node.terminate()
    assert said[0].state == "hi" and node.returncode == 0
