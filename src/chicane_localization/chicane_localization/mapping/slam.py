"""Graph SLAM: each keyframe is matched to several before it, and to the older map where the path returns."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.maps import OccupancyMap
from chicane_common.vehicle import Vehicle
from chicane_localization.mapping import loop_search
from chicane_localization.mapping.evidence import Evidence
from chicane_localization.mapping.keyframe import Keyframe
from chicane_localization.mapping.matching import COARSE, FINE, Match, match
from chicane_localization.mapping.pose_graph import Edge, PoseGraph

#: How many keyframes back each is matched. The long steps keep the heading from drifting.
STEPS_BACK = (1, 2, 5, 11)
OPTIMISE_EVERY = 40  # keyframes
#: The odometry's error ahead, sideways and in heading: at least (m at 1:10, rad), and by step and turn.
LEAST_ERROR, ERROR_PER_STEP, ERROR_PER_TURN = (0.004, 0.02, 0.03), (0.02, 0.1, 0.0), (0.03, 0.1, 0.3)
WELL_SHOWN, BEST_ODOMETRY = 0.01, 0.003  # m at 1:10, of a step's length
SLIP_PERSISTENCE = 2.0  # factor on the odometry's scatter, as wheel slip lasts for several steps
MIN_LOOP = 15.0  # car lengths
LEAST_DRIFT, DRIFT, MOST_DRIFT = 1.5, 0.015, 10.0  # m at 1:10, per metre driven, m at 1:10
SEARCH_EVERY = 3  # keyframes
MIN_LOOP_OVERLAP = 0.45
CONFIRMATIONS = 8  # keyframes in a row that must match the older map, or a loop is undone


class Slam:
    def __init__(self, vehicle: Vehicle, start: Pose) -> None:
        self._vehicle, self._size, self._start = vehicle, vehicle.scale, start
        self.graph = PoseGraph()
        self.keyframes: list[Keyframe] = []
        #: The distance driven up to each keyframe.
        self.distances: list[float] = []
        #: The keyframes that matched none before them, and hang on the odometry alone.
        self.unmatched: list[int] = []
        #: The loop edges since the path last met the older map.
        self._revisit: list[Edge] = []

    @property
    def loop(self) -> range | None:
        """The keyframes from where a confirmed loop begins, while the car is still on the older map."""
        confirmed = len(self._revisit) >= CONFIRMATIONS
        return range(self._revisit[0].start, len(self.keyframes)) if confirmed else None

    def pose_after(self, moved: Pose) -> Pose:
        """Where the car is when its odometry has `moved` since the newest keyframe."""
        scale, poses = self.graph.scale, self.graph.poses
        return (poses[-1] if poses else self._start).compose(
            Pose(scale * moved.x, scale * moved.y, moved.yaw)
        )

    def grid(self, keyframes: range | None = None) -> OccupancyMap:
        """Drawn from some keyframes, or from all."""
        evidence = Evidence(self._size)
        for i in keyframes or range(len(self.keyframes)):
            evidence.add(self.graph.poses[i], self.keyframes[i])
        return evidence.grid()

    def add(self, keyframe: Keyframe, moved: Pose) -> None:
        graph, new, step = self.graph, len(self.keyframes), math.hypot(moved.x, moved.y)
        graph.poses.append(self.pose_after(moved))
        self.keyframes.append(keyframe)
        self.distances.append(self.distances[-1] + step if new else 0.0)
        if not new:
            return
        errors = np.multiply(LEAST_ERROR, (self._size, self._size, 1.0)) + np.multiply(ERROR_PER_STEP, step)
        prior = np.diag((errors + np.multiply(ERROR_PER_TURN, abs(moved.yaw))) ** -2)
        graph.edges.append(Edge(new - 1, new, moved, prior, "odometry"))
        if not self._match_recent(prior):
            self.unmatched.append(new)
        if self._revisit:
            self._follow_older_map(prior)
        elif new % SEARCH_EVERY == 0:
            self._search_older_map(prior)
        if new % OPTIMISE_EVERY == 0:
            graph.odometry_sigma = self._odometry_sigma()
            graph.optimise(2)

    def _odometry_sigma(self) -> float:
        """From the steps whose length the scans show well. Wheels that never slip then count for more."""
        edges = self.graph.edges
        steps = [
            (scan.pose.x, odometry.pose.x, np.linalg.inv(scan.information + odometry.information / 1e4)[0, 0])
            for odometry, scan in pairwise(edges)
            if odometry.kind == "odometry" and scan[:2] == odometry[:2]
        ]
        seen, rolled, variances = np.array(steps).reshape(-1, 3).T
        is_shown = variances < (WELL_SHOWN * self._size) ** 2
        if is_shown.sum() < OPTIMISE_EVERY / 2:
            return math.inf
        excess = np.mean(((seen - self.graph.scale * rolled) ** 2 - variances)[is_shown])
        return max(SLIP_PERSISTENCE * math.sqrt(max(excess, 0.0)), BEST_ODOMETRY * self._size)

    def _match_recent(self, prior: Array) -> bool:
        new, matched = len(self.keyframes) - 1, False
        for old in (new - back for back in STEPS_BACK if back <= new):
            if found := self._match(old, self.graph.poses[new], prior, FINE if matched else COARSE):
                self.graph.edges.append(Edge(old, new, found.measured, found.information, "scan"))
                if not matched:
                    self.graph.poses[new], matched = self.graph.poses[old].compose(found.pose), True
        return matched

    def _match(self, old: int, guess: Pose, prior: Array, widths: tuple[float, ...]) -> Match | None:
        relative = guess.relative_to(self.graph.poses[old])
        return match(self.keyframes[old], self.keyframes[-1], relative, prior, widths, self._size)

    def _older(self, pose: Pose) -> tuple[Array, Array]:
        """For each keyframe a loop or more back: how far off it is, and whether it faces the same way."""
        count = np.searchsorted(self.distances, self.distances[-1] - MIN_LOOP * self._vehicle.length)
        older = np.array(self.graph.poses[:count]).reshape(-1, 3)
        return np.hypot(*(older[:, :2] - pose[:2]).T), np.abs(wrap(older[:, 2] - pose.yaw)) < math.pi / 3

    def _search_older_map(self, prior: Array) -> None:
        guess, size = self.graph.poses[-1], self._size
        gaps, alike = self._older(guess)
        driven = self.distances[-1] - np.array(self.distances[: len(gaps)])
        drifts = np.minimum(LEAST_DRIFT * size + DRIFT * driven, MOST_DRIFT * size)
        candidates = np.flatnonzero(alike & (gaps < np.minimum(drifts, driven / 4)))
        if not len(candidates):
            return
        nearest = candidates[np.argmin(gaps[candidates])]
        reach = drifts[nearest] + loop_search.RANGE * size
        around = np.flatnonzero((np.abs(driven - driven[nearest]) < reach) & (driven > driven[nearest] / 2))
        walls = np.vstack([self.graph.poses[i].to_parent(self.keyframes[i].returns) for i in around])
        found = loop_search.search(walls, self.keyframes[-1].returns, guess, drifts[nearest], size)
        if found and self._link(found, prior / 100):
            self.graph.optimise(6, robust=False)

    def _follow_older_map(self, prior: Array) -> None:
        if self._link(self.graph.poses[-1], prior / 4):
            return
        if len(self._revisit) < CONFIRMATIONS:
            first = self._revisit[0].end
            self.graph.edges = [edge for edge in self.graph.edges if edge.kind != "loop" or edge.end < first]
            self.graph.optimise(6, robust=False)
        self._revisit = []

    def _link(self, guess: Pose, prior: Array) -> bool:
        """Ties the newest keyframe to the older one that is nearest to `guess`, if they match."""
        gaps, alike = self._older(guess)
        if not alike.any():
            return False
        old, new = int(np.argmin(np.where(alike, gaps, np.inf))), len(self.keyframes) - 1
        found = self._match(old, guess, prior, COARSE)
        if found is None or found.overlap < MIN_LOOP_OVERLAP:
            return False
        self._revisit.append(Edge(old, new, found.measured, found.information, "loop"))
        self.graph.edges.append(self._revisit[-1])
        if len(self._revisit) > 1:
            self.graph.poses[new] = self.graph.poses[old].compose(found.pose)
        return True
