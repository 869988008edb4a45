"""Conversions for images. A malformed message is an `InputError`."""

from __future__ import annotations

import cv2
import numpy as np
from cv_bridge import CvBridge

from chicane_common.errors import InputError, unknown_name
from chicane_common.messages.sensors import Image
from chicane_ros.conversions.codec import Codec, Message, New, frame_of, packed, seconds, set_header

COLOUR_ENCODINGS = ("bgr8", "rgb8", "bgra8", "rgba8", "mono8", "mono16")
#: Units per metre, by encoding (REP 118).
DEPTH_SCALES = {"32FC1": 1.0, "16UC1": 1000.0}
JPEG_QUALITY = 90
_bridge = CvBridge()


def encode_image(image: Image, message: Message, new: New) -> None:
    """Not through cv_bridge, which can only make an rclpy message: this one may be for a bag file."""
    set_header(message, image.stamp, image.frame)
    is_depth = image.pixels.ndim == 2
    message.height, message.width = image.pixels.shape[:2]
    message.encoding, message.step = ("32FC1", 4 * message.width) if is_depth else ("bgr8", 3 * message.width)
    message.data = packed(np.ascontiguousarray(image.pixels, "<f4" if is_depth else "u1").view("u1"), "B")


def decode_image(message: Message) -> Image:
    encodings = (*COLOUR_ENCODINGS, *DEPTH_SCALES)
    if message.encoding not in encodings:
        raise unknown_name("image encoding", message.encoding, encodings)
    if not message.width or not message.height:
        raise InputError("the image has no pixels")
    dtype, channels = _bridge.encoding_to_dtype_with_channels(message.encoding)
    pixel_size, size = channels * np.dtype(dtype).itemsize, len(message.data)
    if message.step < message.width * pixel_size or size < message.step * message.height:
        raise InputError(
            f"{size} bytes in rows of {message.step} cannot hold {message.width} by {message.height}"
        )
    if message.step % pixel_size:  # cv_bridge would shear rows whose padding is not whole pixels
        rows = np.frombuffer(message.data, "u1", message.step * message.height).reshape(message.height, -1)
        message.step = message.width * pixel_size
        message.data = packed(rows[:, : message.step], "B")
    if message.encoding in COLOUR_ENCODINGS:
        pixels = np.array(_bridge.imgmsg_to_cv2(message, "bgr8"))
    else:
        pixels = _bridge.imgmsg_to_cv2(message).astype(np.float32) / np.float32(
            DEPTH_SCALES[message.encoding]
        )
        pixels[~(np.isfinite(pixels) & (pixels > 0))] = np.nan
    return Image(seconds(message.header.stamp), pixels, frame_of(message))


def encode_compressed_image(image: Image, message: Message, new: New) -> None:
    if image.pixels.ndim != 3:
        raise InputError("only a colour image can be compressed")
    set_header(message, image.stamp, image.frame)
    message.format = "bgr8; jpeg compressed bgr8"
    _, data = cv2.imencode(".jpg", image.pixels, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])
    message.data = packed(data, "B")


def decode_compressed_image(message: Message) -> Image:
    data = np.frombuffer(message.data, np.uint8)
    try:
        pixels = cv2.imdecode(data, cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION)
    except cv2.error:
        pixels = None
    if pixels is None:
        raise InputError(f"the compressed image ({message.format!r}) is not a readable JPEG or PNG")
    if "compressed rgb" in message.format:
        pixels = np.ascontiguousarray(pixels[..., ::-1])
    return Image(seconds(message.header.stamp), pixels, frame_of(message))


CODECS = {
    "sensor_msgs/Image": Codec(encode_image, decode_image),
    "sensor_msgs/CompressedImage": Codec(encode_compressed_image, decode_compressed_image),
}
