"""One-way lanes, how they follow and border each other, and which one a pose is on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from chicane_common.geometry import Array, Pose, wrap

LEFT, RIGHT = 0, 1
NONE = -1
HEADING_WEIGHT = 1.5  # lane widths that count as much as a radian, in a match
MATCH_OFFSET = 0.55  # lane widths from a lane's middle, at most, for a pose on it
MATCH_HEADING = 0.6  # rad
MATCH_SLACK = 0.2  # lane widths by which a lane may match worse than the best and still count
MAX_BRANCHES = 6
ROUNDABOUT_LENGTH = 70.0  # lane widths round, at most
ROUNDABOUT_COUNTER_TURN = 0.15  # rad by which a part of the ring may bend the other way


@dataclass(eq=False)
class Lane:
    """A stretch of one lane, in the direction of travel. Its nodes are `points[1:-1]`."""

    name: str
    #: Rows of (x, y, z), from its very start to its very end.
    points: Array
    #: At each node; a limit of 0 is none.
    widths: Array
    limits: Array
    #: The junction that it crosses, or "".
    junction: str = ""
    successors: list[int] = field(default_factory=list)
    #: The lanes to the left and right, whichever way they run. They have as many nodes as this one.
    neighbours: list[int] = field(default_factory=lambda: [NONE, NONE])
    #: For each side and node, whether the marking allows a change; None for nowhere.
    may_change: Array | None = None
    #: In a junction, what rules the way in: "light", "stop", "give_way" or "".
    control: str = ""
    #: The lanes over which the map gives it priority.
    outranks: set[int] = field(default_factory=set)

    @cached_property
    def start(self) -> Pose:
        (x, y, _), (dx, dy, _) = self.points[0], self.points[1] - self.points[0]
        return Pose(float(x), float(y), math.atan2(dy, dx))

    @cached_property
    def end(self) -> Pose:
        (x, y, _), (dx, dy, _) = self.points[-1], self.points[-1] - self.points[-2]
        return Pose(float(x), float(y), math.atan2(dy, dx))

    @cached_property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.points[:, :2], axis=0).T).sum())


class LaneGraph:
    """The nodes of all lanes are numbered through, and each array here has one value a node."""

    def __init__(self, lanes: Sequence[Lane], keep: str = "right") -> None:
        self.lanes, self.keep = tuple(lanes), keep
        counts = np.array([len(lane.widths) for lane in lanes])
        #: Of each lane, its first and last node.
        self.last = np.cumsum(counts) - 1
        self.first = self.last - counts + 1
        self.lane_of = np.repeat(np.arange(len(lanes)), counts)
        points = np.vstack([lane.points[1:-1] for lane in lanes])
        self.xy, self.z = np.ascontiguousarray(points[:, :2]), points[:, 2].copy()
        chords = np.vstack([lane.points[2:, :2] - lane.points[:-2, :2] for lane in lanes])
        self.yaw = np.arctan2(chords[:, 1], chords[:, 0])
        self.widths = np.concatenate([lane.widths for lane in lanes])
        self.limits = np.concatenate([lane.limits for lane in lanes])
        self.lane_width = float(np.median(self.widths))
        names = {name: n for n, name in enumerate(sorted({lane.junction for lane in lanes} - {""}))}
        self.junction = np.repeat([names.get(lane.junction, NONE) for lane in lanes], counts)
        self.predecessors: list[list[int]] = [[] for _ in lanes]
        for index, lane in enumerate(lanes):
            for after in lane.successors:
                self.predecessors[after].append(index)
        self._link_nodes()
        self._places = cKDTree(self.xy)
        self._poses = cKDTree(self._keys(self.xy, self.yaw))

    def _link_nodes(self) -> None:
        nodes = np.arange(len(self.xy))
        #: The one node after and before each; NONE at a fork, a merge or an end.
        self.next, self.previous = nodes + 1, nodes - 1
        #: By side: the node in the next lane, and whether we may change to it.
        self.beside = np.full((2, len(nodes)), NONE)
        self.may_change = np.zeros((2, len(nodes)), bool)
        for index, lane in enumerate(self.lanes):
            first, last, before = self.first[index], self.last[index], self.predecessors[index]
            self.next[last] = self.first[lane.successors[0]] if len(lane.successors) == 1 else NONE
            self.previous[first] = self.last[before[0]] if len(before) == 1 else NONE
            for side, other in enumerate(lane.neighbours):
                if other == NONE:
                    continue
                theirs = nodes[self.first[other] : self.last[other] + 1]
                same_way = math.cos(self.yaw[first] - self.yaw[theirs[0]]) > 0 and (
                    math.dist(self.xy[first], self.xy[theirs[0]])
                    <= math.dist(self.xy[first], self.xy[theirs[-1]])
                )
                self.beside[side, first : last + 1] = theirs if same_way else theirs[::-1]
                if same_way and lane.may_change is not None:
                    self.may_change[side, first : last + 1] = lane.may_change[side]

    def _keys(self, xy: Array, yaw: Array) -> Array:
        weight = HEADING_WEIGHT * self.lane_width
        return np.column_stack([xy, weight * np.cos(yaw), weight * np.sin(yaw)])

    def pose(self, node: int) -> Pose:
        return Pose(float(self.xy[node, 0]), float(self.xy[node, 1]), float(self.yaw[node]))

    def nearest(self, xy: Array, yaw: Array) -> Array:
        """The node most like each pose. The heading tells a bridge from the road below."""
        return np.asarray(self._poses.query(self._keys(xy, yaw))[1])

    def nodes_near(self, place: Sequence[float], slack: float) -> list[int]:
        """The nearest node, and that of each other lane at most `slack` farther from `place`."""
        distances, nodes = self._places.query(place, min(48, len(self.xy) + 1))
        near = nodes[distances <= distances[0] + slack]
        return near[np.sort(np.unique(self.lane_of[near], return_index=True)[1])].tolist()

    def matches(self, poses: Array) -> list[list[int]]:
        """For rows of (x, y, yaw), a node of each lane that the pose may be on, the best first."""
        distances, nodes = self._poses.query(self._keys(poses[:, :2], poses[:, 2]), [*range(1, 9)])
        nodes = np.minimum(nodes, len(self.xy) - 1)
        fits = (
            (distances < distances[:, :1] + MATCH_SLACK * self.lane_width)
            & (np.linalg.norm(self.xy[nodes] - poses[:, None, :2], axis=2) < MATCH_OFFSET * self.lane_width)
            & (np.abs(wrap(self.yaw[nodes] - poses[:, 2:3])) < MATCH_HEADING)
        )
        found = []
        for row, fit in zip(nodes, fits, strict=True):
            by_lane: dict[int, int] = {}
            for node in row[fit].tolist():
                lane = int(self.lane_of[node])
                linked = (*self.lanes[lane].successors, *self.predecessors[lane])
                if not any(other in by_lane for other in linked):
                    by_lane.setdefault(lane, node)
            found.append(list(by_lane.values()))
        return found

    def branches(self, node: int, reach: float) -> list[Array]:
        """The nodes of each way on from `node`, for about `reach` metres."""
        done: list[Array] = []
        growing: list[tuple[list[Array], int, float]] = [([], node, reach)]
        while growing:
            parts, start, left = growing.pop()
            index = self.lane_of[start]
            lane = self.lanes[index]
            spacing = max(lane.length / len(lane.widths), self.lane_width / 100)
            stop = min(self.last[index] + 1, start + math.ceil(left / spacing) + 1)
            parts, left = [*parts, np.arange(start, stop)], left - (stop - start) * spacing
            if left <= 0 or not lane.successors:
                done.append(np.concatenate(parts))
            else:
                room = max(MAX_BRANCHES - len(done) - len(growing), 1)
                growing += [(parts, int(self.first[after]), left) for after in lane.successors[:room]]
        return done

    def through(self, node: int, behind: float, ahead: float) -> Array:
        """The nodes of the straightest way through `node`, from `behind` metres before to `ahead` after."""
        sides = []
        for direction, left in ((-1, behind), (1, ahead)):
            nodes, here = [], node
            while left > 0 and (there := self._straight_on(here, direction)) != NONE:
                left -= max(math.dist(self.xy[here], self.xy[there]), self.lane_width / 100)
                nodes.append(here := there)
            sides.append(nodes)
        return np.array([*sides[0][::-1], node, *sides[1]])

    def _straight_on(self, node: int, direction: int) -> int:
        if (only := (self.next if direction > 0 else self.previous)[node]) != NONE:
            return int(only)
        lane = self.lane_of[node]
        options = self.lanes[lane].successors if direction > 0 else self.predecessors[lane]
        if not options:
            return NONE
        straightest = min(options, key=lambda option: abs(self.passage(option)[1]))
        return int((self.first if direction > 0 else self.last)[straightest])

    def passage(self, index: int) -> tuple[Lane, float]:
        """Of the way across a junction that lane `index` is part of: its first lane, and its turn in rad."""
        return self._passages[index]

    @cached_property
    def _passages(self) -> list[tuple[Lane, float]]:
        def outermost(index: int, links: Sequence[Sequence[int]]) -> Lane:
            seen, junction = {index}, self.lanes[index].junction
            while junction and len(links[index]) == 1 and links[index][0] not in seen:
                if self.lanes[links[index][0]].junction != junction:
                    break
                seen.add(index := links[index][0])
            return self.lanes[index]

        successors = [lane.successors for lane in self.lanes]
        ends = ((outermost(n, self.predecessors), outermost(n, successors)) for n in range(len(self.lanes)))
        return [(first, wrap(last.end.yaw - first.start.yaw)) for first, last in ends]

    @cached_property
    def roundabouts(self) -> frozenset[int]:
        """The lanes of short rings that only ever bend away from the kerb."""
        sign = 1 if self.keep == "right" else -1
        longest = ROUNDABOUT_LENGTH * self.lane_width
        turns = [sign * wrap(lane.end.yaw - lane.start.yaw) for lane in self.lanes]
        curved = [
            turn > -ROUNDABOUT_COUNTER_TURN
            and (turn * longest > math.pi * lane.length or lane.length < self.lane_width)
            for turn, lane in zip(turns, self.lanes, strict=True)
        ]
        links = [
            (a, b) for a, lane in enumerate(self.lanes) for b in lane.successors if curved[a] and curved[b]
        ]
        labels = self._components(links)
        return frozenset(np.flatnonzero(np.bincount(labels)[labels] > 1).tolist())

    @cached_property
    def core(self) -> Array:
        """Whether a node is in the largest part of the map in which every lane leads to every other."""
        links = [(a, b) for a, lane in enumerate(self.lanes) for b in lane.successors]
        for side in (LEFT, RIGHT):
            free = np.flatnonzero(self.may_change[side] & (self.junction == NONE))
            links += set(zip(self.lane_of[free], self.lane_of[self.beside[side, free]], strict=True))
        labels = self._components(links)[self.lane_of]
        return np.asarray(labels == np.bincount(labels).argmax())

    def _components(self, links: Sequence[tuple[int, int]]) -> Array:
        rows, columns = np.array(links, int).reshape(-1, 2).T
        matrix = csr_matrix((np.ones(len(rows)), (rows, columns)), shape=(len(self.lanes),) * 2)
        return np.asarray(connected_components(matrix, connection="strong")[1])

    def places(self, clearance: float) -> Array:
        """Nodes of the core where a car may stand: on a straight, `clearance` from any junction."""
        fit = self.core & (self.junction == NONE) & (self.widths > 0.8 * self.lane_width)
        if (inside := self.junction != NONE).any():
            fit &= cKDTree(self.xy[inside]).query(self.xy, distance_upper_bound=clearance)[0] > clearance
        bends = np.abs(wrap(self.yaw[self.next] - self.yaw))
        return np.flatnonzero(fit & (bends < 0.02) & (self.next != NONE))
