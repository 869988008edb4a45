"""How well traffic lights are read in real images."""

from __future__ import annotations

import statistics
import time
from pathlib import Path

import cv2

from chicane_bench.catalogue import Context, Rows
from chicane_common.errors import InputError
from chicane_common.sensing.camera import Camera
from chicane_perception.lights.settings import COLOURS, UNKNOWN
from chicane_tools.detect.lights import make, make_crops

SETS = ("crops", "site", "simulator", "indoor", "negatives")


def labelled(data: Path, name: str) -> list[tuple[Path, str, bool]]:
    """(file, state, held out). The last third of a folder is held out whole, as neighbours look alike."""
    images = []
    for folder in [data / name] if name == "negatives" else sorted((data / "lights" / name).glob("*/")):
        files = sorted(f for f in folder.glob("*") if f.suffix in (".jpg", ".png") and "_mask" not in f.stem)
        state = folder.name if folder.name in COLOURS else UNKNOWN
        images += [(file, state, i >= len(files) - len(files) // 3) for i, file in enumerate(files)]
    return images


def score(data: Path, name: str, model: str = "") -> Rows:
    """One row for a set. The cost is on one thread, for its frames scaled to 672 by 376."""
    detector = (make_crops if name == "crops" else make)({"model": model}, Camera())
    right: dict[bool, list[bool]] = {False: [], True: []}
    costs: list[float] = []
    red_as_green = 0
    for file, state, held_out in labelled(data, name):
        bgr = cv2.imread(str(file))
        if bgr is None:
            raise InputError("not a readable image", file)
        detector.reset()
        read = detector.detect(bgr, 0.0)["state"]
        right[held_out].append(read == state)
        red_as_green += state == "red" and read == "green"
        if not model or len(costs) < 3:
            frame = bgr if name == "crops" else cv2.resize(bgr, (672, 376), interpolation=cv2.INTER_AREA)
            start = time.process_time()
            detector.detect(frame, 0.0)
            costs.append(time.process_time() - start)
    every = right[False] + right[True]
    if not every:
        return []
    return [
        {
            "set": name,
            "model": bool(model),
            "tuning": f"{sum(right[False])}/{len(right[False])}",
            "held_out": f"{sum(right[True])}/{len(right[True])}",
            "right_percent": round(100 * statistics.mean(every), 1),
            "red_as_green": red_as_green,
            "median_ms": round(1000 * statistics.median(costs), 1),
        }
    ]


def accuracy(context: Context) -> Rows:
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        rows = [row for name in SETS for row in score(context.data, name)]
        for model in sorted((context.data / "yolox").glob("*.onnx"))[:1]:
            rows += [row for name in SETS[1:] for row in score(context.data, name, str(model))]
    finally:
        cv2.setNumThreads(threads)
    return rows
