"""The fault campaign on the real graph: separate processes, real DDS and real signals."""

from __future__ import annotations

import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, cast

import numpy as np

from chicane_bench.catalogue import Context, Rows
from chicane_bench.faults.streams import STREAM_FAULTS, FaultyLink, Filter
from chicane_bringup.isolation import PrivateDomain
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.messages import Command
from chicane_common.runtime import topics
from chicane_common.runtime.topics import Topic
from chicane_sim.stage import SimulatorStage
from chicane_tools.ros.hosted_node import HostedNode, join_graph

FAULT_DURATION = 2.0  # s
TIMEOUT = 60.0  # s
MIN_INJECTION_SPEED = 4.0  # m/s


class GraphRig:
    """The simulator runs in this process, so that its streams can be corrupted and its truth read."""

    def __init__(self, hosted: HostedNode) -> None:
        self._executor, self.graph = hosted.executor, hosted.graph
        self.simulator = cast(SimulatorStage, hosted.node.stage).simulator
        self._link = hosted.node.stage.host = FaultyLink(hosted.node)
        self._stops: list[float] = []
        hosted.node.listen(topics.DRIVE, self._on_drive)

    def faults(self) -> dict[str, Callable[[], Any]]:
        faults: dict[str, Callable[[], Any]] = {
            f"{sensor} {name}": partial(self._corrupted, topic, make)
            for sensor, topic in (("lidar", topics.SCAN), ("odometry", topics.ODOM))
            for name, make in STREAM_FAULTS.items()
        }
        for node in self.graph.processes:
            faults[f"{node} hung"] = partial(self._hung, node)
            faults[f"{node} killed"] = partial(self._killed, node)
        return faults | {"busy CPU": _busy_cpu}

    def trial(self, fault: Callable[[], Any], wait: float, speed: float) -> dict[str, Any]:
        """Waits until the car has driven `wait` seconds and is at `speed` or more, then breaks it."""
        simulator = self.simulator
        self._until(lambda: simulator.truth.speed > speed)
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
        }

    def _until(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + TIMEOUT
        while not condition() and self.simulator.scorer.outcome != "contact":
            if time.monotonic() > deadline:
                raise RuntimeError(f"the car did not drive on within {TIMEOUT:g} s")
            self._executor.spin_once(timeout_sec=0.01)

    def _on_drive(self, command: Command, now: float) -> None:
        if command.speed == 0:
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
        self.graph.start(node)


@contextmanager
def _busy_cpu() -> Iterator[None]:
    spinning = f"import time\nend = time.time() + {5 * FAULT_DURATION}\nwhile time.time() < end: pass"
    hogs = [subprocess.Popen([sys.executable, "-c", spinning]) for _ in range(6)]
    try:
        yield
    finally:
        for hog in hogs:
            hog.kill()
            hog.wait()


def campaign(context: Context) -> Rows:
    """Each fault once, at race speed on the bundled circuit. `stop_ms` is in the simulator's time."""
    profile = resolve(RunOptions(laps=0, assignments=["simulator.patience=600"]))
    del profile.nodes["reporter"]
    profile.build_stages()
    random = np.random.default_rng(0)
    rows: Rows = []
    while True:
        # A contact ends a simulation, so the rest get a new one.
        with join_graph(profile, "simulator", PrivateDomain()) as hosted:
            rig = GraphRig(hosted)
            faults = list(rig.faults().items())
            for name, fault in faults[len(rows) :]:
                rows.append(
                    {"fault": name, **rig.trial(fault, random.uniform(0.5, 1.5), MIN_INJECTION_SPEED)}
                )
                if rows[-1]["contact"]:
                    break
        if len(rows) == len(faults):
            return rows
