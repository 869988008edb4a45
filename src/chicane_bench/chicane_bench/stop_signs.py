"""Stop signs in real photos: how many are found, how many false alarms, and at what cost."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from xml.etree import ElementTree

import cv2
import numpy as np

from chicane_bench.catalogue import Context, Rows
from chicane_bench.timing import milliseconds
from chicane_common.geometry import Array
from chicane_perception.boxes import Box, iou
from chicane_tools.detect.detectors import make_detector
from chicane_tools.detect.pictures import read_image

#: Frames from other sets, none of which shows a stop sign.
_OTHERS = ("negatives/*", "lights/site/*/*", "lights/indoor/*/*", "lights/simulator/*/*", "lanes/**/*")
_FRAME_SIZE = (672, 376)
_MIN_IOU = 0.5  # with a label, for a box to match


def accuracy(context: Context) -> Rows:
    cv2.setNumThreads(1)
    variants = {"network": "method=network", "colour": "method=colour"}
    variants |= {f"network and {file.stem}": f"model={file}" for file in context.data.glob("yolox/*.onnx")}
    others = sorted(file for name in _OTHERS for file in context.data.glob(name) if _is_frame(file))
    rows: Rows = []
    for method, setting in variants.items():
        detector = make_detector("stop-signs", assignments=[f"signs.{setting}"])
        alarms = sum(bool(detector.detect(read_image(file), 0.0)["boxes"]) for file in others)
        counts = count(context.data, setting=setting)
        rows.append({"method": method, **counts, "false_alarms_other_sets": f"{alarms}/{len(others)}"})
    return [*rows, {"method": "network, cost with lights", **_cost(others[::2])}]


def count(
    data: Path, degrade: Callable[[Array], Array] = np.asarray, setting: str = "method=network"
) -> dict[str, int]:
    """The labelled signs that are found, and the photos without one that raise an alarm."""
    detector = make_detector("stop-signs", assignments=[f"signs.{setting}"])
    found, false_alarms = [], 0
    for photo in sorted((data / "stop_signs").glob("*.png")):
        original, labels = read_image(photo), _labels(photo)
        bgr = degrade(original)
        scale = len(original) / len(bgr)
        boxes = [tuple(scale * edge for edge in box) for box in detector.detect(bgr, 0.0)["boxes"]]
        found += [any(iou(label, box) >= _MIN_IOU for box in boxes) for label in labels]
        false_alarms += bool(boxes) and not labels
    return {"right": sum(found), "of": len(found), "false_alarms": false_alarms}


def _is_frame(file: Path) -> bool:
    return file.suffix in (".png", ".jpg") and "mask" not in file.name


def _labels(photo: Path) -> list[Box]:
    boxes = []
    for item in ElementTree.parse(photo.with_suffix(".xml")).findall("object[name='stop']/bndbox"):
        x0, y0, x1, y1 = (float(item.findtext(edge, "")) for edge in ("xmin", "ymin", "xmax", "ymax"))
        boxes.append((x0, y0, x1, y1))
    return boxes


def _cost(files: Sequence[Path]) -> dict[str, float]:
    detectors = make_detector("stop-signs"), make_detector("lights")
    frames = [cv2.resize(read_image(file), _FRAME_SIZE, interpolation=cv2.INTER_AREA) for file in files]
    seconds = []
    for frame in frames * 2:
        start = time.thread_time()
        for detector in detectors:
            detector.reset()
            detector.detect(frame, 0.0)
        seconds.append(time.thread_time() - start)
    return milliseconds(seconds[len(frames) :])  # The first pass warms up.
