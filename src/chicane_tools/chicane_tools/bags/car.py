"""The lidar's mount, the odometry's sign and the IMU's units, from a recording."""

from __future__ import annotations

import dataclasses
import logging
import math
from collections.abc import Iterable, Iterator
from itertools import islice

from chicane_common.errors import unknown_name
from chicane_common.geometry import Pose
from chicane_common.messages import Transform
from chicane_common.runtime import topics
from chicane_common.runtime.params import Value
from chicane_common.sensing.mount import find_mount, mount_values
from chicane_platforms.small_car.imu import ImuConverter
from chicane_tools.bags.reader import BagReader
from chicane_tools.bags.timeline import Record

log = logging.getLogger(__name__)

ODOMETRY_SIGNS = ("auto", "recorded", "flipped")
MIN_OPPOSED_SHARE = 0.9  # of the distance, for the odometry to count as flipped
MIN_TRAVEL = 1.0  # m
TF_MESSAGES = 200  # read at most; some platforms repeat their mounts on /tf from the start
MAX_ODOMETRY_STEP = 0.2  # s


def lidar_mount(bag: BagReader, base_frame: str) -> dict[str, Value]:
    """The `Vehicle` parameters of the mount; none if the bag's TF does not hang the lidar on the car."""
    frames = [scan.frame for _, scan, _ in islice(bag.records([topics.SCAN]), 1)]
    bases = [base_frame] + [odom.child_frame for _, odom, _ in islice(bag.records([topics.ODOM]), 1)]
    links: dict[str, Transform] = {}
    for topic in (topics.TF, topics.TF_STATIC):
        for _, transforms, _ in islice(bag.records([topic]), TF_MESSAGES):
            links |= {link.child: link for link in transforms}
    mount = find_mount(links, frames[0], bases) if frames else None
    return mount_values(mount) if mount else {}


def odometry_is_flipped(bag: BagReader, sign: str = "auto") -> bool:
    """Stock F1TENTH odometry runs against the commands. Without commands, a car should go forward."""
    if sign not in ODOMETRY_SIGNS:
        raise unknown_name("odometry sign", sign, ODOMETRY_SIGNS)
    if sign != "auto":
        return sign == "flipped"
    commanded = bag.count(topics.DRIVE) > 0
    command_speed, last, travel, wrong = float(not commanded), math.inf, 0.0, 0.0
    for topic, value, time in bag.records([topics.DRIVE, topics.ODOM]):
        if topic == topics.DRIVE:
            command_speed = value.speed
            continue
        step, last = value.speed * min(max(time - last, 0.0), MAX_ODOMETRY_STEP), time
        if command_speed and math.isfinite(step):
            travel += abs(step)
            wrong += abs(step) * (step * command_speed < 0)
    flipped = travel >= MIN_TRAVEL and wrong >= MIN_OPPOSED_SHARE * travel
    if flipped:
        log.warning(
            "The odometry runs %s for %.1f of %.1f m, so its sign is taken as flipped and is corrected. "
            "If it is right, give --odometry-sign recorded.",
            "against the commands" if commanded else "backward",
            wrong,
            travel,
        )
    return flipped


class RecordedImu:
    """Converts a bag's IMU as the `small_car` adapter would. `yaw` is its `imu_yaw`."""

    def __init__(self, base_frame: str = "base_link", yaw: float = 0.0) -> None:
        self._converter, self._base_frame, self._yaw = ImuConverter(base_frame), base_frame, yaw

    def convert(self, records: Iterable[Record]) -> Iterator[Record]:
        for topic, value, time in records:
            if topic == topics.IMU:
                # One in the car's frame, as in our own recordings, has been turned already.
                value = self._converter.convert(value, 0.0 if value.frame == self._base_frame else self._yaw)
            if value is not None:
                yield topic, value, time


def unflip(records: Iterable[Record]) -> Iterator[Record]:
    """Negating speed and yaw rate mirrors the dead-reckoned path about the y axis."""
    for topic, value, time in records:
        if topic == topics.ODOM:
            pose = Pose(-value.pose.x, value.pose.y, -value.pose.yaw)
            value = dataclasses.replace(value, pose=pose, speed=-value.speed, yaw_rate=-value.yaw_rate)
        yield topic, value, time
