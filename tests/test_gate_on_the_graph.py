"""What only shows between real processes: a late start, a restart, a lost clock and a busy supervisor."""

import contextlib
import os
import signal
import subprocess
import sys
import time

from chicane_bringup.graph import Graph
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.messages import Command
from chicane_common.runtime import topics
from tests.support import Probe, corridor, scan_of


@contextlib.contextmanager
def node(name, *parameters):
    arguments = [word for parameter in parameters for word in ("-p", parameter)]
    command = [sys.executable, "-m", "chicane_bringup.run_node", name, "--ros-args", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def drive_on(probe, clock=time.time):
    """Sends scans and requests, and gives the gate's commands and statuses."""
    scan, request = probe.writer(topics.SCAN), probe.writer(topics.ACKERMANN_REQUEST)
    probe.node.create_timer(
        0.025, lambda: (scan(scan_of(corridor(), clock())), request(Command(0.0, 0.0, 2.0)))
    )
    return probe.collect(topics.DRIVE), probe.collect(topics.SAFETY)


def count(statuses, reason):
    return sum(status.reason == reason for status in statuses)


def test_an_emergency_stop_holds_from_before_the_gate_starts_and_over_its_restart():
    with Probe() as probe, node("backstop"):
        drives, statuses = drive_on(probe)
        volatile, kept = probe.writer(topics.EMERGENCY_STOP), probe.collect(topics.EMERGENCY_STOP_STATE)
        with Probe() as button:
            button.writer(topics.LATCHED_EMERGENCY_STOP)(True)
            with node("safety_gate") as gate:
                # The backstop may be up later than the gate, and reports only a change.
                probe.until(lambda: count(statuses, "emergency_stop") > 7 and kept and kept[-1])
                assert not any(command.speed for command in drives)
                # As `ros2 topic pub` would, since a volatile message is lost until its reader is matched.
                releasing = probe.node.create_timer(0.2, lambda: volatile(False))
                probe.until(lambda: drives[-1].speed == 2.0 and kept and not kept[-1])
                releasing.cancel()
                volatile(True)
                probe.until(lambda: drives[-1].speed == 0.0 and kept and kept[-1])
                gate.kill()
                said = gate.stderr.read()
        drives.clear()
        statuses.clear()
        with node("safety_gate"):
            probe.until(lambda: count(statuses, "emergency_stop") > 10)
        assert not any(command.speed for command in drives)
    assert "default 1:10 car" in said and "no speed cap" in said
    assert said.index("Stopped") < said.index("Resumed")


def test_a_lost_clock_stops_the_car_through_the_gate_or_the_backstop():
    began, running = time.monotonic(), [True]
    with (
        Probe() as probe,
        node("backstop", "use_sim_time:=true"),
        node("safety_gate", "use_sim_time:=true") as gate,
    ):
        clock = probe.writer(topics.CLOCK)
        probe.node.create_timer(0.02, lambda: running[0] and clock(time.monotonic() - began))
        drives, statuses = drive_on(probe, lambda: time.monotonic() - began)
        probe.until(lambda: drives and drives[-1].speed == 2.0 and probe.node.count_publishers("drive") == 2)
        running[0] = False
        probe.until(lambda: count(statuses, "no_clock") and drives[-1].speed == 0.0)
        running[0] = True
        probe.until(lambda: drives[-1].speed == 2.0)
        running[0] = False
        gate.kill()
        probe.until(lambda: statuses[-1].reason == "gate_silent" and drives[-1].speed == 0.0)


def test_a_paused_world_gets_a_stop_and_the_gate_does_not_reckon_on_without_it():
    sim_time, running = [1.0], [True]
    with Probe() as probe, node("safety_gate", "use_sim_time:=true", "ramp_stops:=true"):
        clock, scan, request = map(probe.writer, (topics.CLOCK, topics.SCAN, topics.ACKERMANN_REQUEST))

        def tick():
            if running[0]:
                sim_time[0] += 0.025
                clock(sim_time[0])
                scan(scan_of(corridor(), sim_time[0]))
                request(Command(0.0, 0.0, 4.0))

        probe.node.create_timer(0.025, tick)
        drives, statuses = probe.collect(topics.DRIVE), probe.collect(topics.SAFETY)
        probe.until(lambda: sum(command.speed == 4.0 for command in drives) > 40)
        running[0] = False
        probe.until(
            lambda: count(statuses, "no_clock") and [each.speed for each in drives[-20:]] == [0.0] * 20
        )
    assert drives[-1].stamp < sim_time[0] + 1e-6


def test_a_signal_reaches_the_gate_with_no_help_from_its_supervisor():
    profile = resolve(RunOptions(mode="reactive", platform="external"))
    profile.nodes = {"safety_gate": profile.nodes["safety_gate"]}
    before = signal.signal(signal.SIGINT, lambda *_: None)
    try:
        with Graph(profile) as graph, Probe() as probe:
            drives, statuses = drive_on(probe)
            probe.until(lambda: drives and drives[-1].speed == 2.0)
            os.kill(os.getpid(), signal.SIGINT)
            probe.until(lambda: graph.ended() and count(statuses, "shutdown") and drives[-1].speed == 0.0)
    finally:
        signal.signal(signal.SIGINT, before)
