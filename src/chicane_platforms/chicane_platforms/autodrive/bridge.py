"""The devkit's topics that a race allows. config/platforms/autodrive.yaml gives their full names."""

from __future__ import annotations

from typing import NamedTuple

from chicane_common.messages import Scan
from chicane_common.runtime.topics import SCAN, Topic
from chicane_ros.conversions.codec import Codec, Message, New, read_only, seconds, yaw_of


class Inertial(NamedTuple):
    stamp: float
    yaw: float
    yaw_rate: float
    #: The change of the velocity in the car's axes, so without gravity and without the centripetal term.
    accel: tuple[float, float]


class Encoder(NamedTuple):
    stamp: float
    angle: float  # rad, since the start


def _decode_imu(message: Message) -> Inertial:
    accel, yaw = message.linear_acceleration, yaw_of(message.orientation)
    return Inertial(seconds(message.header.stamp), yaw, message.angular_velocity.z, (accel.x, accel.y))


def _decode_encoder(message: Message) -> Encoder:
    return Encoder(seconds(message.header.stamp), message.position[0])


def _encode_float(value: float, message: Message, new: New) -> None:
    message.data = float(value)


def _command(name: str, meaning: str) -> Topic[float]:
    return Topic(
        f"autodrive/{name}", "std_msgs/Float32", meaning, "all", Codec(_encode_float, lambda m: m.data)
    )


def _encoder(side: str) -> Topic[Encoder]:
    meaning, codec = f"The {side} rear wheel's angle", read_only(_decode_encoder)
    return Topic(f"autodrive/{side}_encoder", "sensor_msgs/JointState", meaning, codec=codec)


THROTTLE = _command("throttle_command", "-1 to 1; exactly 0 locks the wheels")
STEERING = _command("steering_command", "-1 to 1, positive to the left")
LIDAR = Topic[Scan]("autodrive/lidar", SCAN.ros_type, "The simulator's scans")
IMU = Topic[Inertial]("autodrive/imu", "sensor_msgs/Imu", "Heading and motion", codec=read_only(_decode_imu))
LEFT_ENCODER, RIGHT_ENCODER = _encoder("left"), _encoder("right")
