"""Conversions for camera models and point clouds. A malformed message is an `InputError`."""

from __future__ import annotations

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array
from chicane_common.messages.sensors import CameraInfo, PointCloud
from chicane_ros.conversions.codec import Codec, Message, New, frame_of, packed, seconds, set_header

#: By PointField's `datatype`.
_FIELD_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), start=1))
_FLOAT32 = 7


def _bytes(pixels: Array) -> Array:
    return np.ascontiguousarray(pixels).reshape(-1).view(np.uint8)


def _view(
    message: Message, kind: str, shape: tuple[int, ...], strides: tuple[int, ...], offset: int = 0
) -> Array:
    """The message's data as an array, without a copy."""
    dtype = np.dtype((">" if message.is_bigendian else "<") + kind)
    data = np.frombuffer(message.data, np.uint8)
    needed = offset + dtype.itemsize + sum((n - 1) * step for n, step in zip(shape, strides, strict=True))
    if strides[0] < shape[1] * strides[1] or len(data) < needed:
        raise InputError(
            f"{len(data)} bytes in rows of {strides[0]} cannot hold {message.width} by {message.height}"
        )
    return np.ndarray(shape, dtype, data.data, offset, strides)


def encode_camera_info(info: CameraInfo, message: Message, new: New) -> None:
    set_header(message, info.stamp, info.frame)
    message.width, message.height = int(info.width), int(info.height)
    message.distortion_model = "rational_polynomial" if len(info.distortion) > 5 else "plumb_bob"
    message.d = packed(np.array(info.distortion), "d")
    projection = np.array([[info.fx, 0, info.cx, 0], [0, info.fy, info.cy, 0], [0, 0, 1, 0]], dtype=float)
    message.k, message.r, message.p = projection[:, :3].ravel(), np.eye(3).ravel(), projection.ravel()


def decode_camera_info(message: Message) -> CameraInfo:
    # Bags from ROS 1 spell the fields in capitals.
    matrix, distortion = (message.k, message.d) if hasattr(message, "k") else (message.K, message.D)
    fx, _, cx, _, fy, cy = map(float, matrix[:6])
    stamp, size = seconds(message.header.stamp), (int(message.width), int(message.height))
    return CameraInfo(stamp, *size, fx, fy, cx, cy, tuple(map(float, distortion)), frame_of(message))


def encode_cloud(cloud: PointCloud, message: Message, new: New) -> None:
    set_header(message, cloud.stamp, cloud.frame)
    for index, name in enumerate("xyz"):
        field = new("sensor_msgs/PointField")
        field.name, field.offset, field.datatype, field.count = name, 4 * index, _FLOAT32, 1
        message.fields.append(field)
    message.height, message.width = 1, len(cloud.points)
    message.point_step, message.row_step = 12, 12 * len(cloud.points)
    message.data = packed(_bytes(np.asarray(cloud.points, "<f4")), "B")


def decode_cloud(message: Message) -> PointCloud:
    shape, step = (message.height, message.width), message.point_step
    # Some drivers leave the row step unset.
    strides = message.row_step or message.width * step, step
    fields, columns = {field.name: field for field in message.fields}, []
    for name in "xyz" if all(shape) else ():
        if name not in fields or fields[name].datatype not in _FIELD_TYPES:
            raise InputError(f"the point cloud has no numeric field '{name}'")
        kind, offset = _FIELD_TYPES[fields[name].datatype], fields[name].offset
        if offset + np.dtype(kind).itemsize > step:
            raise InputError(f"the point cloud's field '{name}' lies outside a point of {step} bytes")
        columns.append(_view(message, kind, shape, strides, offset).astype(np.float32).ravel())
    points = np.column_stack(columns)[np.isfinite(sum(columns))] if columns else np.zeros((0, 3), np.float32)
    return PointCloud(seconds(message.header.stamp), points, frame_of(message))


CODECS = {
    "sensor_msgs/CameraInfo": Codec(encode_camera_info, decode_camera_info),
    "sensor_msgs/PointCloud2": Codec(encode_cloud, decode_cloud),
}
