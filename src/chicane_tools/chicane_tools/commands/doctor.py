"""`chicane doctor`."""

from __future__ import annotations

import sys
from typing import Annotated

from typer import Option

from chicane_bringup.options import RunOptions
from chicane_tools.commands import options as opt

Seconds = Annotated[
    float, Option(help="How long to listen; allow time to move the car by hand", min=1, max=3600)
]


@opt.with_run_options(platform="f1tenth", mode="reactive")
def doctor(
    options: RunOptions, seconds: Seconds = 10.0, as_json: opt.Json = False, peer_distro: opt.PeerDistro = ""
) -> None:
    """Check a live car's topics, rates, QoS, TF, clock and signs. It never commands the car."""
    import time

    from chicane_bringup.peers import require_same_distro
    from chicane_bringup.profile import read_platform, resolve
    from chicane_common.errors import InputError
    from chicane_tools import console

    if read_platform(options.platform)[1].simulated:
        raise InputError("doctor checks a live car or an outside simulator: name one with --platform")
    require_same_distro(peer_distro)
    profile = resolve(options, to_run=False)

    from chicane_tools.ros.doctor import PROBLEM, examine

    with examine(profile) as examination:
        console.note(
            f"Listening for {seconds:g} s. To check the signs, drive or push the car through a bend."
        )
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            examination.listen()
        findings = examination.findings()
    problems = sum(finding.result == PROBLEM for finding in findings)
    if as_json:
        checks = [finding._asdict() for finding in findings]
        run = {"version": 1, "platform": options.platform, "mode": options.mode}
        console.print_json(run | {"problems": problems, "checks": checks})
    else:
        console.print_table(["Check", "Of", "Result", "Found", "Fix"], findings)
        console.say(f"Problems: {problems}" if problems else "No problems found.")
    sys.exit(1 if problems else 0)
