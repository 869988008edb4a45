"""The launch files under the real `ros2 launch`. `ros2 bag` is stood in for by a small rclpy player."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
from itertools import islice, pairwise
from pathlib import Path

import pytest
import yaml

from chicane_bringup.isolation import PrivateDomain
from chicane_bringup.launch_arguments import launch_arguments
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.runtime import topics
from chicane_tools.bags.reader import BagReader
from chicane_tools.ros.relay import READY
from tests.support import Probe, chicane

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="needs the real `ros2 launch`")
BAG = Path(__file__).resolve().parents[1] / "bags/circuit_lap"


def ros2(*arguments, **options):
    return subprocess.run(["ros2", *arguments], capture_output=True, text=True, timeout=200, **options)


@pytest.fixture
def domain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    claimed = PrivateDomain()
    yield claimed
    claimed.release()


@contextlib.contextmanager
def launched(name, domain, *arguments):
    """Gives a probe and the log. On leaving, Ctrl-C must end every process in good order."""
    log = Path("launch.log")
    command = ["ros2", "launch", "chicane_bringup", f"{name}.launch.py", f"domain:={domain.id}", *arguments]
    with log.open("w") as stream, Probe(domain.id) as probe:
        launch = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=stream,
            start_new_session=True,
            env=os.environ | {"PYTHONUNBUFFERED": "1"},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            yield probe, log
            assert launch.poll() is None, log.read_text()
            launch.send_signal(signal.SIGINT)
            assert launch.wait(100) == 0
            assert not re.search("Traceback|ERROR", log.read_text()), log.read_text()
            with pytest.raises(ProcessLookupError):
                os.killpg(launch.pid, 0)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(launch.pid, signal.SIGKILL)
            launch.wait()


@pytest.mark.parametrize("name", ["race", "city", "replay"])
def test_show_args_explains_each_argument(name):
    shown = ros2("launch", "chicane_bringup", f"{name}.launch.py", "--show-args").stdout
    explained = dict(re.findall(r"'(\w+)':\n +(.*)", shown))
    assert len(explained) > 10
    assert explained == {argument: meaning for argument, (_, meaning) in launch_arguments(name).items()}
    assert "oval" in explained["map"] and "pure_pursuit" in explained["controller"]


@pytest.mark.parametrize(
    ("name", "argument", "cause"),
    [
        ("race", "map:=ovl", "'oval'"),
        ("city", "rviz:=maybe", "true or false"),
        ("replay", "seed:=1", "bag:="),
    ],
)
def test_a_bad_argument_gives_one_line(domain, name, argument, cause):
    done = ros2("launch", "chicane_bringup", f"{name}.launch.py", argument)
    lines = [line for line in (done.stdout + done.stderr).splitlines() if not line.startswith("[INFO]")]
    assert done.returncode
    assert len(lines) == 1 and cause in lines[0], lines


def test_a_race_prints_its_laps_and_a_contact_fails_the_launch(domain):
    race = ("launch", "chicane_bringup", "race.launch.py", "mode:=reactive", "map:=oval", "laps:=1")
    done = ros2(*race)
    assert done.returncode == 0 and re.search(r"Lap 1: \d+\.\d\d s(.|\n)*Finished: ", done.stdout), (
        done.stdout
    )
    # The standard car's pace is far too much for a polished floor.
    done = ros2(*race[:3], "laps:=1", "sim_vehicle:=polished", "learn:=false")
    assert done.returncode == 1 and "contacts 1" in done.stdout and "the run failed" in done.stdout, (
        done.stdout
    )


def test_each_package_runs_its_own_nodes():
    assert "safety_gate" in ros2("pkg", "executables", "chicane_safety").stdout


def test_a_race_is_tuned_mid_lap_saved_and_outlives_its_recorder(domain):
    with launched("race", domain, "mode:=reactive", "map:=oval", "laps:=0", "record:=bag") as (probe, log):
        drive = probe.collect(topics.DRIVE)
        probe.until(lambda: drive and drive[-1].speed > 1.5)
        env = os.environ | domain.variables()
        where = ("--no-daemon", "--spin-time", "3", "/extender")
        assert "successful" in ros2("param", "set", *where, "max_speed", "0.7", env=env).stdout
        drive.clear()
        probe.until(lambda: len(drive) > 100 and all(0.5 < command.speed < 0.71 for command in drive[-50:]))
        Path("dump.yaml").write_text(ros2("param", "dump", *where, env=env).stdout)
        os.kill(int(re.search(r"recorder-\d+\]: process started with pid \[(\d+)", log.read_text())[1]), 15)
        probe.until(lambda: re.search(r"recorder-\d+\]: process has finished", log.read_text()))
        saved = chicane("save", "saved.yaml", "--domain", domain.id)
        assert saved.returncode == 0, saved.stderr
    assert "reporter" not in yaml.safe_load(Path("saved.yaml").read_text())["settings"]
    for file in ("saved.yaml", "dump.yaml"):
        assert resolve(RunOptions(mode="reactive", settings_files=[file])).nodes["extender"].max_speed == 0.7


def test_a_city_run_starts_and_stops(domain):
    with launched("city", domain) as (probe, _):
        drive = probe.collect(topics.DRIVE)
        probe.until(lambda: drive and drive[-1].speed > 0.2, patience=300)


def test_a_looped_replay_keeps_driving_and_commands_no_car(domain):
    records = list(islice(BagReader(BAG).records([topics.SCAN, topics.ODOM]), 160))
    with launched("replay", domain, f"bag:={BAG}", "play:=false") as (probe, log):
        drive, requests = probe.collect(topics.DRIVE, "/replay/drive"), probe.collect(topics.REQUEST)
        clock = probe.collect(topics.CLOCK, "/replay/clock")
        write = {topic: probe.writer(topic) for topic in (topics.SCAN, topics.ODOM, topics.CLOCK)}
        probe.until(lambda: READY in log.read_text() and "ros2 bag play" in log.read_text())
        probe.until(lambda: write[topics.CLOCK](records[0][2]) or clock)

        def play(topic, value, answers):
            """The player waits for the stack, so that a busy computer changes nothing."""
            count = len(answers)
            write[topic](value)
            probe.until(lambda: topic == topics.ODOM or len(answers) > count)

        for _ in range(2):
            drive.clear()
            for topic, value, stamp in records:
                play(topics.CLOCK, stamp, clock)
                play(topic, value, requests)
            assert max(command.speed for command in drive[len(drive) // 2 :]) > 1
        assert all(earlier <= later for earlier, later in pairwise(clock))
        assert clock[-1] > records[-1][2] + 1
        assert probe.node.count_publishers("/drive") == 0
