"""`chicane city`."""

from __future__ import annotations

from chicane_bringup.options import RunOptions
from chicane_tools.commands import options as opt


@opt.with_run_options(mode="city")
def city(
    options: RunOptions,
    fast: opt.Fast = False,
    domain: opt.Domain = None,
    as_json: opt.Json = False,
    peer_distro: opt.PeerDistro = "",
) -> None:
    """Drive in town, by the rules of the road. Goes to each goal and back, or along --waypoints."""
    from chicane_tools.running import run_and_exit

    run_and_exit(options, fast, domain, as_json, peer_distro)
