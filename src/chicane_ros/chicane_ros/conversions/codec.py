"""What a conversion between our records and ROS messages is made of.

A conversion imports no message class. It is handed `new`, which makes an empty message of a named type, so
the same code serves rclpy and the messages of a bag file.
"""

from __future__ import annotations

import array
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from tf_transformations import euler_from_quaternion, quaternion_from_euler

from chicane_common.geometry import Array, Pose

Message = Any
New = Callable[[str], Message]


class Codec(NamedTuple):
    #: Fills the empty message that it is given: (record, message, new).
    encode: Callable[[Any, Message, New], None]
    decode: Callable[[Message], Any]


def read_only(decode: Callable[[Message], Any]) -> Codec:
    def refuse(record: Any, message: Message, new: New) -> None:
        raise TypeError("only the platform writes this message")

    return Codec(refuse, decode)


def seconds(time: Message) -> float:
    return float(time.sec + time.nanosec * 1e-9)


def set_time(time: Message, stamp: float) -> None:
    time.sec, time.nanosec = divmod(round(stamp * 1e9), 10**9)


def set_header(message: Message, stamp: float, frame: str = "") -> None:
    set_time(message.header.stamp, stamp)
    message.header.frame_id = frame


def frame_of(message: Message) -> str:
    return str(message.header.frame_id).lstrip("/")


def yaw_of(q: Message) -> float:
    return float(euler_from_quaternion((q.x, q.y, q.z, q.w))[2])


def pose_of(position: Message, orientation: Message) -> Pose:
    return Pose(position.x, position.y, yaw_of(orientation))


def set_pose(position: Message, orientation: Message, pose: Pose, roll: float = 0.0) -> None:
    position.x, position.y = float(pose.x), float(pose.y)
    q = orientation
    q.x, q.y, q.z, q.w = map(float, quaternion_from_euler(roll, 0.0, pose.yaw))


def packed(values: Array, code: str) -> array.array[Any]:
    """rclpy takes an `array.array` whole, where it would check a list number by number."""
    return array.array(code, np.asarray(values, dtype=code).tobytes())
