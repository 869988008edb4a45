"""Where the lidar is on the car, from a platform's TF."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from chicane_common.geometry import Pose
from chicane_common.messages import Transform
from chicane_common.runtime.params import Value
from chicane_common.runtime.topics import Topic

#: Every node that reads scans takes this in place of its vehicle's own figures.
LIDAR_MOUNT = Topic[list[Transform]](
    "chicane/lidar_mount", "tf2_msgs/TFMessage", "The lidar's pose from the rear axle", "latched"
)


def find_mount(links: Mapping[str, Transform], frame: str, bases: Collection[str]) -> Transform | None:
    """`frame` in one of `bases`, by `links`, keyed by their child. None if they do not lead there."""
    unused, parent, pose, upside_down = dict(links), frame, Pose(), False
    while parent not in bases:
        if (link := unused.pop(parent, None)) is None:
            return None
        if link.upside_down:
            pose, upside_down = Pose(pose.x, -pose.y, -pose.yaw), not upside_down
        parent, pose = link.parent, link.pose.compose(pose)
    return None if parent == frame else Transform(0.0, parent, frame, pose, upside_down=upside_down)


def mount_values(mount: Transform) -> dict[str, Value]:
    """As parameters of a `Vehicle`."""
    x, y, yaw = mount.pose
    return {"lidar_x": x, "lidar_y": y, "lidar_yaw": yaw, "lidar_upside_down": mount.upside_down}
