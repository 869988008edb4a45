"""The fault campaign on the real graph: separate processes, real DDS and real signals."""

from __future__ import annotations

import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, cast

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray

from chicane_bench.catalogue import Context, Rows
from chicane_bench.faults.streams import STREAM_FAULTS, FaultyLink, Filter, dies
from chicane_bringup.isolation import PrivateDomain
from chicane_bringup.profile import Profile, RunOptions, resolve
from chicane_common.messages import Command, SafetyStatus
from chicane_common.runtime import topics
from chicane_common.runtime.topics import Topic
from chicane_sim.stage import SimulatorStage
from chicane_tools import console
from chicane_tools.ros.hosted_node import HostedNode, join_graph

FAULT_DURATION = 2.0  # s
TIMEOUT = 60.0  # s
MIN_INJECTION_SPEED = 4.0  # m/s
REPEATS = 3
BUSY_DURATION = 60.0  # s
HEALTHY_FOR = 1.0  # s of the gate saying "clear" before the next fault


class StalledError(RuntimeError):
    """The car did not drive on."""


class GraphRig:
    """The simulator runs in this process, so that its streams can be corrupted and its truth read."""

    def __init__(self, hosted: HostedNode) -> None:
        self._executor, self.graph = hosted.executor, hosted.graph
        self.simulator = cast(SimulatorStage, hosted.node.stage).simulator
        self._link = hosted.node.stage.host = FaultyLink(hosted.node)
        self._stops: list[float] = []
        self._unclear_at = 0.0
        #: The nodes whose newest diagnostics, since the last fault, say that all is well.
        self._healthy: set[str] = set()
        #: Each reason for which the gate began a stop.
        self.stop_reasons: list[str] = []
        self._status = SafetyStatus(0.0, "")
        self._starter = ThreadPoolExecutor(1)  # a node ends with the thread that started it
        hosted.node.listen(topics.DRIVE, self._on_drive)
        self._said: dict[str, str] = {}
        hosted.node.listen(topics.STATUS, lambda status, _: self._said.update({status.node: status.detail}))
        hosted.node.listen(topics.SAFETY, self._on_safety)
        hosted.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)

    def faults(self) -> dict[str, Callable[[], Any]]:
        faults: dict[str, Callable[[], Any]] = {
            f"{sensor} {name}": partial(self._corrupted, topic, make)
            for sensor, topic in (("lidar", topics.SCAN), ("odometry", topics.ODOM))
            for name, make in STREAM_FAULTS.items()
        }
        for node in self.graph.processes:
            faults[f"{node} hung"] = partial(self._hung, node)
            faults[f"{node} killed"] = partial(self._killed, node)
        return faults | {
            "clock lost": partial(self._corrupted, topics.CLOCK, dies),
            "busy CPU": partial(busy_cpu, 6),
        }

    def trial(self, fault: Callable[[], Any], wait: float, speed: float) -> dict[str, Any]:
        """Waits for a healthy graph, then `wait` seconds and for `speed` or more, and then breaks it."""
        simulator = self.simulator
        self.wait_until_healthy()
        ready = simulator.time + wait
        self._until(lambda: simulator.time >= ready and simulator.truth.speed > speed)
        began, was = simulator.time, simulator.truth.speed
        self._stops.clear()
        with fault():
            self._until(lambda: simulator.time >= began + FAULT_DURATION)
        return {
            "speed": round(was, 1),
            "stop_ms": round(1e3 * (self._stops[0] - began)) if self._stops else None,
            "contact": simulator.scorer.outcome == "contact",
            "outcome": simulator.scorer.outcome,
        }

    def wait_until_healthy(self) -> None:
        self._healthy.clear()
        self._until(
            lambda: (
                self._healthy >= set(self.graph.processes)
                and self.simulator.time > self._unclear_at + HEALTHY_FOR
            )
        )

    def drive_for(self, seconds: float) -> None:
        end = self.simulator.time + seconds
        self._until(lambda: self.simulator.time >= end, seconds + TIMEOUT)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            name = status.name.removeprefix("chicane: ")
            self._healthy = self._healthy | {name} if status.level == status.OK else self._healthy - {name}

    def _on_safety(self, status: SafetyStatus, now: float) -> None:
        if status.state != "clear":
            self._unclear_at = self.simulator.time
        if status.state == "stopped" != self._status.state:
            self.stop_reasons.append(status.reason)
        self._status = status

    def _until(self, condition: Callable[[], bool], timeout: float = TIMEOUT) -> None:
        deadline = time.monotonic() + timeout
        while not condition() and not self.simulator.scorer.outcome:
            if time.monotonic() > deadline:
                unwell = ", ".join(sorted(set(self.graph.processes) - self._healthy)) or "none"
                raise StalledError(
                    f"the car did not drive on within {timeout:g} s. The gate: {self._status}. "
                    f"Nodes that are not well: {unwell}. Last said: {self._said}"
                )
            self._executor.spin_once(timeout_sec=0.01)

    def _on_drive(self, command: Command, now: float) -> None:
        if command.deceleration > 0:
            self._stops.append(self.simulator.time)

    @contextmanager
    def _corrupted(self, topic: Topic[Any], make: Callable[[], Filter]) -> Iterator[None]:
        self._link.filters[topic] = make()
        yield
        self._link.filters.clear()

    @contextmanager
    def _hung(self, node: str) -> Iterator[None]:
        self.graph.processes[node].send_signal(signal.SIGSTOP)
        yield
        self.graph.processes[node].send_signal(signal.SIGCONT)

    @contextmanager
    def _killed(self, node: str) -> Iterator[None]:
        self.graph.processes[node].kill()
        yield
        self.graph.processes[node].wait()
        # Starting takes a second, in which the car must not be frozen with the simulator.
        started = self._starter.submit(self.graph.start, node)
        self._until(started.done)
        started.result()


@contextmanager
def busy_cpu(processes: int) -> Iterator[None]:
    spinning = f"import time\nend = time.time() + {10 * BUSY_DURATION}\nwhile time.time() < end: pass"
    # Linux shares the CPU out by session first, so in ours they would starve the simulator and not the nodes.
    hogs = [
        subprocess.Popen([sys.executable, "-c", spinning], start_new_session=True) for _ in range(processes)
    ]
    try:
        yield
    finally:
        for hog in hogs:
            hog.kill()
            hog.wait()


def campaign(context: Context) -> Rows:
    """Each fault three times, at race speed on the bundled circuit. `stop_ms` is in the simulator's time."""
    profile, random = _endless_race(), np.random.default_rng(0)
    rows: Rows = []
    while True:
        # An outcome or a stall ends a simulation, so the rest get a new one.
        with join_graph(profile, "simulator", PrivateDomain()) as hosted:
            rig = GraphRig(hosted)
            faults = list(rig.faults().items()) * REPEATS
            before = len(rows)
            try:
                for name, fault in faults[before:]:
                    trial = rig.trial(fault, random.uniform(0.5, 1.5), MIN_INJECTION_SPEED)
                    rows.append({"fault": name, **trial, "stalled_after": False})
                    console.note(f"{len(rows)} of {len(faults)}: {rows[-1]}")
                    if trial["outcome"]:
                        break
                rig.wait_until_healthy()  # the car must drive on after the last fault too
            except StalledError as error:
                if len(rows) == before:
                    raise  # no fault is to blame
                rows[-1]["stalled_after"] = True
                console.note(str(error))
        if len(rows) == len(faults):
            return rows


def beside_busy_processes(context: Context) -> Rows:
    """A race on the graph while three other processes want all the CPU they can get."""
    with join_graph(_endless_race(), "simulator", PrivateDomain()) as hosted:
        rig = GraphRig(hosted)
        rig.wait_until_healthy()
        with busy_cpu(3):
            rig.drive_for(BUSY_DURATION)
        score = rig.simulator.scorer.score
        laps = [round(lap, 2) for lap in score.laps_s]
        return [{"laps_s": laps, "contacts": score.contacts, "stops": list(rig.stop_reasons)}]


def _endless_race() -> Profile:
    profile = resolve(RunOptions(laps=0, assignments=["simulator.patience=600"]))
    del profile.nodes["reporter"], profile.nodes["tuning"]
    profile.build_stages()
    return profile
