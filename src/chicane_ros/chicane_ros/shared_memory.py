"""Fast DDS sends through shared memory within a machine, and between two users that fails without a word."""

from __future__ import annotations

import contextlib
import fcntl
import os
from pathlib import Path

FIX = (
    "Run chicane as the drivers' user, or make it use UDP alone: "
    "export FASTRTPS_DEFAULT_PROFILES_FILE=docker/udp_only.xml, by its full path."
)


def other_users() -> list[int]:
    """The ids of other users who have Fast DDS segments in use here, if we have some too."""
    owners = set()
    for lock in Path("/dev/shm").glob("fast*_el"):
        with contextlib.suppress(OSError), lock.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:  # else its process is gone
                owners.add(os.fstat(file.fileno()).st_uid)
    return sorted(owners - {os.geteuid()}) if os.geteuid() in owners else []


def fault() -> str:
    """Why a topic that is listed may deliver nothing; empty if shared memory is not in doubt."""
    if users := other_users():
        return (
            f"Fast DDS runs here as user {os.geteuid()} and as user {users[0]}, "
            "and its shared memory delivers nothing between users"
        )
    if Path("/.dockerenv").exists() and not os.environ.get("FASTRTPS_DEFAULT_PROFILES_FILE"):
        return "if its publisher is outside this container, Fast DDS's shared memory cannot reach us"
    return ""
