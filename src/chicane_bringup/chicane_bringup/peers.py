"""Keeps our nodes out of a domain that belongs to another ROS 2 distribution.

Discovery messages changed their layout after Humble, and a Jazzy participant can crash every Foxy and Humble
node that hears it (ros2/ros2#1579). So the other side cannot be asked: the user must say.
"""

from __future__ import annotations

import importlib.util
import os

from chicane_common.errors import InputError
from chicane_ros import domain

PEER_VARIABLE = "CHICANE_PEER_DISTRO"
WHEELS_DISTRO = "jazzy"


def require_same_distro(peer: str) -> None:
    """Call it before joining the user's domain. `peer` is what the user says runs there, or empty."""
    from_wheels = importlib.util.find_spec("ros_wheels_bootstrapper") is not None
    ours = WHEELS_DISTRO if from_wheels else os.environ.get("ROS_DISTRO", "")
    peer = peer.strip().lower()
    if peer and ours and peer != ours:
        raise InputError(
            f"the other side runs {peer} and chicane runs {ours}, and mixing them can crash its nodes. "
            + _way_out(peer),
            "--peer-distro",
        )
    if from_wheels and not peer and not domain.is_private():
        raise InputError(
            f"no ROS is sourced, so chicane would join ROS domain {os.environ.get('ROS_DOMAIN_ID') or 0} as "
            "Jazzy, which can crash Foxy and Humble nodes there.\n"
            f"  If the other side is Jazzy: add --peer-distro jazzy, or export {PEER_VARIABLE}=jazzy.\n"
            f"  If it is Humble: {_way_out('humble')}\n"
            f"  If it is Foxy: {_way_out('foxy')}"
        )


def _way_out(peer: str) -> str:
    if peer in ("humble", "jazzy"):
        return f"Run `source /opt/ros/{peer}/setup.bash` first, or use the Docker image built for {peer}."
    return "Move its drivers to Humble or Jazzy, for example in a container: see docs/how-to/install.md."
