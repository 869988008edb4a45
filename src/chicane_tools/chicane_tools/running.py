"""Run a profile to its end, in lockstep or as a ROS graph, and give the reporter's result."""

from __future__ import annotations

import math
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, cast

from chicane_bringup.peers import require_same_distro
from chicane_bringup.profile import Profile, RunOptions, read_platform, resolve
from chicane_bringup.run_folder import new_run_folder
from chicane_common.errors import InputError
from chicane_common.jit import report_compilation
from chicane_common.messages import Score
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_tools import console
from chicane_tools.report.stage import SUCCESSES, ReporterStage
from chicane_tools.summary import print_summary, progress_line

Result = dict[str, Any]
LOG_PERIOD = 10.0  # s


def run_and_exit(
    options: RunOptions, fast: bool, domain: int | None, as_json: bool, peer: str = ""
) -> NoReturn:
    if fast and options.live:
        raise InputError("--live shows a run in real time: leave out --fast")
    if not read_platform(options.platform)[1].simulated:
        if fast:
            raise InputError(f"--fast needs our own simulator, not the platform '{options.platform}'")
        require_same_distro(peer)
    options.output = options.output or str(new_run_folder())
    profile = resolve(options)
    with console.notes.status("Preparing", refresh_per_second=4) as status:
        # Building every stage here finds bad input before any node starts, and fills the caches for all.
        with report_compilation(console.note):
            stages = profile.build_stages()

        log_at = math.inf if fast or console.notes.is_terminal else 0.0

        def show(score: Score) -> None:
            nonlocal log_at
            status.update(progress_line(score))
            if profile.platform.simulated and score.stamp >= log_at:  # a log has no line that updates
                log_at = score.stamp + LOG_PERIOD
                console.note(progress_line(score))

        with _interruptions() as interrupted:
            if fast:
                host = Lockstep(stages)
                host.listen(topics.SCORE, lambda score, _: show(score))
                result = finish(host, interrupted)
            else:
                from chicane_tools.ros.graph_run import run_graph

                status.update("Running; Ctrl-C stops the car and ends the run")
                result = run_graph(profile, domain, interrupted, show)
    if as_json:
        console.print_json(result)
    else:
        print_summary(result)
    sys.exit(0 if result["outcome"] in SUCCESSES else 1)


def run_fast(profile: Profile) -> Result:
    return finish(profile.lockstep())


def finish(host: Lockstep, interrupted: Callable[[], bool] = lambda: False) -> Result:
    while not host.finished and not interrupted():
        host.advance_to(host.now + 0.25)
    host.stop()
    return cast(ReporterStage, host.stages["reporter"]).result()


@contextmanager
def _interruptions() -> Iterator[Callable[[], bool]]:
    """Turns Ctrl-C and SIGTERM into a flag, so that a run ends in good order."""
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    before = [signal.signal(number, lambda number, _: caught.append(number)) for number in numbers]
    try:
        yield lambda: bool(caught)
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
