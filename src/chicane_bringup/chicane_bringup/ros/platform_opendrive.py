"""The OpenDRIVE map that CARLA's bridge publishes, as a file that every node can read."""

from __future__ import annotations

import hashlib
import logging
import re
import time
from typing import Any

from chicane_common.errors import InputError
from chicane_common.files.resources import cache_dir
from chicane_common.runtime.topics import MAP
from chicane_ros.conversions import message_class
from chicane_ros.node import qos
from chicane_ros.probe import temporary_node
from chicane_ros.topic_checks import explain_silence

log = logging.getLogger(__name__)
ROS_TYPE = "carla_msgs/CarlaWorldInfo"
DISCOVERY_TIME = 2.0  # s in which a publisher that runs is found


def fetch_opendrive(topic: str, route_topic: str, timeout: float = 30.0) -> str:
    """The file's path. It is empty if the platform publishes a route of its own, or nothing at all yet."""
    infos: list[Any] = []
    wanted = qos(MAP, reading=True)
    with temporary_node("chicane_map_reader") as (node, spin):
        node.create_subscription(message_class(ROS_TYPE), topic, infos.append, wanted)
        started = time.monotonic()
        while (waited := time.monotonic() - started) < DISCOVERY_TIME or not infos:
            spin()
            if route_topic and node.count_publishers(route_topic):
                return ""
            if waited > DISCOVERY_TIME and not node.count_publishers(topic):
                log.warning(
                    "Nothing publishes a map on %s, so the car waits for a route on %s.", topic, route_topic
                )
                return ""
            if waited > timeout:
                cause = explain_silence(node, topic, ROS_TYPE, wanted)
                raise InputError(f"no map came on {topic}: {cause}. Give it with --map FILE.xodr")
    content = infos[-1].opendrive.encode()
    if not content.strip():
        raise InputError(f"the map on {topic} is empty: give it with --map FILE.xodr")
    name = re.sub(r"[^\w-]", "_", infos[-1].map_name.rpartition("/")[2])[:80] or "town"
    file = cache_dir() / "maps" / hashlib.sha256(content).hexdigest()[:16] / f"{name}.xodr"
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        if not (file.is_file() and file.read_bytes() == content):
            file.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot keep the map from {topic} ({error.strerror}): give --map", file) from None
    return str(file)
