"""Conversions for chicane_msgs."""

from __future__ import annotations

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.messages import (
    Command,
    Motion,
    Obstacle,
    Obstacles,
    SafetyStatus,
    Score,
    Status,
    Trajectory,
    VehicleModel,
)
from chicane_common.messages.pedals import Pedals
from chicane_ros.conversions.codec import Codec, Message, New, frame_of, packed, seconds, set_header
from chicane_ros.conversions.standard import encode_drive

_MOTION_FIELDS = ("speed", "lateral_speed", "yaw_rate", "wheel_slip", "speed_loop_integral")


def encode_request(command: Command, message: Message, new: New) -> None:
    encode_drive(command, message, new)
    if command.path is not None:
        message.path = packed(command.path, "f")


def decode_request(message: Message) -> Command:
    numbers = np.array(message.path, dtype=float)
    path = numbers.reshape(-1, 4) if len(numbers) and len(numbers) % 4 == 0 else None
    return Command(seconds(message.header.stamp), message.drive.steering_angle, message.drive.speed, path)


def encode_safety(status: SafetyStatus, message: Message, new: New) -> None:
    set_header(message, status.stamp)
    message.state, message.reason, message.detail = status.state, status.reason, status.detail
    message.speed_limit = float(status.speed_limit)


def decode_safety(message: Message) -> SafetyStatus:
    stamp = seconds(message.header.stamp)
    return SafetyStatus(stamp, message.state, message.reason, message.detail, message.speed_limit)


def encode_score(score: Score, message: Message, new: New) -> None:
    set_header(message, score.stamp)
    message.outcome, message.progress, message.contacts = score.outcome, float(score.progress), score.contacts
    message.laps_s = packed(np.array(score.laps_s), "d")
    message.count_names = list(score.counts)
    message.count_values = packed(np.array(list(score.counts.values())), "d")


def decode_score(message: Message) -> Score:
    values = [int(value) if float(value).is_integer() else float(value) for value in message.count_values]
    return Score(
        seconds(message.header.stamp),
        message.outcome,
        tuple(map(float, message.laps_s)),
        message.progress,
        message.contacts,
        dict(zip(message.count_names, values, strict=False)),
    )


def encode_trajectory(trajectory: Trajectory, message: Message, new: New) -> None:
    set_header(message, trajectory.stamp, trajectory.frame)
    message.closed, message.speed = bool(trajectory.closed), packed(trajectory.speeds, "f")
    message.x, message.y = packed(trajectory.points[:, 0], "d"), packed(trajectory.points[:, 1], "d")
    if trajectory.left is not None and trajectory.right is not None:
        message.left, message.right = packed(trajectory.left, "f"), packed(trajectory.right, "f")


def decode_trajectory(message: Message) -> Trajectory:
    left, right = (
        np.array(side, dtype=float) if len(side) else None for side in (message.left, message.right)
    )
    points, speeds = np.column_stack([message.x, message.y]), np.array(message.speed, dtype=float)
    return Trajectory(
        seconds(message.header.stamp), points, speeds, message.closed, left, right, frame_of(message)
    )


def encode_status(status: Status, message: Message, new: New) -> None:
    set_header(message, status.stamp)
    message.node, message.state, message.detail = status.node, status.state, status.detail


def decode_status(message: Message) -> Status:
    return Status(seconds(message.header.stamp), message.node, message.state, message.detail)


def encode_obstacles(obstacles: Obstacles, message: Message, new: New) -> None:
    set_header(message, obstacles.stamp, obstacles.frame)
    for obstacle in obstacles.items:
        item = new("chicane_msgs/Obstacle")
        item.id, item.moving = int(obstacle.id), bool(obstacle.moving)
        item.x, item.y, item.yaw = map(float, obstacle.pose)
        item.length, item.width = float(obstacle.length), float(obstacle.width)
        item.velocity_x, item.velocity_y = map(float, obstacle.velocity)
        message.obstacles.append(item)


def decode_obstacles(message: Message) -> Obstacles:
    items = tuple(
        Obstacle(o.id, Pose(o.x, o.y, o.yaw), o.length, o.width, (o.velocity_x, o.velocity_y), o.moving)
        for o in message.obstacles
    )
    return Obstacles(seconds(message.header.stamp), items, frame_of(message))


def encode_pedals(pedals: Pedals, message: Message, new: New) -> None:
    set_header(message, pedals.stamp)
    message.throttle, message.brake_torque = float(pedals.throttle), float(pedals.brake_torque)
    message.steering_wheel_angle, message.reverse = float(pedals.steering_wheel_angle), bool(pedals.reverse)


def decode_pedals(message: Message) -> Pedals:
    stamp = seconds(message.header.stamp)
    return Pedals(
        stamp, message.throttle, message.brake_torque, message.steering_wheel_angle, message.reverse
    )


def encode_model(model: VehicleModel, message: Message, new: New) -> None:
    set_header(message, model.stamp)
    message.names, message.limited_by = list(model.values), model.limited_by
    message.values = packed(np.array(list(model.values.values())), "d")
    message.deviations = packed(np.array([model.deviations.get(name, 0.0) for name in model.values]), "d")


def decode_model(message: Message) -> VehicleModel:
    values, deviations = (
        dict(zip(message.names, map(float, numbers), strict=False))
        for numbers in (message.values, message.deviations)
    )
    estimated = {name: deviation for name, deviation in deviations.items() if deviation}
    return VehicleModel(seconds(message.header.stamp), values, estimated, message.limited_by)


def encode_motion(motion: Motion, message: Message, new: New) -> None:
    set_header(message, motion.stamp, "base_link")
    for name in _MOTION_FIELDS:
        setattr(message, name, float(getattr(motion, name)))


def decode_motion(message: Message) -> Motion:
    return Motion(seconds(message.header.stamp), *(getattr(message, name) for name in _MOTION_FIELDS))


CODECS = {
    "chicane_msgs/Motion": Codec(encode_motion, decode_motion),
    "chicane_msgs/VehicleModel": Codec(encode_model, decode_model),
    "chicane_msgs/Pedals": Codec(encode_pedals, decode_pedals),
    "chicane_msgs/Obstacles": Codec(encode_obstacles, decode_obstacles),
    "chicane_msgs/Trajectory": Codec(encode_trajectory, decode_trajectory),
    "chicane_msgs/Status": Codec(encode_status, decode_status),
    "chicane_msgs/DriveRequest": Codec(encode_request, decode_request),
    "chicane_msgs/SafetyStatus": Codec(encode_safety, decode_safety),
    "chicane_msgs/Score": Codec(encode_score, decode_score),
}
