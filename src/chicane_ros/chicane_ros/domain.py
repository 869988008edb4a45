"""Telling a simulation's private ROS domain from one that may hold a real car."""

from __future__ import annotations

import os


def claim_name(domain: int | str) -> str:
    """An abstract socket name is a lock that needs no disk and ends with its process."""
    return f"\0chicane-domain-{domain}"


def is_private() -> bool:
    """True if this process's DDS stays on loopback, in a domain that a simulation or a test has claimed."""
    env = os.environ
    if env.get("ROS_LOCALHOST_ONLY") != "1" and env.get("ROS_AUTOMATIC_DISCOVERY_RANGE") != "LOCALHOST":
        return False
    try:
        with open("/proc/net/unix", errors="replace") as sockets:
            claimed = {line.split()[-1] for line in sockets}
    except OSError:
        return False
    return claim_name(env.get("ROS_DOMAIN_ID", "")).replace("\0", "@") in claimed
