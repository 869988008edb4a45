"""Run a profile as a ROS graph. The reporter runs in this process, so a result needs no disk."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, cast

from chicane_bringup.isolation import PrivateDomain
from chicane_bringup.profile import Profile
from chicane_common.messages import Score
from chicane_common.runtime import topics
from chicane_tools import console
from chicane_tools.report.stage import ReporterStage
from chicane_tools.ros.hosted_node import join_graph

SUPERVISION_PERIOD = 0.05  # s


def run_graph(
    profile: Profile, domain_id: int | None, interrupted: Callable[[], bool], show: Callable[[Score], None]
) -> dict[str, Any]:
    domain = PrivateDomain(domain_id) if profile.platform.simulated else None
    if domain:
        console.note(domain.hint())
    ended = None
    with join_graph(profile, "reporter", domain) as (node, executor, graph):
        node.listen(topics.SCORE, lambda score, _: show(score))
        while not (node.stage.finished or interrupted() or (ended := graph.ended())):
            look_again = time.monotonic() + SUPERVISION_PERIOD
            while time.monotonic() < look_again and not node.stage.finished:
                executor.spin_once(timeout_sec=SUPERVISION_PERIOD)
        now = node.now()
    reporter = cast(ReporterStage, node.stage)
    if ended:
        console.note(f"The node {ended} ended unexpectedly, so the run was stopped.")
        reporter.abort_outcome = "node_died"
    reporter.stop(now)
    return reporter.result()
