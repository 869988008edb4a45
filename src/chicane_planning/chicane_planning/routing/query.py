"""One search of the lattice, in the map's own frame: from the car's pose to the best place near a goal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array, Pose
from chicane_common.messages import Obstacle
from chicane_planning.routing.lattice import Lattice
from chicane_planning.routing.search import Walls, a_star, curve, first_moves, flood

_NEAR_COST = 5.0  # per metre from the goal
_FAR_COST = 300.0  # per metre beyond the goal's tolerance
_VERGE = 3.0  # turning radii beyond the nearest road within which a start or goal opens off-road ground
_FORBIDDEN_COST = 30.0  # per metre of leaving a start pose that the rules forbid


class NoRouteError(InputError):
    """The goal cannot be reached."""


class SearchResult(NamedTuple):
    cost: float
    #: For each leg, its gear and its dense poses of the rear axle.
    legs: list[tuple[int, Array]]
    #: The map's walls with the boxes added.
    walls: Walls


def find_way(
    lattice: Lattice,
    start: Pose,
    goal: Array,
    boxes: Sequence[Obstacle],
    tolerance: float,
    reach: float,
    guided: bool = True,
) -> SearchResult:
    """Raises `NoRouteError`. Unless `guided`, the heuristic is zero, which makes it Dijkstra's search."""
    graph, radius = lattice.graph, lattice.roads.radius
    walls, to_box = _with_boxes(lattice, boxes)
    from_start, from_goal = (np.hypot(*(lattice.points - point).T) for point in (start[:2], goal))
    ends = np.flatnonzero(from_goal < reach)
    ends = ends[np.isfinite(lattice.parking[ends]).any(axis=1) & (to_box[ends] > lattice.touching)]
    if not len(ends):
        raise NoRouteError(f"there is no room for the car within {reach:.1f} m of it")
    ends = ends[_region_at(lattice, lattice.points[ends]) == _region_at(lattice, np.array(start[:2]))]
    if not len(ends):
        raise NoRouteError("it is sealed off from the car")
    gaps = from_goal[ends]
    excess = np.maximum(gaps - max(tolerance, gaps.min() + graph.cell / 2), 0)
    endings = lattice.parking[ends] + (_NEAR_COST * gaps + _FAR_COST * excess)[:, None]
    ending_of = np.full(len(from_goal), -1)
    ending_of[ends] = np.arange(len(ends))

    allowed = lattice.on_road | _verge(lattice, from_start.argmin()) | _verge(lattice, ends[gaps.argmin()])
    allowed &= to_box > lattice.touching / 2
    heuristic = np.full(len(from_goal), np.inf)
    heuristic[ends] = endings.min(axis=1)
    if guided:
        flood(graph, lattice.min_rates, allowed, heuristic, math.inf)
    else:
        heuristic = np.where(allowed | (ending_of >= 0), 0.0, np.inf)

    pose = np.array(start, float)
    # A car that stands too near a wall may move, so long as it gets no nearer.
    discs = start.to_parent(np.column_stack([walls.discs, 0 * walls.discs]))
    gap = float(_under(walls.clearance, walls.resolution, discs).min())
    eased = walls._replace(needed=max(min(walls.needed, gap - walls.resolution / 2), 0.7 * lattice.touching))
    state = from_start.argmin(), round(start.yaw * 16 / math.tau) % 16
    near_box = to_box < 3 * radius
    # Only a car that is stuck may back up, or break a rule, where others may not.
    for stuck in (True,) if near_box[state[0]] else (False, True):
        reversing = lattice.reversing if stuck or graph.may_reverse[state] else math.inf
        forbidden = _FORBIDDEN_COST if stuck or np.isinf(graph.rates[state]) else math.inf
        first = first_moves(graph, eased, pose, radius, reversing, forbidden)
        near_start = stuck & (from_start < 1.5 * radius)
        cost, chain = a_star(
            graph, lattice.walls, walls, near_box, near_start, first, heuristic, endings, ending_of
        )
        if len(chain):
            break
    else:
        if not len(first):
            raise NoRouteError("the car has no room to move from where it stands")
        raise NoRouteError("the way is blocked" if boxes else "no road that the car fits leads there")
    nodes, gears = chain[::-1].T
    return SearchResult(cost, _legs(np.vstack([pose, lattice.pose_of(nodes)]), gears, graph.cell / 3), walls)


def _under(image: Array, resolution: float, points: Array) -> Array:
    index = np.clip(points // resolution, 0, np.array(image.shape[::-1]) - 1).astype(int)
    return np.asarray(image[index[..., 1], index[..., 0]])


def _region_at(lattice: Lattice, points: Array) -> Array:
    return _under(lattice.regions, lattice.walls.resolution, points)


def _verge(lattice: Lattice, place: int | np.integer) -> Array:
    """The places that may serve to get between `place` and the nearest road."""
    distances = np.full(len(lattice.points), np.inf)
    distances[place] = 0.0
    limit = lattice.to_road[place] + _VERGE * lattice.roads.radius
    flood(lattice.graph, lattice.unit_rates, lattice.everywhere, distances, limit)
    return np.asarray(np.isfinite(distances))


def _with_boxes(lattice: Lattice, boxes: Sequence[Obstacle]) -> tuple[Walls, Array]:
    """The walls with `boxes` among them, and each place's distance to a box."""
    walls, to_box = lattice.walls, np.full(len(lattice.points), np.inf)
    if not boxes:
        return walls, to_box
    clearance = walls.clearance.copy()
    for box in boxes:
        to_box = np.minimum(to_box, _distance_to(box, lattice.points))
        border = 4 * walls.needed
        corners = np.array([box.corners.min(axis=0) - border, box.corners.max(axis=0) + border])
        cells = np.clip(corners / walls.resolution, 0, clearance.shape[::-1]).astype(int)
        (left, bottom), (right, top) = cells
        pixels = np.stack(np.meshgrid(np.arange(left, right), np.arange(bottom, top)), axis=-1) + 0.5
        window = clearance[bottom:top, left:right]
        window[:] = np.minimum(window, _distance_to(box, pixels * walls.resolution))
    return walls._replace(clearance=clearance), to_box


def _distance_to(box: Obstacle, points: Array) -> Array:
    outside = np.abs(box.pose.to_local(points)) - (box.length / 2, box.width / 2)
    return np.asarray(np.linalg.norm(np.maximum(outside, 0), axis=-1))


def _legs(poses: Array, gears: Array, spacing: float) -> list[tuple[int, Array]]:
    legs = []
    counts = (np.hypot(*np.diff(poses[:, :2], axis=0).T) / spacing).astype(int) + 2
    for gear, run in groupby(range(len(gears)), key=lambda index: int(gears[index])):
        pieces: list[Array] = []
        for index in run:
            samples = np.empty((counts[index], 5))
            curve(poses[index], poses[index + 1], gear, samples)
            pieces.append(samples[1:] if pieces else samples)
        x, y, cos, sin, _ = np.vstack(pieces).T
        legs.append((gear, np.column_stack([x, y, np.unwrap(np.arctan2(sin, cos))])))
    return legs
