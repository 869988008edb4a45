"""From a scan leaving the simulator to the drive command that it caused coming back, over real DDS."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from chicane_bench.catalogue import Context, Rows
from chicane_bench.faults.streams import FaultyLink
from chicane_bench.racing import MODES
from chicane_bench.ros.live_viewer import LiveViewer
from chicane_bench.timing import milliseconds
from chicane_bringup.isolation import PrivateDomain
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.messages import Command, Scan
from chicane_common.runtime import topics
from chicane_ros.node import StageNode
from chicane_tools.ros.hosted_node import join_graph

SAMPLES = 800
TIMEOUT = 150.0  # s


class LatencyProbe:
    """Stands between the simulator and its node. A command carries the stamp of the scan behind it."""

    def __init__(self, node: StageNode) -> None:
        self._sent: dict[int, float] = {}
        self.delays: list[float] = []
        self.answered: list[float] = []
        link = node.stage.host = FaultyLink(node)
        link.filters[topics.SCAN] = self._on_scan
        node.listen(topics.DRIVE, self._on_drive)

    def _on_scan(self, scan: Scan) -> list[Scan]:
        self._sent[round(scan.stamp * 1e4)] = time.perf_counter()
        return [scan]

    def _on_drive(self, command: Command, now: float) -> None:
        if command.speed > 0 and (sent := self._sent.pop(round(command.stamp * 1e4), None)) is not None:
            self.answered.append(time.perf_counter())
            self.delays.append(self.answered[-1] - sent)


def scan_to_drive(context: Context) -> Rows:
    rows = [{"mode": mode, **_measure(RunOptions(mode=mode, laps=0))} for mode in MODES]
    learning = RunOptions(laps=0, sim_vehicle="carpet")
    rows.append({"mode": "learning", **_measure(learning, 3 * SAMPLES)})  # long enough to plan new lines
    with LiveViewer.overhearing() as viewer:
        watched = _measure(RunOptions(mode="raceline", laps=0, live=True), meanwhile=viewer.watching)
    return [*rows, {"mode": "raceline, live page open", **watched}]


def _measure(
    options: RunOptions,
    samples: int = SAMPLES,
    meanwhile: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> dict[str, float]:
    profile = resolve(options)
    profile.build_stages()
    with join_graph(profile, "simulator", PrivateDomain()) as (node, executor, _), meanwhile():
        probe, deadline = LatencyProbe(node), time.monotonic() + TIMEOUT
        while len(probe.delays) < samples:
            if time.monotonic() > deadline:
                raise RuntimeError(f"only {len(probe.delays)} scans were answered in {TIMEOUT:g} s")
            executor.spin_once(timeout_sec=0.05)
    rate = (samples - 1) / (probe.answered[-1] - probe.answered[0])
    return {**milliseconds(probe.delays), "commands_per_s": round(rate, 1)}
