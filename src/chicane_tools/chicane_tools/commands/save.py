"""`chicane save`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from chicane_common.errors import InputError
from chicane_tools import console
from chicane_tools.commands import options as opt


def save(
    file: Annotated[str, Argument(help="The settings file to write", metavar="FILE")],
    domain: Annotated[
        int | None,
        Option(
            help="The domain that a simulation printed. Default: this shell's ROS settings", min=0, max=232
        ),
    ] = None,
    namespace: opt.Namespace = "",
    peer_distro: opt.PeerDistro = "",
) -> None:
    """Write the running nodes' tuned values to a file for --settings."""
    from chicane_bringup.isolation import PrivateDomain
    from chicane_bringup.peers import require_same_distro
    from chicane_bringup.profile import parse_namespace
    from chicane_bringup.tuned_values import settings_text, tuned
    from chicane_tools.bags.arguments import atomic_write
    from chicane_tools.ros.live_values import live_values

    if domain is not None:
        joined = PrivateDomain(domain)
        os.environ.update(joined.variables())
        joined.release()
    else:
        require_same_distro(peer_distro)
    with atomic_write(Path(file).expanduser()) as draft:
        only_in = namespace and (parse_namespace(namespace) or "/")
        if not (nodes := live_values(only_in)):
            where = only_in and f" under {only_in}"
            raise InputError(
                f"no chicane node runs in ROS domain {os.environ.get('ROS_DOMAIN_ID') or 0}{where}. "
                "For a simulation, give --domain with the ROS_DOMAIN_ID that it printed"
            )
        values = tuned(nodes)
        draft.write_text(settings_text(values), encoding="utf-8")
    console.say(f"Saved {len(values)} values to {file}, having read: {', '.join(nodes)}")
