"""Traffic lights and stop signs from a YOLO model in ONNX, trained on COCO and run by OpenCV."""

from __future__ import annotations

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import cv2
import numpy as np

from chicane_common.errors import InputError
from chicane_common.files.textfile import read_bytes
from chicane_common.geometry import Array
from chicane_common.messages.detections import Detection

_LABELS = {9: "traffic_light", 11: "stop_sign"}
_CLASSES = 80
_STRIDES = (8, 16, 32)
_PADDING = 114
_MAX_BYTES = 1024 * 2**20
_MAX_SIDE = 4096
_DEFAULT_SIDE = 640  # px, for a model that takes any size
_NMS_IOU = 0.45


class YoloModel:
    """YOLOX, YOLOv5 or YOLOv8, told apart by the shape of the output."""

    def __init__(self, path: str | PathLike[str], min_score: float = 0.3) -> None:
        self.min_score = min_score
        data = read_bytes(Path(path).expanduser(), _MAX_BYTES)
        self._height, self._width = _input_size(data, path)
        try:
            self._net = cv2.dnn.readNetFromONNX(np.frombuffer(data, np.uint8))
            probe = self._forward(np.zeros((1, 3, self._height, self._width), np.float32))
        except cv2.error as error:
            cause = str(error).strip().splitlines()[0].rpartition("error: ")[2]
            raise InputError(f"OpenCV {cv2.__version__} cannot run this model: {cause:.200}", path) from None
        #: Each output row's cell, as (column, row, stride).
        self._cells = np.array(
            [(x, y, s) for s in _STRIDES for y in range(self._height // s) for x in range(self._width // s)]
        )
        count = len(self._cells)
        layouts = {
            (1, count, 5 + _CLASSES): "yolox",
            (1, 3 * count, 5 + _CLASSES): "yolov5",
            (1, 4 + _CLASSES, count): "yolov8",
        }
        if probe.shape not in layouts:
            raise InputError(
                f"its output of shape {probe.shape} is not that of YOLOX, YOLOv5 or YOLOv8 "
                f"with COCO's {_CLASSES} classes",
                path,
            )
        self._layout = layouts[probe.shape]
        # YOLOX is exported with boxes either in pixels or as small offsets from each cell.
        self._offsets = self._layout == "yolox" and probe[0, :, :2].max() < self._width / 2

    def detect(self, bgr: Array, min_score: float | None = None) -> list[Detection]:
        """Best first. A light's `state` is left empty: the model does not read lamps."""
        min_score = self.min_score if min_score is None else min_score
        height, width = bgr.shape[:2]
        scale = min(self._width / width, self._height / height)
        boxes, scores = self._decode(self._forward(self._blob(bgr, scale))[0])
        found = []
        for column, label in enumerate(_LABELS.values()):
            rows = np.flatnonzero(scores[:, column] > min_score)
            corners, sizes = (boxes[rows, :2] - boxes[rows, 2:] / 2) / scale, boxes[rows, 2:] / scale
            score = scores[rows, column].tolist()
            kept = cv2.dnn.NMSBoxes(np.hstack([corners, sizes]).tolist(), score, 0.0, _NMS_IOU)
            for i in np.ravel(kept):
                box = [*corners[i], *corners[i] + sizes[i]]
                x0, y0, x1, y1 = np.clip(box, 0, [width, height] * 2).tolist()
                if x1 > x0 and y1 > y0:
                    found.append(Detection(label, (x0, y0, x1, y1), score[i]))
        return sorted(found, key=lambda detection: -detection.score)

    def _blob(self, bgr: Array, scale: float) -> Array:
        height, width = (max(1, round(side * scale)) for side in bgr.shape[:2])
        canvas = np.full((self._height, self._width, 3), _PADDING, np.uint8)
        canvas[:height, :width] = cv2.resize(bgr, (width, height))
        if self._layout == "yolox":
            return cv2.dnn.blobFromImage(canvas)
        return cv2.dnn.blobFromImage(canvas, 1 / 255, swapRB=True)

    def _forward(self, blob: Array) -> Array:
        self._net.setInput(blob)
        return np.asarray(self._net.forward())

    def _decode(self, output: Array) -> tuple[Array, Array]:
        """Boxes as (centre x, centre y, width, height) in the model's pixels, and a score for each label."""
        if self._layout == "yolov8":
            return output[:4].T, output[[4 + index for index in _LABELS]].T
        boxes = output[:, :4]
        if self._offsets:
            boxes = np.hstack([boxes[:, :2] + self._cells[:, :2], np.exp(boxes[:, 2:])]) * self._cells[:, 2:]
        return boxes, output[:, 4:5] * output[:, [5 + index for index in _LABELS]]


def _input_size(data: bytes, path: str | PathLike[str]) -> tuple[int, int]:
    """(height, width) of the model's first input, which OpenCV does not tell."""
    try:
        message = memoryview(data)
        for number in (7, 11, 2, 1, 2):  # In onnx.proto: graph, input, type, tensor_type, shape.
            message = next(_fields(message, number))
        dimensions = [next(_fields(dimension, 1), None) for dimension in _fields(message, 1)]
        shape = [0 if value is None else _varint(value, 0)[0] for value in dimensions]
    except (StopIteration, IndexError, ValueError):
        raise InputError("is not an ONNX model", path) from None
    if len(shape) != 4 or shape[1] not in (0, 3) or max(shape[2:]) > _MAX_SIDE:
        raise InputError(f"its input of shape {tuple(shape)} is not a colour image (1, 3, H, W)", path)
    return shape[2] or _DEFAULT_SIDE, shape[3] or _DEFAULT_SIDE


def _fields(message: memoryview, number: int) -> Iterator[memoryview]:
    """The bytes of each field of that number in a protobuf message."""
    end = 0
    while end < len(message):
        key, start = _varint(message, end)
        if key & 7 in (1, 5):
            end = start + (8 if key & 7 == 1 else 4)
        elif key & 7 == 0:
            end = _varint(message, start)[1]
        elif key & 7 == 2:
            length, start = _varint(message, start)
            end = start + length
        else:
            raise ValueError("unknown wire type")
        if key < 8 or end > len(message):
            raise ValueError("not a field")
        if key >> 3 == number:
            yield message[start:end]


def _varint(data: memoryview, start: int) -> tuple[int, int]:
    """The number at `start`, and where it ends."""
    value = 0
    for i in range(10):
        value |= (data[start + i] & 127) << 7 * i
        if data[start + i] < 128:
            return value, start + i + 1
    raise ValueError("number too long")
