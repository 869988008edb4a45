"""The extent of a static obstacle, accumulated over all viewpoints."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_perception.obstacles.boxes import bounds, quarter_turns_off
from chicane_perception.obstacles.view import ScanView

_SECTORS = 12


class Detection(NamedTuple):
    view: ScanView
    points: Array
    #: Whether it is occluded beyond its first point, and beyond its last.
    occluded: tuple[bool, bool]
    distance: float
    #: Of its faces, up to quarter turns.
    direction: float
    direction_variance: float


class Shape:
    """Keeps the best detection from each bearing, so that pose errors do not pile up into a larger box."""

    def __init__(self) -> None:
        self._best: dict[int, Detection] = {}
        self.points: Array = np.zeros((0, 2))

    def add(self, detection: Detection) -> None:
        view, (x, y) = detection.view, detection.points[len(detection.points) // 2].tolist()
        sector = int(math.atan2(view.y - y, view.x - x) % math.tau / math.tau * _SECTORS)
        self._best = {
            key: old
            for key, old in self._best.items()
            # What was seen from much farther off is less exact, and what is now seen through has gone.
            if (
                old.distance < 3 * detection.distance
                or any(detection.occluded)
                or _span(old) > _span(detection) * 1.5
            )
            and view.visibility(old.points).empty < 2
        }
        old = self._best.get(sector)
        if old is None or sum(detection.occluded) <= sum(old.occluded) or _span(detection) >= _span(old):
            self._best[sector] = detection
            self.points = np.concatenate([kept.points for kept in self._best.values()])
        else:
            self.points = np.concatenate([detection.points, *(kept.points for kept in self._best.values())])

    def box(self, min_depth: float) -> tuple[Pose, float, float]:
        """The middle, length and width. An unseen far side is put up to `min_depth` back."""
        detections = self._best.values()
        yaw = min(detections, key=lambda detection: detection.direction_variance).direction
        turns = [(quarter_turns_off(s.direction - yaw), 1 / s.direction_variance) for s in detections]
        yaw += sum(turn * weight for turn, weight in turns) / sum(weight for _, weight in turns)
        yaw = quarter_turns_off(yaw)
        edges = list(bounds(self.points, yaw))
        viewpoints = bounds(np.array([(s.view.x, s.view.y) for s in detections]), yaw)
        depth = min_depth
        if not all(any(s.occluded) for s in detections):  # Seen whole, a narrow object is likely shallow too.
            depth = min(max(edges[1] - edges[0], edges[3] - edges[2], min_depth / 2), min_depth)
        for low, high in ((0, 1), (2, 3)):
            if viewpoints[high] < edges[low]:
                edges[high] = max(edges[high], edges[low] + depth)
            elif viewpoints[low] > edges[high]:
                edges[low] = min(edges[low], edges[high] - depth)
        back, front, right, left = edges
        middle = Pose(0.0, 0.0, yaw).compose(Pose((back + front) / 2, (right + left) / 2))
        return middle, max(front - back, depth / 4), max(left - right, depth / 4)


def _span(detection: Detection) -> float:
    return math.dist(detection.points[0], detection.points[-1])
