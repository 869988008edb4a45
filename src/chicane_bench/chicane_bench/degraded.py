"""The detectors' scores on the real images made worse, each as a share of the score on the originals."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from chicane_bench import lanes, lights, stop_signs
from chicane_bench.catalogue import Context, Rows
from chicane_common.geometry import Array

Degradation = Callable[[Array], Array]


def _recompressed(bgr: Array) -> Array:
    return np.asarray(
        cv2.imdecode(cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, 30])[1], cv2.IMREAD_COLOR)
    )


DEGRADATIONS: dict[str, Degradation] = {
    "darkened": lambda bgr: cv2.convertScaleAbs(bgr, alpha=0.4),
    "warm cast": lambda bgr: cv2.transform(bgr, np.diag([0.8, 1.0, 1.2])),
    "cool cast": lambda bgr: cv2.transform(bgr, np.diag([1.2, 1.0, 0.8])),
    "blurred": lambda bgr: cv2.GaussianBlur(bgr, (0, 0), 1.5),
    "halved": lambda bgr: cv2.resize(bgr, (bgr.shape[1] // 2, len(bgr) // 2), interpolation=cv2.INTER_AREA),
    "recompressed": _recompressed,
}


def scores(context: Context) -> Rows:
    """A row for each set, with the count of right answers under each degradation."""
    cv2.setNumThreads(1)
    data = context.data
    sets: dict[str, Callable[[Degradation], dict[str, int]]] = {
        **{f"lights, {name}": partial(lights.count, data, name) for name in lights.SETS},
        "stop signs": partial(stop_signs.count, data),
        **{f"lanes, {name}": partial(lanes.count, data, name) for name in lanes.STILLS},
    }
    rows = []
    for name, count in sets.items():
        counts = {how: count(degrade) for how, degrade in ({"original": np.asarray} | DEGRADATIONS).items()}
        right = {how: each["right"] for how, each in counts.items()}
        kept = round(100 * min(right.values()) / max(right["original"], 1), 1)
        rows.append({"set": name, "of": counts["original"]["of"], **right, "least_kept_percent": kept})
        for fault in sorted(counts["original"].keys() - {"right", "of"}):
            rows.append({"set": f"  {fault}", **{how: each[fault] for how, each in counts.items()}})
    return rows
