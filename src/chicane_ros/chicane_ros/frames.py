"""TF frame names. Stages use the usual ones of REP 105, and their node translates to and from the user's."""

from __future__ import annotations

from collections.abc import Mapping

from chicane_common.runtime.stage import Setup
from chicane_ros.conversions.codec import Message


def frame_names(setup: Setup) -> tuple[dict[str, str], dict[str, str]]:
    """The renamings for (outgoing, incoming) messages; empty where the names are the usual ones."""
    given = {
        "map": setup.map_frame,
        "odom": setup.odom_frame,
        "laser": setup.lidar_frame,
        "camera": setup.camera_frame,
        "base_link": setup.base_frame,
    }
    outgoing = {ours: theirs for ours, theirs in given.items() if ours != theirs}
    # Stages know the car's frame by the user's name.
    return outgoing, {theirs: ours for ours, theirs in outgoing.items() if ours != "base_link"}


def rename_frames(message: Message, names: Mapping[str, str]) -> Message:
    """Changes `message` in place, and returns it."""
    if names:
        for holder, field in ((getattr(message, "header", None), "frame_id"), (message, "child_frame_id")):
            if (frame := getattr(holder, field, "").lstrip("/")) in names:
                setattr(holder, field, names[frame])
        for field in ("transforms", "markers", "poses"):
            for item in getattr(message, field, ()):
                rename_frames(item, names)
    return message
