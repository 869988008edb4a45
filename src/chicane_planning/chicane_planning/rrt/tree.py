"""RRT* (Karaman and Frazzoli, 2011) for a car that drives forward along the line.

Edges are straight in the plane and lengths are true. Each node lies on the normal of a station, so an edge is
checked by one look-up at each normal that it crosses. The kernels share a file for numba's cache.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_planning.rrt.space import Space

# The columns of `Space.frame`.
X, Y, NORMAL_X, NORMAL_Y, LOWEST, HIGHEST, END_LOWEST, END_HIGHEST, GUIDE, LOCK, GRIP = range(11)
# Those of a node after X and Y: its offset, the edge from its parent, that edge's cost, and the path's.
OFFSET, AIM_X, AIM_Y, LENGTH, EDGE, COST = range(2, 8)
# Those of its links. NEXT is the next node in the same bucket.
STATION, PARENT, CHILD, SIBLING, NEXT = range(5)
_MIN_FORWARD = 0.3  # cosine of an edge's angle to the line


class TreeSettings(NamedTuple):
    """`offset_weight` is per square metre of offset, and `grip_weight` in metres per radian."""

    goal: int
    step: float
    goal_bias: float
    offset_weight: float
    grip_weight: float


class Tree:
    """Grows from the last of the `pinned` offsets, in their direction, by at most `capacity` samples."""

    def __init__(self, space: Space, pinned: Array, rules: TreeSettings, capacity: int) -> None:
        self._space, self._rules, self._count = space, rules, 1
        frame, root = space.frame, len(pinned) - 1
        self._nodes, self._links = np.zeros((capacity + 1, 8)), np.full((capacity + 1, 5), -1)
        behind, start = (frame[: root + 1, :2] + pinned[:, None] * frame[: root + 1, 2:4])[-2:]
        length = max(math.dist(behind, start), 1e-9)
        self._nodes[0, :EDGE] = *start, pinned[-1], *(start - behind) / length, length
        self._links[0, STATION] = root

        ahead = frame[root : rules.goal + 1]
        border = np.abs(ahead[:, LOWEST : HIGHEST + 1]).max() + abs(pinned[-1]) + rules.step
        corner = ahead[:, :2].min(axis=0) - border
        self._buckets = np.full(
            ((ahead[:, :2].max(axis=0) + border - corner) // rules.step).astype(int) + 1, -1
        )
        self._buckets[tuple(((start - corner) // rules.step).astype(int))] = 0
        spacing = float(np.hypot(*np.diff(frame[:, :2], axis=0).T).mean())
        area = float((ahead[:, HIGHEST] - ahead[:, LOWEST]).sum()) * spacing
        # The least scale of the neighbourhood at which the cost is proven to converge, in two dimensions.
        self._layout = float(corner[0]), float(corner[1]), spacing, 2 * math.sqrt(1.5 * area / math.pi)

    def grow(self, draws: Array) -> None:
        """Take a sample for each row of three uniform random numbers."""
        draws = draws[: len(self._nodes) - self._count]
        arrays = self._nodes, self._links, self._buckets
        self._count = _grow(*arrays, self._count, draws, self._layout, self._space, self._rules)

    def best(self) -> tuple[Array, Array, float]:
        """The points, stations and cost of the cheapest path among those that get furthest."""
        stations = self._links[: self._count, STATION]
        ends = np.flatnonzero(stations == stations.max())
        path = [int(ends[self._nodes[ends, COST].argmin()])]
        while path[-1]:
            path.append(int(self._links[path[-1], PARENT]))
        return self._nodes[path[::-1], :2], stations[path[::-1]], float(self._nodes[path[0], COST])

    def offsets(self) -> Array:
        """Where the best path crosses each station, from the root's to the furthest reached."""
        points, stations, _ = self.best()
        if len(points) == 1:
            return self._nodes[:1, OFFSET].copy()
        crossed = np.arange(stations[0], stations[-1] + 1)
        edge = np.maximum(np.searchsorted(stations, crossed) - 1, 0)
        aim, frame = np.diff(points, axis=0)[edge], self._space.frame[crossed]
        away = points[edge] - frame[:, :2]
        forward = aim[:, 0] * frame[:, NORMAL_Y] - aim[:, 1] * frame[:, NORMAL_X]
        return np.asarray((aim[:, 0] * away[:, 1] - aim[:, 1] * away[:, 0]) / forward)

    def segments(self, max_count: int) -> Array:
        """Up to `max_count` edges, evenly chosen, as pairs of points."""
        children = np.linspace(1, self._count - 1, min(max_count, self._count - 1)).astype(int)
        return self._nodes[np.column_stack([self._links[children, PARENT], children]).ravel(), :2]


@kernel
def _edge_deviation(
    frame: Array,
    forbidden: Array,
    nose_stations: int,
    nose: float,
    first: int,
    last: int,
    x: float,
    y: float,
    ux: float,
    uy: float,
) -> float:
    """The mean square offset from the guide along an edge from (x, y), or -1 if the car does not fit."""
    total = 0.0
    for i in range(first + 1, last + 1):
        forward = ux * frame[i, NORMAL_Y] - uy * frame[i, NORMAL_X]
        if forward < _MIN_FORWARD:
            return -1.0
        offset = (ux * (y - frame[i, Y]) - uy * (x - frame[i, X])) / forward
        swing = nose * (ux * frame[i, NORMAL_X] + uy * frame[i, NORMAL_Y])
        front, back = min(i + nose_stations, len(frame) - 1), max(i - nose_stations, 0)
        if not (
            frame[i, LOWEST] <= offset <= frame[i, HIGHEST]
            and frame[front, END_LOWEST] <= offset + swing <= frame[front, END_HIGHEST]
            and frame[back, END_LOWEST] <= offset - swing <= frame[back, END_HIGHEST]
        ):
            return -1.0
        for b in range(forbidden.shape[1]):
            if (
                forbidden[i, b, 0] < offset < forbidden[i, b, 1]
                or forbidden[front, b, 2] < offset + swing < forbidden[front, b, 3]
                or forbidden[back, b, 2] < offset - swing < forbidden[back, b, 3]
            ):
                return -1.0
        total += (offset - frame[i, GUIDE]) ** 2
    return total / (last - first)


@kernel
def _turn(nodes: Array, frame: Array, node: int, station: int, ux: float, uy: float, length: float) -> float:
    """The angle beyond the grip in leaving a node by an edge, or -1 if the car cannot steer it."""
    ax, ay, span = nodes[node, AIM_X], nodes[node, AIM_Y], (nodes[node, LENGTH] + length) / 2
    turn = abs(math.atan2(ax * uy - ay * ux, ax * ux + ay * uy))
    return max(turn - frame[station, GRIP] * span, 0.0) if turn <= frame[station, LOCK] * span else -1.0


@kernel
def _near_nodes(
    nodes: Array,
    links: Array,
    buckets: Array,
    column: int,
    row: int,
    x: float,
    y: float,
    radius: float,
    found: Array,
) -> int:
    """Put the nodes within `radius`, which is at most a bucket's side, into `found`, and count them."""
    count = 0
    for i in range(max(column - 1, 0), min(column + 2, buckets.shape[0])):
        for j in range(max(row - 1, 0), min(row + 2, buckets.shape[1])):
            node = buckets[i, j]
            while node >= 0:
                if (nodes[node, X] - x) ** 2 + (nodes[node, Y] - y) ** 2 <= radius * radius:
                    found[count] = node
                    count += 1
                node = links[node, NEXT]
    return count


@kernel
def _attach(nodes: Array, links: Array, node: int, parent: int, edge: float, cost: float) -> None:
    old = links[node, PARENT]
    if old >= 0 and links[old, CHILD] == node:
        links[old, CHILD] = links[node, SIBLING]
    elif old >= 0:
        sibling = links[old, CHILD]
        while links[sibling, SIBLING] != node:
            sibling = links[sibling, SIBLING]
        links[sibling, SIBLING] = links[node, SIBLING]
    links[node, PARENT], links[node, SIBLING] = parent, links[parent, CHILD]
    links[parent, CHILD] = node
    dx, dy = nodes[node, X] - nodes[parent, X], nodes[node, Y] - nodes[parent, Y]
    length = math.sqrt(dx * dx + dy * dy)
    nodes[node, AIM_X], nodes[node, AIM_Y], nodes[node, LENGTH] = dx / length, dy / length, length
    nodes[node, EDGE], nodes[node, COST] = edge, cost


@kernel
def _rewire(
    nodes: Array,
    links: Array,
    frame: Array,
    node: int,
    parent: int,
    edge: float,
    cost: float,
    grip_weight: float,
    stack: Array,
) -> None:
    """Move a node to a cheaper parent, unless the new heading leaves a child out of reach or dearer."""
    old, old_edge, old_cost = links[node, PARENT], nodes[node, EDGE], nodes[node, COST]
    _attach(nodes, links, node, parent, edge, cost)
    # The first pass tries the children's bends. The second carries the saving down to every descendant.
    for commit in range(2):
        stack[0], waiting = node, 1
        while waiting:
            waiting -= 1
            above = stack[waiting]
            child = links[above, CHILD]
            while child >= 0:
                ux, uy, length = nodes[child, AIM_X], nodes[child, AIM_Y], nodes[child, LENGTH]
                turn = _turn(nodes, frame, above, links[above, STATION], ux, uy, length)
                total = nodes[above, COST] + nodes[child, EDGE] + grip_weight * turn
                if commit:
                    nodes[child, COST], stack[waiting] = total, child
                    waiting += 1
                elif turn < 0 or total > nodes[child, COST]:
                    _attach(nodes, links, node, old, old_edge, old_cost)
                    return
                child = links[child, SIBLING]


@kernel
def _grow(
    nodes: Array,
    links: Array,
    buckets: Array,
    count: int,
    draws: Array,
    layout: tuple[float, float, float, float],
    space: Space,
    rules: TreeSettings,
) -> int:
    frame, forbidden, nose_stations, nose = space
    goal, step, goal_bias, offset_weight, grip_weight = rules
    left, bottom, spacing, scale = layout
    root, reach, leader = links[0, STATION], max(int(step / spacing), 1), 0
    near, stack = np.empty(len(nodes), np.int64), np.empty(len(nodes), np.int64)
    for node in range(count):
        if links[node, STATION] > links[leader, STATION]:
            leader = node
    for k in range(len(draws)):
        # Samples beyond the tree's reach are spent round its front, where they may find a way on.
        front, biased = links[leader, STATION], draws[k, 0] < goal_bias
        station = root + 1 + int(draws[k, 1] * (goal - root + reach))
        if station > front + reach:
            station = max(front + reach - station % (reach if biased else 3 * reach), root + 1)
        station = min(station, goal)
        offset = frame[station, LOWEST] + draws[k, 2] * (frame[station, HIGHEST] - frame[station, LOWEST])
        if biased:
            offset = frame[station, GUIDE]

        # Steer from the nearest node behind the sample, by at most a step.
        nearest, found, x, y = -1, 0, 0.0, 0.0
        for _ in range(4):
            x = frame[station, X] + offset * frame[station, NORMAL_X]
            y = frame[station, Y] + offset * frame[station, NORMAL_Y]
            found = _near_nodes(
                nodes, links, buckets, int((x - left) / step), int((y - bottom) / step), x, y, step, near
            )
            min_square = math.inf
            for n in range(found):
                squared = (nodes[near[n], X] - x) ** 2 + (nodes[near[n], Y] - y) ** 2
                if squared < 1e-12:
                    nearest, found = -1, -1
                    break
                if squared < min_square and links[near[n], STATION] < station:
                    nearest, min_square = near[n], squared
            if nearest >= 0 or found < 0 or station <= front:
                break
            station, offset = (station + front + 1) // 2, (offset + nodes[leader, OFFSET]) / 2
        if nearest < 0:
            continue

        radius = scale * math.sqrt(math.log(count + 1) / (count + 1))
        parent, best, best_edge = -1, math.inf, 0.0
        for n in range(found):
            other = near[n]
            dx, dy, start = x - nodes[other, X], y - nodes[other, Y], links[other, STATION]
            length = math.sqrt(dx * dx + dy * dy)
            too_far = length > radius and other != nearest
            if start >= station or too_far or nodes[other, COST] + length >= best:
                continue
            ux, uy = dx / length, dy / length
            turn = _turn(nodes, frame, other, start, ux, uy, length)
            cost = nodes[other, COST] + grip_weight * turn
            if turn < 0 or cost + length >= best:
                continue
            deviation = _edge_deviation(frame, forbidden, nose_stations, nose, start, station, x, y, ux, uy)
            edge = length * (1 + offset_weight * deviation)
            if deviation >= 0 and cost + edge < best:
                parent, best, best_edge = other, cost + edge, edge
        if parent < 0:
            continue

        new, column, row = count, int((x - left) / step), int((y - bottom) / step)
        count += 1
        nodes[new, X], nodes[new, Y], nodes[new, OFFSET], links[new, STATION] = x, y, offset, station
        links[new, NEXT], buckets[column, row] = buckets[column, row], new
        _attach(nodes, links, new, parent, best_edge, best)
        if station > front:
            leader = new

        for n in range(found):
            other = near[n]
            dx, dy, end = nodes[other, X] - x, nodes[other, Y] - y, links[other, STATION]
            length = math.sqrt(dx * dx + dy * dy)
            if end <= station or length > radius or best + length >= nodes[other, COST]:
                continue
            ux, uy = dx / length, dy / length
            turn = _turn(nodes, frame, new, station, ux, uy, length)
            cost = best + grip_weight * turn
            if turn < 0 or cost + length >= nodes[other, COST]:
                continue
            deviation = _edge_deviation(frame, forbidden, nose_stations, nose, station, end, x, y, ux, uy)
            edge = length * (1 + offset_weight * deviation)
            if deviation >= 0 and cost + edge < nodes[other, COST]:
                _rewire(nodes, links, frame, other, new, edge, cost + edge, grip_weight, stack)
    return count
