"""The compiled parts of the lattice: its curves, their costs, and the searches over them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel

#: The sixteen headings, as steps between cells.
_QUARTER = [(1, 0), (2, 1), (1, 1), (1, 2)]
_HALF = _QUARTER + [(-y, x) for x, y in _QUARTER]
STEPS = np.array(_HALF + [(-x, -y) for x, y in _HALF])
HEADINGS = np.arctan2(STEPS[:, 1], STEPS[:, 0])
ENTRIES = 8  # slots of a junction's cell: one for each eighth of the compass that the car may enter by
_MAX_TURN = 5  # headings within one junction, which rules out a U-turn there


class Graph(NamedTuple):
    """A node is 16 * slot + heading. Places are the cells that the car fits in."""

    cell: float
    #: The place at [row, column] or -1, and the (column, row) of each place.
    place: Array
    spots: Array
    #: By [place, heading]: the cost per metre of driving there, and whether the car may reverse there.
    rates: Array
    may_reverse: Array
    #: By place: its first slot, whether it is in a junction, and its lane's eighth of the compass or -1.
    slot: Array
    junction: Array
    lane: Array
    #: The place of each slot.
    owner: Array
    #: By [heading, move]: (columns, rows, final heading, gear, samples), (length, fixed cost), the samples.
    moves: Array
    move_costs: Array
    samples: Array
    #: By [place, heading, move]: the cost, or 0 until it is worked out.
    edges: Array


class Walls(NamedTuple):
    clearance: Array
    resolution: float
    #: The car as discs: how far ahead of the rear axle each is, and the clearance that they need.
    discs: Array
    needed: float


@kernel
def curve(start: Array, end: Array, gear: int, out: Array) -> tuple[float, float]:
    """Fill `out` with (x, y, cos, sin, nearest heading) along a cubic; return its length and worst bend."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    turn = (end[2] - start[2] + math.pi) % math.tau - math.pi
    pull = gear * math.hypot(dx, dy) / math.cos(turn / 4) ** 2  # This makes it a circle, where one fits.
    ax, ay = pull * math.cos(start[2]), pull * math.sin(start[2])
    ex, ey = pull * math.cos(end[2]), pull * math.sin(end[2])
    bx, by, cx, cy = 3 * dx - 2 * ax - ex, 3 * dy - 2 * ay - ey, ax + ex - 2 * dx, ay + ey - 2 * dy
    length = bend = 0.0
    for i in range(len(out)):
        t = i / (len(out) - 1)
        vx, vy = ax + t * (2 * bx + 3 * t * cx), ay + t * (2 * by + 3 * t * cy)
        speed = math.sqrt(vx * vx + vy * vy) + 1e-12
        bend = max(bend, abs(vx * (2 * by + 6 * t * cy) - vy * (2 * bx + 6 * t * cx)) / speed**3)
        out[i, 0] = start[0] + t * (ax + t * (bx + t * cx))
        out[i, 1] = start[1] + t * (ay + t * (by + t * cy))
        out[i, 2], out[i, 3] = gear * vx / speed, gear * vy / speed
        out[i, 4] = math.floor(math.atan2(gear * vy, gear * vx) * 16 / math.tau + 0.5) % 16
        length += speed * (0.5 if i == 0 or i == len(out) - 1 else 1.0) / (len(out) - 1)
    return length, bend


@kernel
def _push(keys: Array, items: Array, size: int, key: float, item: int) -> int:
    """Add to a binary heap and return its new size. numba's heapq takes twice as long."""
    at = size
    while at > 0 and keys[(at - 1) >> 1] > key:
        keys[at], items[at] = keys[(at - 1) >> 1], items[(at - 1) >> 1]
        at = (at - 1) >> 1
    keys[at], items[at] = key, item
    return size + 1


@kernel
def _pop(keys: Array, items: Array, size: int) -> int:
    size, at = size - 1, 0
    while 2 * at + 1 < size:
        child = 2 * at + 1 + (keys[2 * at + 2] < keys[2 * at + 1])
        if keys[child] >= keys[size]:
            break
        keys[at], items[at] = keys[child], items[child]
        at = child
    keys[at], items[at] = keys[size], items[size]
    return size


@kernel
def _place_at(place: Array, column: int, row: int) -> int:
    return place[row, column] if 0 <= row < place.shape[0] and 0 <= column < place.shape[1] else -1


@kernel
def _is_free(walls: Walls, samples: Array, x: float, y: float) -> bool:
    clearance, resolution, discs, needed = walls
    for i in range(1, len(samples)):
        for ahead in discs:
            column = (x + samples[i, 0] + ahead * samples[i, 2]) / resolution
            row = (y + samples[i, 1] + ahead * samples[i, 3]) / resolution
            if not (0 <= row < clearance.shape[0] and 0 <= column < clearance.shape[1]):
                return False
            if clearance[int(row), int(column)] < needed:
                return False
    return True


@kernel
def cost_edges(graph: Graph, walls: Walls, states: Array) -> None:
    """Work out the cost of every move from `states`, each of which is 16 * place + heading."""
    cell, place, rates, moves, samples = graph.cell, graph.place, graph.rates, graph.moves, graph.samples
    for state in states:
        here, heading = state // 16, state % 16
        x, y = (graph.spots[here, 0] + 0.5) * cell, (graph.spots[here, 1] + 0.5) * cell
        clear = walls.clearance[int(y / walls.resolution), int(x / walls.resolution)]
        clear -= walls.discs[-1] + walls.needed + 2 * walls.resolution
        for move in range(moves.shape[1]):
            length, fixed = graph.move_costs[heading, move, 0], graph.move_costs[heading, move, 1]
            count, total = moves[heading, move, 4], 0.0
            for i in range(count):
                column = (x + samples[heading, move, i, 0]) / cell
                row = (y + samples[heading, move, i, 1]) / cell
                at = _place_at(place, math.floor(column), math.floor(row))
                rate = rates[at, int(samples[heading, move, i, 4])] if at >= 0 else math.inf
                total += rate * (0.5 if i == 0 or i == count - 1 else 1.0)
                if total == math.inf:
                    break
            if (
                total < math.inf
                and length > clear
                and not _is_free(walls, samples[heading, move, :count], x, y)
            ):
                total = math.inf
            graph.edges[here, heading, move] = total / (count - 1) * length + fixed


@kernel
def first_moves(
    graph: Graph, walls: Walls, start: Array, radius: float, reversing: float, forbidden: float
) -> Array:
    """Rows of (node, cost, gear) for the curves that join the car's exact pose to the lattice.

    `reversing` is the cost of backing up, and `forbidden` that of a metre against the rules.
    """
    cell, span = graph.cell, int(2.6 * radius / graph.cell)
    found, count = np.empty((16 * (2 * span + 1) ** 2, 3)), 0
    samples, end = np.empty((17, 5)), np.empty(3)
    entry = math.floor(start[2] * ENTRIES / math.tau + 0.5) % ENTRIES
    for row in range(int(start[1] / cell) - span, int(start[1] / cell) + span + 1):
        for column in range(int(start[0] / cell) - span, int(start[0] / cell) + span + 1):
            there = _place_at(graph.place, column, row)
            end[0], end[1] = (column + 0.5) * cell, (row + 0.5) * cell
            chord = math.hypot(end[0] - start[0], end[1] - start[1])
            if there < 0 or not 2 * cell < chord < span * cell:
                continue
            bearing = math.atan2(end[1] - start[1], end[0] - start[0])
            gear = 1 if math.cos(bearing - start[2]) > 0 else -1
            too_tight = abs(math.sin(bearing - start[2])) > min(chord / (2 * radius), 0.75)
            if too_tight or (gear < 0 and reversing == math.inf):
                continue
            for heading in range(16):
                end[2] = HEADINGS[heading]
                if gear * math.cos(bearing - end[2]) < 0.66 or graph.rates[there, heading] == math.inf:
                    continue
                length, bend = curve(start, end, gear, samples)
                if bend * radius > 1 or not _is_free(walls, samples, 0.0, 0.0):
                    continue
                rate = 0.0
                for i in range(1, 17):
                    at = _place_at(graph.place, int(samples[i, 0] / cell), int(samples[i, 1] / cell))
                    rate += min(graph.rates[at, int(samples[i, 4])] if at >= 0 else math.inf, forbidden) / 16
                if rate == math.inf:
                    continue
                found[count, 0] = 16 * (graph.slot[there] + entry * graph.junction[there]) + heading
                cost = length * (rate + (bend * radius) ** 2 / 2 + 3 * (gear < 0))
                found[count, 1], found[count, 2] = cost + (reversing if gear < 0 else 0.0), gear
                count += 1
    return found[:count]


@kernel
def flood(graph: Graph, rates: Array, allowed: Array, costs: Array, limit: float) -> None:
    """Lower `costs`, by place, to those of a point that turns on the spot: Dijkstra's search, backwards."""
    place, spots = graph.place, graph.spots
    lengths = np.empty(16)
    for heading in range(16):
        lengths[heading] = graph.cell * math.hypot(STEPS[heading, 0], STEPS[heading, 1])
    # A place is queued at most once from each neighbour.
    keys, items, size = np.empty(17 * len(costs)), np.empty(17 * len(costs), np.int32), 0
    for here in range(len(costs)):
        if costs[here] < math.inf:
            size = _push(keys, items, size, costs[here], here)
    while size:
        cost, here = keys[0], items[0]
        size = _pop(keys, items, size)
        if cost > costs[here]:
            continue
        for heading in range(16):
            there = _place_at(place, spots[here, 0] - STEPS[heading, 0], spots[here, 1] - STEPS[heading, 1])
            if there >= 0 and costs[there] > cost and allowed[there]:
                total = cost + lengths[heading] * (rates[here, heading] + rates[there, heading]) / 2
                if total < costs[there] and total <= limit:
                    costs[there] = total
                    size = _push(keys, items, size, total, int(there))


@kernel
def a_star(
    graph: Graph,
    walls: Walls,
    boxes: Walls,
    near_box: Array,
    near_start: Array,
    first: Array,
    heuristic: Array,
    endings: Array,
    ending_of: Array,
) -> tuple[float, Array]:
    """The cheapest way from `first` to an ending: its cost, and rows of (node, gear) from last to first.

    An infinite heuristic closes a place. `endings[ending_of[place], heading]` is the cost of stopping.
    """
    place, spots, owner, slot, junction = graph.place, graph.spots, graph.owner, graph.slot, graph.junction
    moves, edges, may_reverse = graph.moves, graph.edges, graph.may_reverse
    costs = np.full(16 * len(owner), np.inf, np.float32)
    parents, gears = np.empty(len(costs), np.int32), np.empty(len(costs), np.int8)
    capacity, size = len(first) + 4 * len(costs) + 16, 0
    keys, items, state = np.empty(capacity), np.empty(capacity, np.int32), np.empty(1, np.int64)
    for i in range(len(first)):
        node = int(first[i, 0])
        costs[node], parents[node], gears[node] = first[i, 1], -1, int(first[i, 2])
        size = _push(keys, items, size, costs[node] + heuristic[owner[node // 16]], node)
    best, last = math.inf, -1
    while 0 < size < capacity - moves.shape[1]:
        bound, node = keys[0], int(items[0])
        size = _pop(keys, items, size)
        if bound >= best:
            break
        here, heading, cost = owner[node // 16], node % 16, costs[node]
        if bound > cost + heuristic[here]:
            continue
        if ending_of[here] >= 0 and cost + endings[ending_of[here], heading] < best:
            best, last = cost + endings[ending_of[here], heading], node
        if edges[here, heading, 0] == 0:
            state[0] = 16 * here + heading
            cost_edges(graph, walls, state)
        entry = node // 16 - slot[here] if junction[here] else graph.lane[here]
        entry = entry if entry >= 0 else heading // 2
        for move in range(moves.shape[1]):
            total, gear = np.float32(cost + edges[here, heading, move]), moves[heading, move, 3]
            if total >= best or (gear < 0 and not (may_reverse[here, heading] or near_start[here])):
                continue
            there = place[spots[here, 1] + moves[heading, move, 1], spots[here, 0] + moves[heading, move, 0]]
            facing = moves[heading, move, 2]
            if (junction[here] or junction[there]) and abs((facing - 2 * entry + 8) % 16 - 8) > _MAX_TURN:
                continue
            reached = 16 * (slot[there] + entry * junction[there]) + facing
            if total >= costs[reached] or total + heuristic[there] >= best:
                continue
            if near_box[here]:
                x, y = (spots[here, 0] + 0.5) * graph.cell, (spots[here, 1] + 0.5) * graph.cell
                if not _is_free(boxes, graph.samples[heading, move, : moves[heading, move, 4]], x, y):
                    continue
            costs[reached], parents[reached], gears[reached] = total, node, gear
            size = _push(keys, items, size, total + heuristic[there], int(reached))
    count, node = 0, last
    while node >= 0:
        count, node = count + 1, parents[node]
    chain = np.empty((count, 2), np.int64)
    for i in range(count):
        chain[i, 0], chain[i, 1], last = last, gears[last], parents[last]
    return best, chain
