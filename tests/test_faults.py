"""Faults, in lockstep and on the real graph. Times here are simulated ones."""

import os
import signal
import subprocess
import time

import pytest

from chicane_bench.faults.campaign import run_trials
from chicane_bench.ros.graph_faults import GraphRig
from chicane_bringup.isolation import PrivateDomain
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.runtime import topics
from chicane_tools.ros.hosted_node import join_graph
from chicane_tools.running import run_fast
from tests.support import CLI, Probe, corridor, scan_of

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


@pytest.mark.parametrize(
    ("mode", "count", "only"),
    [
        ("raceline", 30, ""),
        ("raceline", 8, "request"),
        ("raceline", 4, "pose de"),
        ("raceline", 6, "sudden"),
        ("reactive", 5, "lidar"),
        ("city", 5, "camera"),
    ],
)
def test_no_fault_leads_to_contact_and_stops_come_in_time(mode, count, only):
    trials = run_trials(RunOptions(mode=mode, laps=0), count, only)
    assert len(trials) == count and [trial for trial in trials if trial["contact"]] == []
    assert all(trial["stop_ms"] <= 150 for trial in trials if trial["must_stop"])
    if mode == "city":
        assert all(trial["stop_ms"] is not None for trial in trials if "order" not in trial["fault"])


def test_a_stop_with_fixed_wheels_and_full_brakes_would_crash(monkeypatch):
    from chicane_safety.stopping import StopController

    monkeypatch.setattr(StopController, "steer_and_brake", lambda self, braking=True: (self._steering, 0.0))
    assert any(trial["contact"] for trial in run_trials(RunOptions(laps=0), 8, "lidar dies"))


def test_an_output_folder_that_cannot_be_written_does_not_affect_driving(tmp_path):
    (tmp_path / "file").touch()
    blocked = str(tmp_path / "file" / "below")
    options = {"mode": "reactive", "map": "oval", "laps": 1}
    result = run_fast(resolve(RunOptions(**options, output=blocked)))
    assert result["report"] is None and result["laps_s"] == run_fast(resolve(RunOptions(**options)))["laps_s"]


def test_the_backstop_stops_the_car_when_the_gate_hangs_or_is_killed(private_domain):
    slow = ["vehicle.max_speed=2", "simulator.patience=600", "simulator.start_patience=600"]
    profile = resolve(RunOptions(mode="reactive", map="oval", laps=0, assignments=slow))
    with join_graph(profile, "simulator", private_domain) as member:
        rig = GraphRig(member)
        for name in ("safety_gate hung", "safety_gate killed", "extender killed"):
            trial = rig.trial(rig.faults()[name], 1.0, 1.0)
            assert trial["stop_ms"] is not None and not trial["contact"], name
            assert abs(rig.simulator.truth.speed) < 0.05, name


def descendants(pid):
    with open(f"/proc/{pid}/task/{pid}/children") as children:
        return [int(child) for child in children.read().split()]


@pytest.mark.parametrize(
    ("number", "driving"), [(signal.SIGINT, True), (signal.SIGTERM, True), (signal.SIGINT, False)]
)
def test_a_signal_ends_with_a_stop_no_traceback_and_no_process(tmp_path, number, driving):
    domain = PrivateDomain()
    command = [*CLI, "race", "--platform=gym", "--mode=reactive"]
    environment = os.environ | domain.variables()
    with Probe(domain.id) as probe:
        drives, send = probe.collect(topics.DRIVE, "/drive"), probe.writer(topics.SCAN, "/scan")
        probe.node.create_timer(0.025, lambda: send(scan_of(corridor(), time.time())))
        run = subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True)
        try:
            probe.until(lambda: (drives and drives[-1].speed > 1) if driving else descendants(run.pid))
            nodes = descendants(run.pid)
            run.send_signal(number)
            probe.until(lambda: run.poll() is not None)
        finally:
            run.kill()
        drained = time.monotonic() + 0.5
        probe.until(lambda: time.monotonic() > drained)
    domain.release()
    assert run.returncode == 0 and "Traceback" not in run.stderr.read()
    assert nodes and not any(os.path.exists(f"/proc/{pid}") for pid in nodes)
    assert not driving or drives[-1].speed == 0
