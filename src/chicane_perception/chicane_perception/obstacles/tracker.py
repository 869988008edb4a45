"""From scans and poses to a list of obstacles."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Obstacle, Scan
from chicane_common.vehicle import Vehicle
from chicane_perception.obstacles.background import Background
from chicane_perception.obstacles.boxes import distances_to
from chicane_perception.obstacles.settings import ObstacleSettings
from chicane_perception.obstacles.track import Track
from chicane_perception.obstacles.view import Cluster, ScanView

_ESTABLISHED_HITS = 5  # detections


def box_rows(obstacles: Sequence[Obstacle]) -> Array:
    return np.array([(*o.pose, o.length, o.width) for o in obstacles], dtype=float).reshape(-1, 5)


class Tracker:
    def __init__(self, settings: ObstacleSettings, vehicle: Vehicle, background: Background) -> None:
        self._settings, self._vehicle, self.background = settings, vehicle, background
        #: The line that unseen cars are taken to follow.
        self.route: Polyline | None = None
        self._tracks: list[Track] = []
        self._ids, self._stamp = itertools.count(1), -math.inf

    def shift(self, x: float, y: float) -> None:
        """Our own pose has been corrected by so much."""
        for track in self._tracks:
            track.shift(x, y)

    def reset(self) -> None:
        self._tracks = []

    def update(self, scan: Scan, car: Pose, extra_heading_error: float = 0.0) -> tuple[Obstacle, ...]:
        settings, width = self._settings, self._vehicle.width
        if scan.stamp < self._stamp:  # A bag or a simulator has started again.
            self._tracks = []
        self._stamp = scan.stamp
        sigma = settings.heading_error + extra_heading_error
        view = ScanView(scan, self._vehicle, car, settings.range * width, settings.wall_margin * width, sigma)
        gap = settings.cluster_gap * width
        clusters = view.clusters(self.background.clearance(view.points), gap)
        for track in self._tracks:
            track.predict(scan.stamp, self.route)
        matched, unmatched = self._associate(clusters, gap)
        alive = []
        for index, track in enumerate(self._tracks):
            if index in matched:
                track.update(view, *_joined(view, matched[index]))
            elif not track.survives_miss(view):
                continue
            alive.append(track)
        for cluster in unmatched:
            if cluster.solid >= settings.min_returns:
                alive.append(Track(next(self._ids), settings, self._vehicle, view, *_joined(view, [cluster])))
        self._tracks = _without_duplicates(alive) if clusters and len(alive) > 1 else alive
        return tuple(track.obstacle for track in self._tracks)

    def _associate(
        self, clusters: list[Cluster], gap: float
    ) -> tuple[dict[int, list[Cluster]], list[Cluster]]:
        """The clusters of each track, by its index, and those of none."""
        matched: dict[int, list[Cluster]] = defaultdict(list)
        if not clusters or not self._tracks:
            return matched, clusters
        boxes = box_rows([track.obstacle for track in self._tracks])
        apart = []
        for cluster in clusters:
            distances = distances_to(cluster.points, boxes)
            nearest = distances.min(axis=1)
            touching = np.flatnonzero(nearest < gap)
            if len(touching) == 0:
                apart.append((cluster, nearest))
            elif len(touching) == 1:
                matched[int(touching[0])].append(cluster)
            else:  # Two objects side by side make one cluster, which they share out.
                owners = touching[distances[touching].argmin(axis=0)]
                for owner in np.unique(owners).tolist():
                    own = owners == owner
                    ends = cluster.first if own[0] else -1, cluster.last if own[-1] else -1
                    matched[owner].append(Cluster(cluster.points[own], *ends, cluster.solid))
        unmatched = []
        for cluster, nearest in sorted(apart, key=lambda pair: pair[1].min()):
            for index in np.argsort(nearest).tolist():
                if index not in matched and nearest[index] < gap + self._tracks[index].gate:
                    matched[index].append(cluster)
                    break
            else:
                unmatched.append(cluster)
        return matched, unmatched


def _joined(view: ScanView, clusters: list[Cluster]) -> tuple[Array, tuple[bool, bool]]:
    first, last = clusters[0].first, clusters[-1].last
    points = clusters[0].points if len(clusters) == 1 else np.concatenate([c.points for c in clusters])
    return points, (first < 0 or view.is_occluded(first, -1), last < 0 or view.is_occluded(last, 1))


def _without_duplicates(tracks: list[Track]) -> list[Track]:
    """Where one box holds the middle of another, the younger track goes."""
    boxes = box_rows([track.obstacle for track in tracks])
    inside = distances_to(np.ascontiguousarray(boxes[:, :2]), boxes) == 0
    if np.count_nonzero(inside) == len(tracks):
        return tracks
    duplicates = set()
    for older, younger in np.argwhere(np.triu(inside | inside.T, 1)).tolist():
        # A car that is coasted through an established static track says nothing against it.
        if tracks[older].moving == tracks[younger].moving or tracks[younger].hits < _ESTABLISHED_HITS:
            duplicates.add(younger)
    return [track for index, track in enumerate(tracks) if index not in duplicates]
