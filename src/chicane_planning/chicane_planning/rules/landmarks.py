"""Signs and unmapped lights, placed on the map from the camera's detections."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

from chicane_common.geometry import Pose
from chicane_common.messages.detections import Detection

MIN_HITS = 3  # detections that confirm a landmark
TIMEOUT = 1.0  # s without a detection, after which a landmark may be dropped
RANGE_ERROR = 0.2  # share of the distance, in the association gate


@dataclass
class Landmark:
    key: str
    #: Its yaw is the way that we were looking when we saw it best.
    pose: Pose
    state: str
    detected_at: float
    hits: int = 1
    weight: float = 0.0


class LandmarkTracker:
    def __init__(self, label: str, size: float) -> None:
        self._label, self._size = label, size
        self._landmarks: list[Landmark] = []
        self._numbers = itertools.count()

    @property
    def confirmed(self) -> list[Landmark]:
        return [landmark for landmark in self._landmarks if landmark.hits >= MIN_HITS]

    def add_known(self, pose: Pose) -> None:
        self._landmarks.append(Landmark(self._new_key(), pose, "", math.inf, MIN_HITS, math.inf))

    def on_detection(self, detection: Detection, car: Pose, now: float) -> None:
        ahead, left = detection.position
        if not math.isfinite(ahead + left):
            return
        distance = max(math.hypot(ahead, left), self._size)
        seen = car.compose(Pose(ahead, left, math.atan2(left, ahead)))
        alike = (mark for mark in self._landmarks if math.cos(mark.pose.yaw - seen.yaw) > 0)
        nearest = min(alike, key=lambda landmark: landmark.pose.distance_to(seen), default=None)
        # Distance comes from apparent size, so sigma ~ d², and the weight 1 / sigma² ~ d⁻⁴.
        weight = distance**-4
        farthest = max(distance, car.distance_to(nearest.pose)) if nearest else distance
        if nearest is None or nearest.pose.distance_to(seen) > self._size + RANGE_ERROR * farthest:
            self._landmarks.append(Landmark(self._new_key(), seen, detection.state, now, 1, weight))
            return
        nearest.weight += weight
        share, old = weight / nearest.weight, nearest.pose
        nearest.pose = Pose(old.x + share * (seen.x - old.x), old.y + share * (seen.y - old.y), old.yaw)
        nearest.state, nearest.detected_at = detection.state, max(now, nearest.detected_at)
        nearest.hits += 1

    def prune(self, car: Pose, now: float) -> None:
        """Drop what was never confirmed, what should be in view and is not, and what is well behind."""

        def keep(landmark: Landmark) -> bool:
            if now - landmark.detected_at < TIMEOUT:
                return True
            ahead, left, _ = landmark.pose.relative_to(car)
            in_view = ahead > 2 * self._size and abs(left) < ahead / 2
            return landmark.hits >= MIN_HITS and not in_view and ahead > -3 * self._size

        self._landmarks = list(filter(keep, self._landmarks))

    def _new_key(self) -> str:
        return f"{self._label} {next(self._numbers)}"
