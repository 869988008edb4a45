"""Conversions for what the camera detectors report."""

from __future__ import annotations

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.messages.detections import Detection, Detections, Lane, MappedLight
from chicane_ros.conversions.codec import Codec, Message, New, packed, seconds, set_header

_LINES = ("left", "right", "centre")
_DARKNET_LABELS = {"traffic light": "traffic_light", "stop sign": "stop_sign"}


def encode_lane(lane: Lane, message: Message, new: New) -> None:
    set_header(message, lane.stamp, "base_link")
    message.width, message.confidence = float(lane.width), float(lane.confidence)
    for name in _LINES:
        if (line := getattr(lane, name)) is not None:
            setattr(message, name, packed(line, "f"))


def decode_lane(message: Message) -> Lane:
    lines = (np.array(getattr(message, name), dtype=float).reshape(-1, 2) for name in _LINES)
    left, right, centre = (line if len(line) else None for line in lines)
    return Lane(seconds(message.header.stamp), left, right, centre, message.width, message.confidence)


def encode_detections(detections: Detections, message: Message, new: New) -> None:
    set_header(message, detections.stamp, "base_link")
    for found in detections.items:
        item = new("chicane_msgs/Detection")
        item.label, item.state, item.score = found.label, found.state, float(found.score)
        item.box, item.light_id = np.array(found.box, dtype=np.float32), int(found.light_id)
        item.x, item.y = map(float, found.position)
        message.detections.append(item)


def decode_detections(message: Message) -> Detections:
    items = tuple(
        Detection(d.label, tuple(d.box.tolist()), d.score, d.state, (d.x, d.y), d.light_id)
        for d in message.detections
    )
    return Detections(seconds(message.header.stamp), items)


def encode_lights(lights: list[MappedLight], message: Message, new: New) -> None:
    set_header(message, 0.0, "map")
    message.id = packed(np.array([light.id for light in lights]), "i")
    columns = np.array([(*light.pose, light.height) for light in lights]).reshape(-1, 4).T
    message.x, message.y, message.yaw, message.height = (packed(column, "d") for column in columns)


def decode_lights(message: Message) -> list[MappedLight]:
    rows = zip(message.id, message.x, message.y, message.yaw, message.height, strict=False)
    return [MappedLight(int(number), Pose(x, y, yaw), height) for number, x, y, yaw, height in rows]


def encode_darknet(detections: Detections, message: Message, new: New) -> None:
    set_header(message, detections.stamp)
    message.image_header = message.header
    for found in detections.items:
        box = new("darknet_ros_msgs/BoundingBox")
        box.xmin, box.ymin, box.xmax, box.ymax = map(round, found.box)
        box.class_id, box.probability = found.label.replace("_", " "), float(found.score)
        message.bounding_boxes.append(box)


def decode_darknet(message: Message) -> Detections:
    items = tuple(
        Detection(_DARKNET_LABELS[box.class_id], (box.xmin, box.ymin, box.xmax, box.ymax), box.probability)
        for box in message.bounding_boxes
        if box.class_id in _DARKNET_LABELS
    )
    return Detections(seconds(message.image_header.stamp), items)


CODECS = {
    "chicane_msgs/Lane": Codec(encode_lane, decode_lane),
    "chicane_msgs/Detections": Codec(encode_detections, decode_detections),
    "chicane_msgs/MappedLights": Codec(encode_lights, decode_lights),
    "darknet_ros_msgs/BoundingBoxes": Codec(encode_darknet, decode_darknet),
}
