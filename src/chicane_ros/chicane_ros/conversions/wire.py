"""The busiest standard messages, straight from and to their bytes (little-endian CDR).

rclpy builds some forty Python objects for one Odometry, and seven nodes read each. These layouts are the same
in every ROS 2 distribution.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.messages import Command, Odometry, Scan, Trajectory
from chicane_ros.conversions.standard import PLANAR, path_poses

#: The first two of the four bytes before a message. Alignment is counted from after those four.
LITTLE_ENDIAN, _START = b"\x00\x01", 4
_planar = itemgetter(*PLANAR)


def _aligned(at: int, size: int) -> int:
    return at + (_START - at) % size


def _frame(data: bytes, at: int) -> tuple[str, int]:
    """A string, and where it ends."""
    start = _aligned(at, 4) + 4
    end = start + struct.unpack_from("<I", data, start - 4)[0]
    return data[start : end - 1].decode(), end


def _header(data: bytes) -> tuple[float, str, int]:
    sec, nanosec = struct.unpack_from("<iI", data, _START)
    frame, end = _frame(data, _START + 8)
    return sec + nanosec * 1e-9, frame.lstrip("/"), end


def _covariance(values: tuple[float, ...]) -> tuple[float, ...]:
    block = _planar(values)
    return block if any(block) else ()


def read_odometry(data: bytes) -> Odometry:
    stamp, frame, at = _header(data)
    child, at = _frame(data, at)
    values = struct.unpack_from("<85d", data, _aligned(at, 8))
    x, y, _, qx, qy, qz, qw = values[:7]
    pose = Pose(x, y, math.atan2(2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz))
    speed, lateral_speed, *_, yaw_rate = values[43:49]
    of_pose, of_twist = _covariance(values[7:43]), _covariance(values[49:])
    return Odometry(stamp, pose, speed, yaw_rate, lateral_speed, frame, child, of_pose, of_twist)


def read_scan(data: bytes) -> Scan:
    stamp, frame, at = _header(data)
    at = _aligned(at, 4)
    first, _, step, time_increment, scan_time, least, most, count = struct.unpack_from("<7fI", data, at)
    ranges = np.frombuffer(data, "<f4", count, at + 32).copy()
    return Scan(stamp, ranges, first, step, least, most, frame, time_increment, scan_time)


def read_drive(data: bytes) -> Command:
    stamp, _, at = _header(data)
    steering, _, speed, acceleration = struct.unpack_from("<4f", data, _aligned(at, 4))
    return Command(stamp, steering, speed, None, abs(acceleration))


def _with_frame(data: bytes, frame: str, alignment: int) -> bytes:
    """`data` and a string, padded for what follows."""
    text = frame.encode() + b"\0"
    data += struct.pack("<I", len(text)) + text
    return data.ljust(_aligned(len(data), alignment), b"\0")


def _with_header(stamp: float, frame: str) -> bytes:
    return _with_frame(LITTLE_ENDIAN + struct.pack("<2xiI", *divmod(round(stamp * 1e9), 10**9)), frame, 4)


def _spatial(covariance: tuple[float, ...]) -> list[float]:
    values = [0.0] * 36
    for index, value in zip(PLANAR, covariance, strict=False):
        values[index] = value
    return values


def write_odometry(odometry: Odometry) -> bytes:
    x, y, yaw = odometry.pose
    pose = x, y, 0, 0, 0, math.sin(yaw / 2), math.cos(yaw / 2), *_spatial(odometry.covariance)
    twist = odometry.speed, odometry.lateral_speed, 0, 0, 0, odometry.yaw_rate
    start = _with_frame(_with_header(odometry.stamp, odometry.frame), odometry.child_frame, 8)
    return start + struct.pack("<85d", *pose, *twist, *_spatial(odometry.twist_covariance))


def write_scan(scan: Scan) -> bytes:
    count, step = len(scan.ranges), scan.angle_increment
    angles = scan.angle_min, scan.angle_min + (count - 1) * step, step
    rest = scan.time_increment, scan.scan_time, scan.range_min, scan.range_max, count
    ranges, no_intensities = np.asarray(scan.ranges, "<f4").tobytes(), bytes(4)
    return (
        _with_header(scan.stamp, scan.frame) + struct.pack("<7fI", *angles, *rest) + ranges + no_intensities
    )


def write_path(path: Trajectory) -> bytes:
    poses = [
        struct.pack("<7d", x, y, 0, 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
        for x, y, yaw in path_poses(path)
    ]
    start = _with_header(path.stamp, path.frame) + struct.pack("<I", len(poses))
    if not poses:
        return start
    # Each pose has a header with no stamp. All but the first begin on a multiple of 8.
    between = _with_frame(bytes(_START + 8), path.frame, 8)[_START:]
    return _with_frame(start + bytes(8), path.frame, 8) + between.join(poses)


#: A command is left to rclpy: what moves the car goes through the message package that the car has too.
WRITERS: dict[str, Callable[[Any], bytes]] = {
    "nav_msgs/Odometry": write_odometry,
    "nav_msgs/Path": write_path,
    "sensor_msgs/LaserScan": write_scan,
}
READERS: dict[str, Callable[[bytes], Any]] = {
    "nav_msgs/Odometry": read_odometry,
    "sensor_msgs/LaserScan": read_scan,
    "ackermann_msgs/AckermannDriveStamped": read_drive,
}
