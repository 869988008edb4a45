"""What changes round the car in the replay: boxes, chosen paths and search trees, in bounded memory."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Marker, Obstacles, Odometry, Trajectory

MAX_BOXES = 250  # kept of one message, as are the next three
MAX_PATH_POINTS = 60
MAX_TREE_SEGMENTS = 400
MAX_ROUTE_POINTS = 5000
FOLLOWED_POINTS = 60  # of a trajectory, among which the car is
TRAJECTORY_TIMEOUT = 0.6  # s
MIN_DETOUR = 0.1  # car widths from the route
FRAME_PERIOD = 0.099  # s; just under 0.1, so that rounding skips no frame


@dataclass
class _Frame:
    start: float
    confirmed: float  # when the same rows last came
    end: float  # when they are no longer shown
    rows: Array


class ReplayLayer:
    """Timed rows of numbers, each shown for `hold` seconds at most. When full, it halves its frame rate."""

    def __init__(self, name: str, shape: str, colour: str, hold: float, capacity: int = 60000) -> None:
        self._style = {"name": name, "shape": shape, "colour": colour}
        self._hold, self._capacity = hold, capacity
        self._frames: list[_Frame] = []
        self._period, self._size = FRAME_PERIOD, 0

    def add(self, stamp: float, rows: Array) -> None:
        """No rows end the last frame. What is not finite, or is out of order, is dropped."""
        last = self._frames[-1] if self._frames else None
        if not math.isfinite(stamp) or (last and stamp < last.confirmed):
            return
        rows = rows[np.isfinite(rows).all(axis=1)]
        if last and stamp <= last.end:
            same = np.array_equal(rows, last.rows)
            if len(rows) and (same or stamp < last.start + self._period):
                last.confirmed, last.end = stamp if same else last.confirmed, stamp + self._hold
                return
            last.end = stamp
        if len(rows):
            self._frames.append(_Frame(stamp, stamp, stamp + self._hold, rows))
            self._size += rows.size + 3
            while self._size > self._capacity and len(self._frames) > 1:
                self._halve()

    def data(self, epoch: float) -> dict[str, Any]:
        frames = [
            [*(round(time - epoch, 3) for time in (f.start, f.confirmed, f.end)), f.rows.round(2).tolist()]
            for f in self._frames
        ]
        return {**self._style, "frames": frames}

    def _halve(self) -> None:
        kept = self._frames[::2]
        for frame, dropped in zip(kept, self._frames[1::2], strict=False):
            if frame.end >= dropped.start:
                frame.end = dropped.end
        self._frames, self._size = kept, sum(frame.rows.size + 3 for frame in kept)
        self._period *= 2


class Scene:
    """Only what is in the frame `map` is kept."""

    def __init__(self, car_width: float, cg_to_rear: float) -> None:
        self._detour, self._cg_to_rear = MIN_DETOUR * car_width, cg_to_rear
        self._followed: tuple[float, Polyline, Array] | None = None
        self._tree = ReplayLayer("RRT* tree", "segments", "#7d8aa0", hold=1.0)
        self._path = ReplayLayer("chosen path", "line", "#4ade80", hold=0.5)
        self._actors = ReplayLayer("true obstacles", "solid", "#fb923c", hold=1.1)
        self._tracked = ReplayLayer("tracked obstacles", "outline", "#4cc9f0", hold=0.5)
        self._route: tuple[Polyline, cKDTree] | None = None
        self._compared = -math.inf

    @property
    def route(self) -> Array | None:
        return _thinned(self._route[0].vertices, MAX_ROUTE_POINTS) if self._route else None

    def layers(self, epoch: float) -> list[dict[str, Any]]:
        """Those that show anything, lowest first."""
        layers = (layer.data(epoch) for layer in (self._tree, self._path, self._actors, self._tracked))
        return [layer for layer in layers if layer["frames"]]

    def add_actors(self, actors: Obstacles) -> None:
        self._actors.add(actors.stamp, _box_rows(actors))

    def add_tracked(self, tracked: Obstacles) -> None:
        self._tracked.add(tracked.stamp, _box_rows(tracked))

    def set_route(self, route: Trajectory) -> None:
        if _drawable(route):
            line = Polyline(route.points, route.closed)
            self._route = line, cKDTree(line.points)

    def tracking(self, state: Odometry) -> tuple[float, float]:
        """The planned speed, and how far the car is to the left of its trajectory; NaN with none."""
        if self._followed is None or state.frame != "map" or not math.isfinite(sum(state.pose)):
            return math.nan, math.nan
        stamp, line, speeds = self._followed
        along, offset = line.project(*state.pose.ahead(self._cg_to_rear)[:2])
        if abs(state.stamp - stamp) > TRAJECTORY_TIMEOUT:
            return math.nan, math.nan
        return float(line.interpolate(speeds[: len(line)], along)), offset

    def add_path(self, stamp: float, path: Trajectory) -> None:
        """Keeps the stretch that leaves the route, or all of it if there is no route."""
        if not _drawable(path):
            return
        if np.ptp(near := path.points[:FOLLOWED_POINTS], axis=0).any():
            self._followed = stamp, Polyline(near, closed=False), path.speeds
        if stamp < self._compared + FRAME_PERIOD:
            return
        self._compared, points = stamp, _thinned(path.points[:, :2], 2 * MAX_PATH_POINTS)
        if self._route:
            line, index = self._route
            distances, nearest = index.query(points)
            # No point is farther from the line than from its nearest vertex.
            away = []
            for i in np.flatnonzero(distances > self._detour):
                _, offset = line.project(points[i, 0], points[i, 1], line.along[nearest[i]], 2 * distances[i])
                if abs(offset) > self._detour:
                    away.append(i)
            points = points[max(away[0] - 3, 0) : away[-1] + 4] if away else points[:0]
        self._path.add(stamp, _thinned(points, MAX_PATH_POINTS))

    def add_tree(self, stamp: float, markers: list[Marker]) -> None:
        for marker in markers:
            if (marker.name, marker.shape, marker.frame) == ("tree", "segments", "map"):
                ends = np.array(marker.points, dtype=float).reshape(-1, 2)
                self._tree.add(
                    stamp, ends[: 2 * min(len(ends) // 2, MAX_TREE_SEGMENTS)].reshape(-1, 4).copy()
                )


def _drawable(line: Trajectory) -> bool:
    points = line.points
    if line.frame != "map" or len(points) < 2 + line.closed or not np.isfinite(points).all():
        return False
    return bool(np.ptp(points, axis=0).max() > 1e-6)


def _box_rows(boxes: Obstacles) -> Array:
    items = boxes.items[:MAX_BOXES] if boxes.frame == "map" else ()
    return np.array([(*box.pose, box.length, box.width, box.id) for box in items], float).reshape(-1, 6)


def _thinned(points: Array, most: int) -> Array:
    return points[np.linspace(0, len(points) - 1, min(len(points), most)).round().astype(int)]
