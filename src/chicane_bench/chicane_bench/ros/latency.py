"""From a scan leaving the simulator to the drive command that it caused coming back, over real DDS."""

from __future__ import annotations

import time
from typing import Any

from chicane_bench.catalogue import Context, Rows
from chicane_bench.racing import MODES
from chicane_bench.timing import milliseconds
from chicane_bringup.isolation import PrivateDomain
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.messages import Command
from chicane_common.runtime import topics
from chicane_common.runtime.topics import Topic
from chicane_ros.node import StageNode
from chicane_tools.ros.member import join_graph

SAMPLES, PATIENCE = 800, 90.0


class Stopwatch:
    """Stands between the simulator and its node. A command carries the stamp of the scan behind it."""

    def __init__(self, node: StageNode) -> None:
        self._node = node
        self._sent: dict[int, float] = {}
        self.delays: list[float] = []
        self.answered: list[float] = []
        node.stage.host = self
        node.listen(topics.DRIVE, self._on_drive)

    def publish(self, topic: Topic[Any], value: Any) -> None:
        if topic is topics.SCAN:
            self._sent[round(value.stamp * 1e4)] = time.perf_counter()
        self._node.publish(topic, value)

    def has_readers(self, topic: Topic[Any]) -> bool:
        return self._node.has_readers(topic)

    def _on_drive(self, command: Command, now: float) -> None:
        if command.speed > 0 and (sent := self._sent.pop(round(command.stamp * 1e4), None)) is not None:
            self.answered.append(time.perf_counter())
            self.delays.append(self.answered[-1] - sent)


def scan_to_drive(context: Context) -> Rows:
    rows = []
    for mode in MODES:
        profile = resolve(RunOptions(mode=mode, laps=0))
        profile.build_stages()
        with join_graph(profile, "simulator", PrivateDomain()) as (node, executor, _):
            watch, deadline = Stopwatch(node), time.monotonic() + PATIENCE
            while len(watch.delays) < SAMPLES:
                if time.monotonic() > deadline:
                    raise RuntimeError(f"only {len(watch.delays)} scans were answered in {PATIENCE:g} s")
                executor.spin_once(timeout_sec=0.05)
        rate = (SAMPLES - 1) / (watch.answered[-1] - watch.answered[0])
        rows.append({"mode": mode, **milliseconds(watch.delays), "commands_per_s": round(rate, 1)})
    return rows
