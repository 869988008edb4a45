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
from chicane_bench.supervised import until_silent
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
    rows: Rows = []
    while True:
        # An outcome or a stall ends a simulation, so the rest get a new one. Each has its own process: a node
        # that is killed with a lock of Fast DDS can block the simulator in `publish` for good.
        first = len(rows)
        for index, count, row in until_silent(partial(_trials_from, first), 2 * TIMEOUT):
            rows[index:], is_last = [row], index + 1 == count
        if len(rows) == first:
            raise StalledError("the car did not drive off, before any fault")
        if is_last:
            return rows


def _trials_from(first: int) -> Iterator[tuple[int, int, dict[str, Any]]]:
    """Each trial's index, the number of trials, and its row, again whenever more of it is known."""
    with join_graph(_endless_race(), "simulator", PrivateDomain()) as hosted:
        rig = GraphRig(hosted)
        faults = list(rig.faults().items()) * REPEATS
        waits = np.random.default_rng(0).uniform(0.5, 1.5, len(faults))
        try:
            rig.wait_until_healthy()
            for index, (name, fault) in enumerate(faults[first:], first):
                row: dict[str, Any] = {
                    "fault": name,
                    "speed": None,
                    "stop_ms": None,
                    "contact": None,
                    "outcome": "",
                }
                row["stalled_after"] = True  # until the car is seen to drive on
                yield index, len(faults), row
                row |= rig.trial(fault, waits[index], MIN_INJECTION_SPEED)
                yield index, len(faults), row
                rig.wait_until_healthy()
                outcome = rig.simulator.scorer.outcome
                row |= {"contact": outcome == "contact", "outcome": outcome, "stalled_after": False}
                yield index, len(faults), row
                console.note(f"{index + 1} of {len(faults)}: {row}")
                if outcome:
                    return
        except StalledError as error:
            console.note(str(error))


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
