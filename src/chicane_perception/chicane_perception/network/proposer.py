"""Proposes where lights or stop signs may be: a tiny fully convolutional network on an image pyramid."""

from __future__ import annotations

import math
from pathlib import Path

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_perception.boxes import Box, iou, square
from chicane_perception.network.weights import Network

FILE = "proposer.onnx"
#: The output's channels: a logit for each kind, the offset from the cell in strides, and log(size / SIZE).
LIGHT, SIGN, DU, DV, LOG_SIZE = range(5)
STRIDE = 8  # px
SIZE = 16.0  # px; a level finds objects of up to 1.5 times this size
BLOCK = 4  # px
_SCALE = 0.6  # of the first level, which sets the cost. The judge sees every pixel anyway
_MIN_LOGIT = -1.0
#: Added to the logits for each halving. Fine levels have more cells, and would crowd out large objects.
_LEVEL_BONUS = 0.5
_DUPLICATE_IOU = 0.4
_MAX_PIXELS = 1_100_000  # a larger image is halved until it fits, which bounds the cost
_SMALL_PIXELS = 130_000  # a smaller image is doubled, which finds smaller objects
_MIN_WHITE = 64  # grey level; a darker image is not brightened further


class Proposer:
    def __init__(self, folder: Path) -> None:
        self._network = Network(folder / FILE, (1, 3 * BLOCK**2, 16, 16), (1, 5, 8, 8))

    def propose(self, bgr: Array, kind: int, count: int) -> list[Box]:
        """At most `count` squares, the likeliest first."""
        pixels = bgr.shape[0] * bgr.shape[1]
        halvings = max(0, math.ceil(math.log(pixels / _MAX_PIXELS, 4)))
        mosaic, levels = pyramid(bgr, _SCALE * (2.0 if pixels < _SMALL_PIXELS else 0.5**halvings))
        output = self._network(to_input(mosaic))[0]
        for left, top in levels[1:, :2].astype(int) // STRIDE:  # Later levels lie to the right.
            output[kind, top:, left:] += _LEVEL_BONUS
        return peaks(output, levels, kind, count, _MIN_LOGIT)


def to_input(mosaic: Array) -> Array:
    """A batch of one, scaled so that a dark image looks like any other.

    Each block of pixels becomes the channels of one pixel. OpenCV is three times as slow at the
    equivalent strided convolution.
    """
    rows, columns = len(mosaic) // BLOCK, mosaic.shape[1] // BLOCK
    planes = cv2.transpose(mosaic.reshape(-1, 3 * BLOCK)).reshape(3 * BLOCK, rows, BLOCK, columns)
    gain = np.float32(2 / max(int(mosaic.max()), _MIN_WHITE))
    batch = np.multiply(planes.swapaxes(1, 2), gain, dtype=np.float32, order="C")
    return batch.reshape(1, -1, rows, columns)


def pyramid(bgr: Array, scale: float) -> tuple[Array, Array]:
    """The image at `scale` and at each half of that, in one mosaic, so that the network runs once.

    Also gives a row for each level: its left, top, width and height in the mosaic, and its scale.
    """
    images = [_resized(bgr, scale)]
    while min(images[-1].shape[:2]) > 1.5 * SIZE:
        images.append(_resized(images[-1], 0.5))
    # The first level lies on top, and the others in a row below it.
    levels, left, top = [], 0, 0
    for index, image in enumerate(images):
        levels.append((left, top, image.shape[1], image.shape[0], scale / 2**index))
        left, top = (left + _whole_cells(image.shape[1]), top) if index else (0, _whole_cells(image.shape[0]))
    size = [_whole_cells(max(level[axis] + level[axis + 2] for level in levels)) for axis in (1, 0)]
    mosaic = np.zeros((*size, 3), np.uint8)
    for image, (left, top, width, height, _) in zip(images, levels, strict=True):
        mosaic[top : top + height, left : left + width] = image
    return mosaic, np.array(levels)


def peaks(output: Array, levels: Array, kind: int, count: int, min_logit: float) -> list[Box]:
    """The strongest local maxima of one kind's logits, as squares in the image."""
    logits = output[kind]
    rows, columns = np.nonzero(
        (logits > min_logit) & (logits >= cv2.dilate(logits, np.ones((3, 3), np.uint8)))
    )
    boxes: list[Box] = []
    for index in np.argsort(-logits[rows, columns])[: 4 * count]:
        du, dv, log_size = output[DU:, rows[index], columns[index]].tolist()
        u, v = STRIDE * (int(columns[index]) + 0.5 + du), STRIDE * (int(rows[index]) + 0.5 + dv)
        for left, top, width, height, scale in levels.tolist():
            if 0 <= u - left < width and 0 <= v - top < height:
                box = square((u - left) / scale, (v - top) / scale, SIZE * math.exp(log_size) / scale)
                if all(iou(box, other) < _DUPLICATE_IOU for other in boxes):
                    boxes.append(box)
        if len(boxes) == count:
            break
    return boxes


def _whole_cells(pixels: float) -> int:
    return STRIDE * math.ceil(pixels / STRIDE)


def _resized(bgr: Array, scale: float) -> Array:
    while scale < 0.5:  # Interpolation would alias over a longer step.
        bgr, scale = _resized(bgr, 0.5), 2 * scale
    if min(bgr.shape[:2]) < 2:
        bgr = np.pad(bgr, ((0, 1), (0, 1), (0, 0)), "edge")
    return np.asarray(cv2.resize(bgr, None, fx=scale, fy=scale))
