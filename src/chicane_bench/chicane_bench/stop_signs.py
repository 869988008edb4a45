"""Stop signs in real photos: how many are found, how many false alarms, and at what cost."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import cv2

from chicane_bench.catalogue import Context, Rows
from chicane_bench.timing import milliseconds
from chicane_perception.signs.finder import Box, overlap
from chicane_tools.detect.detectors import Detector, make_detector
from chicane_tools.detect.pictures import read_image

#: Frames from other sets, none of which shows a stop sign.
_OTHERS = ("negatives/*", "lights/site/*/*", "lights/indoor/*/*", "lights/simulator/*/*", "lanes/**/*")
_FRAME_SIZE = (672, 376)
_MIN_IOU = 0.5  # with a label, for a box to match


def accuracy(context: Context) -> Rows:
    """Every third file of each list, by name, is held out.

    That part set no threshold but those for the faintest and narrowest specks, and it prompted the rule
    that knows a sign by its shape alone, so it flatters a little.
    """
    photos = sorted((context.data / "stop_signs").glob("*.png"), key=str)
    others = sorted(
        (file for name in _OTHERS for file in context.data.glob(name) if _is_frame(file)), key=str
    )
    models = {"none": ""} | {file.stem: str(file) for file in context.data.glob("yolox/*.onnx")}
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        rows: Rows = []
        for name, model in models.items():
            signs = make_detector("stop-signs", model=model)
            for part, held_out in (("tuning", False), ("held out", True)):
                counts = _count(signs, _part(photos, held_out), _part(others, held_out))
                rows.append({"model": name, "part": part, **counts})
            rows.append({"model": name, "part": "cost", **_cost([signs], others[::4])})
        both = [make_detector("stop-signs"), make_detector("lights")]
        return [*rows, {"model": "none", "part": "cost with lights", **_cost(both, others[::4])}]
    finally:
        cv2.setNumThreads(threads)


def _is_frame(file: Path) -> bool:
    return file.suffix in (".png", ".jpg") and "mask" not in file.name


def _part(files: Sequence[Path], held_out: bool) -> list[Path]:
    return [file for i, file in enumerate(files) if (i % 3 == 2) == held_out]


def _labels(photo: Path) -> list[Box]:
    boxes = []
    for item in ElementTree.parse(photo.with_suffix(".xml")).findall("object[name='stop']/bndbox"):
        x0, y0, x1, y1 = (float(item.findtext(edge, "")) for edge in ("xmin", "ymin", "xmax", "ymax"))
        boxes.append((x0, y0, x1, y1))
    return boxes


def _count(detector: Detector, photos: Sequence[Path], others: Sequence[Path]) -> dict[str, str]:
    detections = {file: detector.detect(read_image(file), 0.0)["boxes"] for file in (*photos, *others)}
    labels = {photo: _labels(photo) for photo in photos}
    found = [
        any(overlap(label, box) >= _MIN_IOU for box in detections[photo])
        for photo in photos
        for label in labels[photo]
    ]
    return {
        "found": _share(found),
        "false_alarms": _share([bool(detections[photo]) for photo in photos if not labels[photo]]),
        "false_alarms_other_sets": _share([bool(detections[file]) for file in others]),
    }


def _share(flags: Sequence[bool]) -> str:
    return f"{sum(flags)}/{len(flags)}"


def _cost(detectors: Sequence[Detector], files: Sequence[Path]) -> dict[str, float]:
    frames = [cv2.resize(read_image(file), _FRAME_SIZE, interpolation=cv2.INTER_AREA) for file in files]
    seconds = []
    for frame in frames * 2:
        start = time.thread_time()
        for detector in detectors:
            detector.reset()
            detector.detect(frame, 0.0)
        seconds.append(time.thread_time() - start)
    return milliseconds(seconds[len(frames) :])  # The first pass warms up.
