"""Judges a proposed place: a small convolutional network names what is there, and corrects the box."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_perception.boxes import Box, longer_side
from chicane_perception.lights.settings import COLOURS
from chicane_perception.network.weights import Network

FILE = "judge.onnx"
NOTHING, STOP_SIGN = "nothing", "stop_sign"
#: The output has a logit for each, and then the box as `encode_box` gives it.
CLASSES = (NOTHING, *COLOURS, STOP_SIGN)
PATCH = 40  # px
CONTEXT = 1.45  # a patch's side over the longer side of its box
BATCH = 4  # fixed, as OpenCV plans the network again for each new shape
_MIN_SPREAD = 4.0  # grey levels; keeps the noise of a blank patch from being amplified


class Verdict(NamedTuple):
    #: For each of `CLASSES`.
    probabilities: Array
    box: Box

    def probability(self, labels: Sequence[str]) -> float:
        return float(sum(self.probabilities[CLASSES.index(label)] for label in labels))


class Judge:
    def __init__(self, folder: Path) -> None:
        self._network = Network(folder / FILE, (BATCH, 3, PATCH, PATCH), (BATCH, len(CLASSES) + 4))

    def glance(self, bgr: Array, boxes: Sequence[Box]) -> list[Verdict]:
        """One look at each box."""
        outputs = self._run([cut_patch(bgr, box) for box in boxes])
        return [_verdict(output, box) for output, box in zip(outputs, boxes, strict=True)]

    def examine(self, bgr: Array, boxes: Sequence[Box]) -> list[Verdict]:
        """The mean of a look at each box and one at its mirror image."""
        outputs = self._both_ways([cut_patch(bgr, box) for box in boxes])
        return [_verdict(output, box) for output, box in zip(outputs, boxes, strict=True)]

    def read_crop(self, bgr: Array) -> Verdict:
        """Of a picture that one housing fills."""
        return _verdict(self._both_ways([crop_patch(bgr)])[0], (0, 0, bgr.shape[1], bgr.shape[0]))

    def _both_ways(self, patches: Sequence[Array]) -> Array:
        plain, mirrored = np.split(self._run([*patches, *(patch[:, ::-1] for patch in patches)]), 2)
        mirrored[:, len(CLASSES)] *= -1
        return (plain + mirrored) / 2

    def _run(self, patches: Sequence[Array]) -> Array:
        if not patches:
            return np.empty((0, len(CLASSES) + 4))
        batch = to_input(np.stack([*patches, *[patches[0]] * (-len(patches) % BATCH)]))
        outputs = [self._network(batch[start : start + BATCH]) for start in range(0, len(batch), BATCH)]
        return np.vstack(outputs)[: len(patches)]


def cut_patch(bgr: Array, box: Box) -> Array:
    """The square round a box. Beyond the image its edge is repeated."""
    side = CONTEXT * longer_side(box)
    left, top = (box[0] + box[2] - side) / 2, (box[1] + box[3] - side) / 2
    step, shrink = side / PATCH, min(int(side / PATCH + 0.6), *bgr.shape[:2])
    if shrink > 1:  # Interpolation alone would alias.
        x0, y0 = (
            min(max(int(edge), 0), end - shrink)
            for edge, end in zip((left, top), bgr.shape[1::-1], strict=True)
        )
        part = bgr[y0 : y0 + int(side) + 2 * shrink, x0 : x0 + int(side) + 2 * shrink]
        rows, columns = len(part) // shrink, part.shape[1] // shrink
        bgr = cv2.resize(
            part[: rows * shrink, : columns * shrink], (columns, rows), interpolation=cv2.INTER_AREA
        )
        left, top, step = (left - x0) / shrink, (top - y0) / shrink, step / shrink
    to_image = np.array([(step, 0, left + (step - 1) / 2), (0, step, top + (step - 1) / 2)])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return np.asarray(
        cv2.warpAffine(bgr, to_image, (PATCH, PATCH), flags=flags, borderMode=cv2.BORDER_REPLICATE)
    )


def crop_patch(bgr: Array) -> Array:
    """A whole crop in the middle of a patch, on its own mean grey."""
    width, height = (max(2, round(side * (PATCH - 4) / max(bgr.shape[:2]))) for side in bgr.shape[1::-1])
    small = cv2.resize(bgr, (width, height), interpolation=cv2.INTER_AREA)
    patch = np.full((PATCH, PATCH, 3), small.mean(), np.uint8)
    left, top = (PATCH - width) // 2, (PATCH - height) // 2
    patch[top : top + height, left : left + width] = small
    return patch


def to_input(patches: Array) -> Array:
    """Each patch at zero mean and about unit spread, so that exposure and haze do not matter."""
    batch = patches.transpose(0, 3, 1, 2).astype(np.float32, order="C")
    batch -= batch.mean(axis=(1, 2, 3), keepdims=True)
    batch /= np.sqrt(np.square(batch).mean(axis=(1, 2, 3), keepdims=True)) + _MIN_SPREAD
    return batch


def encode_box(box: Box, about: Box) -> tuple[float, float, float, float]:
    """The shift of the centre, and the logarithms of width and height, in longer sides of `about`."""
    side = longer_side(about)
    du, dv = ((box[i] + box[i + 2] - about[i] - about[i + 2]) / 2 / side for i in (0, 1))
    return du, dv, math.log((box[2] - box[0]) / side), math.log((box[3] - box[1]) / side)


def _verdict(output: Array, about: Box) -> Verdict:
    odds = np.exp(output[: len(CLASSES)] - output[: len(CLASSES)].max())
    du, dv, log_width, log_height = np.clip(output[len(CLASSES) :], -2, 1).tolist()
    side = longer_side(about)
    u, v = (about[0] + about[2]) / 2 + du * side, (about[1] + about[3]) / 2 + dv * side
    width, height = side * math.exp(log_width), side * math.exp(log_height)
    return Verdict(odds / odds.sum(), (u - width / 2, v - height / 2, u + width / 2, v + height / 2))
