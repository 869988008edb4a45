"""The role name of CARLA's ego vehicle, from the topics that the bridge has made for it."""

from __future__ import annotations

import logging
import re
import time

from rclpy.node import Node

from chicane_common.errors import InputError
from chicane_ros.probe import temporary_node

log = logging.getLogger(__name__)
#: That of config/carla/objects.json.
USUAL_ROLE = "ego_vehicle"
DISCOVERY_TIME = 2.0  # s in which a publisher that runs is found


def find_role(patience: float = 60.0) -> str:
    """A bridge that runs gets `patience` to spawn the car."""
    with temporary_node("chicane_role_finder") as (node, spin):
        started, told = time.monotonic(), False
        while (waited := time.monotonic() - started) < DISCOVERY_TIME or not _roles(node, "vehicle_info"):
            spin()
            if waited < DISCOVERY_TIME:
                continue
            if not node.count_publishers("/carla/world_info") or waited > patience:
                break
            if not told:
                told = True
                log.warning("Waiting for CARLA's bridge to spawn an ego vehicle.")
        roles, uncontrolled = _roles(node, "vehicle_info"), _roles(node, "odometry")
    if len(roles) > 1:
        raise InputError(f"CARLA has the ego vehicles {', '.join(roles)}: choose with --set carla.role=NAME")
    if not roles and uncontrolled:
        raise InputError(
            f"CARLA's bridge offers no control of '{uncontrolled[0]}': "
            f"start it with ego_vehicle_role_name:={uncontrolled[0]}"
        )
    if not roles:
        log.warning(
            "CARLA has no ego vehicle yet, so '%s' is awaited. --set carla.role names another.", USUAL_ROLE
        )
    return roles[0] if roles else USUAL_ROLE


def _roles(node: Node, topic: str) -> list[str]:
    names = (re.fullmatch(rf"/carla/(\w+)/{topic}", name) for name, _ in node.get_topic_names_and_types())
    return sorted(name[1] for name in names if name and node.count_publishers(name[0]))
