"""The map that a platform publishes, as a file that every node can read."""

from __future__ import annotations

import hashlib
import logging
import time
from pathlib import Path

from chicane_common.errors import InputError
from chicane_common.files.resources import cache_dir
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import save_map
from chicane_common.runtime.topics import MAP
from chicane_ros.conversions import from_message, message_class
from chicane_ros.node import qos
from chicane_ros.probe import temporary_node
from chicane_ros.topic_checks import explain_silence

log = logging.getLogger(__name__)
WARN_AFTER_SECONDS = 3.0


def fetch_map(topic: str, timeout: float = 30.0) -> Path:
    """Waits for the latched map. The file is named by its content, so its race line stays cached."""
    grids: list[OccupancyMap] = []
    wanted = qos(MAP, reading=True)
    with temporary_node("chicane_map_reader") as (node, spin):
        node.create_subscription(
            message_class(MAP.ros_type),
            topic,
            lambda message: grids.append(from_message(MAP, message)),
            wanted,
        )
        started, warned = time.monotonic(), False
        while not grids:
            spin()
            waited = time.monotonic() - started
            if not grids and waited > timeout:
                cause = explain_silence(node, topic, MAP.ros_type, wanted)
                raise InputError(f"no map came on {topic}: {cause}. Start the map server, or give --map")
            if not warned and waited > WARN_AFTER_SECONDS:
                warned = True
                log.warning(
                    "Waiting for the map on %s: %s.",
                    topic,
                    explain_silence(node, topic, MAP.ros_type, wanted),
                )
    grid = grids[-1]
    if not grid.cells.size:
        raise InputError(f"the map on {topic} is empty: give --map")
    header = repr((grid.cells.shape, grid.resolution, grid.origin)).encode()
    file = cache_dir() / "maps" / f"{hashlib.sha256(header + grid.cells.tobytes()).hexdigest()[:16]}.yaml"
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        save_map(grid, file)
    except OSError as error:
        raise InputError(f"cannot keep the map from {topic} ({error.strerror}): give --map", file) from None
    return file
