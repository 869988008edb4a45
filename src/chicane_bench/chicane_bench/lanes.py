"""Both lane methods on real images, each still on its own, as `chicane detect lanes` takes them."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from chicane_bench.catalogue import Context, Rows
from chicane_common.files.resources import share_dir
from chicane_common.geometry import Array
from chicane_tools.detect.detectors import Detector, make_detector
from chicane_tools.detect.pictures import read_image

SIDES = ("left", "right")
Check = Callable[[Any], bool]  # whether a detected line is right
Case = tuple[Path, list[Check]]
MAX_LABEL_DISTANCE = 10  # px
TUSIMPLE_TOLERANCE = 20  # px, in an image 1280 wide
TUSIMPLE_MIN_SHARE = 0.85  # of the labelled rows
MIN_WIDTH = 3.2  # m, of a motorway lane
MAX_WIDTH = 4.2  # m


def accuracy(context: Context) -> Rows:
    cv2.setNumThreads(1)
    folder = context.data / "lanes"
    rows = []
    for method in ("curves", "classic"):
        for name, (camera, cases) in STILLS.items():
            row = score_stills(reader_for(camera, method), list(cases(folder)))
            rows.append({"method": method, "set": name, **row})
        video = score_video(reader_for("highway", method), folder / "highway/test_videos/solidWhiteRight.mp4")
        rows.append({"method": method, "set": "highway video, lines seen", **video})
    return rows


def count(data: Path, name: str, degrade: Callable[[Array], Array]) -> dict[str, int]:
    """The frames of one set of stills that have both lines right."""
    camera, cases = STILLS[name]
    row = score_stills(reader_for(camera, "curves"), list(cases(data / "lanes")), degrade)
    return {"right": row["both lines"], "of": row["frames"]}


def reader_for(camera: str, method: str) -> Detector:
    return make_detector("lanes", camera, assignments=[f"lanes.method={method}"])


def score_stills(
    reader: Detector, cases: list[Case], degrade: Callable[[Array], Array] = np.asarray
) -> dict[str, Any]:
    matches = []
    costs: list[float] = []
    for file, checks in cases:
        reader.reset()
        original = read_image(file)
        bgr = degrade(original)
        result, scale = _timed(reader, bgr, 0.0, costs), len(original) / len(bgr)
        lines = [result[side] and (np.array(result[side]) + 0.5) * scale - 0.5 for side in SIDES]
        matches.append([check(line) for check, line in zip(checks, lines, strict=True)])
    return _row(matches, costs)


def score_video(reader: Detector, file: Path) -> dict[str, Any]:
    """The video has no labels, so a line counts if it is reported, in a lane of a motorway's width."""
    video, matches = cv2.VideoCapture(str(file)), []
    costs: list[float] = []
    while (frame := video.read())[0]:
        result = _timed(reader, frame[1], len(costs) / video.get(cv2.CAP_PROP_FPS), costs)
        matches.append(
            [result[side] is not None and MIN_WIDTH < result["width_m"] < MAX_WIDTH for side in SIDES]
        )
    video.release()
    return _row(matches, costs)


def track_cases(folder: Path) -> Iterator[Case]:
    labels = json.loads((share_dir() / "benchmarks/labels/running_track_lanes.json").read_text())
    for name, lines in labels["frames"].items():
        yield folder / "running_track" / name, [partial(_passes_by, lines[side]) for side in SIDES]


def tusimple_cases(folder: Path) -> Iterator[Case]:
    labels = map(json.loads, (folder / "tusimple/label_data.json").read_text().splitlines())
    for label in sorted(labels, key=lambda each: each["raw_file"]):
        lines = [np.column_stack([u, label["h_samples"]])[np.array(u) >= 0] for u in label["lanes"]]
        slope = {np.polyfit(line[:, 1], line[:, 0], 1)[0]: line for line in lines if len(line) > 1}
        own = slope[max(each for each in slope if each < 0)], slope[min(each for each in slope if each >= 0)]
        yield folder / "tusimple" / label["raw_file"], [partial(_matches_rows, line, 512) for line in own]


def carla_cases(folder: Path) -> Iterator[Case]:
    for file in sorted((folder / "carla").glob("*_label.png")):
        mask = np.asarray(cv2.imread(str(file), cv2.IMREAD_GRAYSCALE))
        lines = [
            np.array([(np.flatnonzero(row).mean(), v) for v, row in enumerate(mask == value) if row.any()])
            for value in (1, 2)
        ]
        image = file.with_name(file.name.replace("_label", ""))
        yield image, [partial(_matches_rows, line, mask.shape[1]) for line in lines]


#: Each set's camera and labels.
STILLS = {
    "running track": ("zed", track_cases),
    "TuSimple": ("tusimple", tusimple_cases),
    "CARLA": ("carla", carla_cases),
}


def _passes_by(label: Any, found: Any) -> bool:
    """Within 10 pixels of every labelled point; or absent, where the line is out of view."""
    if label is None or found is None:
        return label is found
    return bool(
        np.linalg.norm(np.array(label)[:, None] - found, axis=2).min(axis=1).max() <= MAX_LABEL_DISTANCE
    )


def _matches_rows(label: Array, image_width: int, found: Any) -> bool:
    """TuSimple's rule: 85% of the labelled rows within 20 pixels in 1280, measured across the line."""
    if found is None:
        return False
    u, v = np.array(found)[::-1].T
    error = abs(np.interp(label[:, 1], v, u, left=np.inf, right=np.inf) - label[:, 0])
    slope = np.polyfit(label[:, 1], label[:, 0], 1)[0]
    return bool(
        np.mean(error < TUSIMPLE_TOLERANCE * image_width / 1280 * np.hypot(1, slope)) >= TUSIMPLE_MIN_SHARE
    )


def _timed(reader: Detector, bgr: Array, stamp: float, costs: list[float]) -> dict[str, Any]:
    start = time.thread_time()
    result = reader.detect(bgr, stamp)
    costs.append(1000 * (time.thread_time() - start))
    return result


def _row(matches: list[list[bool]], costs: list[float]) -> dict[str, Any]:
    return {
        "frames": len(matches),
        "both lines": sum(map(all, matches)),
        "left": sum(left for left, _ in matches),
        "right": sum(right for _, right in matches),
        "median ms": round(float(np.median(costs)), 1),
        "most ms": round(max(costs), 1),
    }
