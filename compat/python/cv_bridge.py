"""A stand-in for the calls of cv_bridge that chicane makes."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

#: The type of a sample, the samples in a pixel, and OpenCV's conversion to BGR.
_ENCODINGS = {
    "bgr8": ("uint8", 3, None),
    "rgb8": ("uint8", 3, cv2.COLOR_RGB2BGR),
    "bgra8": ("uint8", 4, cv2.COLOR_BGRA2BGR),
    "rgba8": ("uint8", 4, cv2.COLOR_RGBA2BGR),
    "mono8": ("uint8", 1, cv2.COLOR_GRAY2BGR),
    "mono16": ("uint16", 1, cv2.COLOR_GRAY2BGR),
    "16UC1": ("uint16", 1, None),
    "32FC1": ("float32", 1, None),
}


class CvBridgeError(TypeError):
    pass


class CvBridge:
    def encoding_to_dtype_with_channels(self, encoding: str) -> tuple[str, int]:
        if encoding not in _ENCODINGS:
            raise CvBridgeError(f"chicane's stand-in for cv_bridge does not know the encoding {encoding}")
        return _ENCODINGS[encoding][:2]

    def imgmsg_to_cv2(self, img_msg: Any, desired_encoding: str = "passthrough") -> Any:
        dtype, channels = self.encoding_to_dtype_with_channels(img_msg.encoding)
        stored = np.dtype(dtype).newbyteorder(">" if img_msg.is_bigendian else "<")
        rows = np.frombuffer(img_msg.data, stored, img_msg.height * img_msg.step // stored.itemsize)
        pixels = rows.reshape(img_msg.height, -1, channels)[:, : img_msg.width].astype(dtype, copy=False)
        if desired_encoding in ("passthrough", img_msg.encoding):
            return pixels[..., 0] if channels == 1 else pixels
        conversion = _ENCODINGS[img_msg.encoding][2]
        if desired_encoding != "bgr8" or conversion is None:
            raise CvBridgeError(f"chicane's stand-in cannot turn {img_msg.encoding} into {desired_encoding}")
        pixels = cv2.cvtColor(pixels, conversion)
        return pixels if dtype == "uint8" else cv2.convertScaleAbs(pixels, alpha=255 / 65535)
