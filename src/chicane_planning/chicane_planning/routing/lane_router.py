"""Shortest ways over a lane graph, lane changes included (Dijkstra's search, from SciPy)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from chicane_common.geometry import Array, Pose
from chicane_common.maps.lane_graph import LEFT, NONE, RIGHT, LaneGraph
from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle
from chicane_planning.routing.course import Course
from chicane_planning.routing.query import NoRouteError
from chicane_planning.routing.settings import RoutingSettings

#: The lengths of a lane change and the detour that each is worth, in car lengths: a short one is slow.
CHANGES = ((8.5, 4.0), (5.0, 5.0), (2.8, 7.0))
LATE_COST = 1.0  # car lengths more for a change with no room left to put it off
AMPLE_ROOM = 40.0  # car lengths
OTHER_LANE_COST = 12.0  # car lengths for each lane by which a goal on the way is missed
NARROW_COST = 4.0  # times the distance, in a lane too narrow for the car
MIN_LANE_WIDTH = 1.2  # car widths
CLOSED_MARGIN = 0.6  # car widths round an obstacle, in which a lane is closed
GOAL_SLACK = 0.15  # lane widths by which a lane may be farther from a goal than the nearest
MAX_START_OFFSET = 2.0  # lane widths
SEARCH_MARGIN = 30.0  # car lengths beyond twice the straight distance, searched first


class LaneRouter:
    def __init__(self, graph: LaneGraph, vehicle: Vehicle, settings: RoutingSettings) -> None:
        self.graph, self._vehicle, self._settings = graph, vehicle, settings
        self._wide = graph.widths >= MIN_LANE_WIDTH * vehicle.width
        edges = [self._along_lanes(), *self._changes()]
        sources, targets, costs = (np.concatenate(column) for column in zip(*edges, strict=True))
        once = np.unique(sources * len(graph.xy) + targets, return_index=True)[1]
        self._costs = csr_matrix((costs[once], (sources[once], targets[once])), shape=(len(graph.xy),) * 2)

    def plan(
        self,
        start: Pose,
        goal: Sequence[float],
        blocked: Sequence[Obstacle] = (),
        via: Sequence[Sequence[float]] = (),
    ) -> list[Course]:
        """One leg, past the goals `via` in their own lane or one beside it; none if the car is there."""
        starts, length = self._start_nodes(start), self._vehicle.length
        here = starts[0]
        via = list(via)
        while via and math.dist(via[0][:2], self.graph.xy[here]) < length:
            del via[0]
        if not via and math.dist(goal[:2], self.graph.xy[here]) <= self._settings.goal_tolerance * length:
            return []
        costs, ways = self._open_costs(blocked), {node: (0.0, [np.array([node])]) for node in starts}
        for number, place in enumerate((*via, goal)):
            try:
                ways = self._extended(ways, self._goal_nodes(place, passing=number < len(via)), costs)
            except NoRouteError as error:
                raise NoRouteError(
                    f"no route to the goal at {place[0]:g}, {place[1]:g}: {error.cause}"
                ) from None
        nodes = np.concatenate(min(ways.values(), key=lambda way: way[0])[1])
        return [self.course(nodes)] if len(nodes) > 1 else []

    def course(self, nodes: Array) -> Course:
        return Course.along(nodes, self.graph, self._vehicle, self._settings)

    def _start_nodes(self, pose: Pose) -> list[int]:
        """Those under the car, whose rear axle is at `pose`: lanes overlap in a junction."""
        centre, graph = pose.ahead(self._vehicle.cg_to_rear), self.graph
        node = int(graph.nearest(np.array([centre[:2]]), np.array([centre.yaw]))[0])
        lane = graph.pose(node)
        if (
            centre.distance_to(lane) > MAX_START_OFFSET * graph.lane_width
            or math.cos(centre.yaw - lane.yaw) < 0
        ):
            raise NoRouteError(
                f"the car at {pose.x:.1f}, {pose.y:.1f} is not in or by a lane that runs its way"
            )
        return graph.matches(np.array([centre]))[0] or [node]

    def way(self, source: int, target: int, limit: float = math.inf) -> Array | None:
        """The nodes of the cheapest way, if it costs no more than `limit`."""
        costs, before = dijkstra(self._costs, indices=source, return_predecessors=True, limit=limit)
        return np.r_[source, _traced(before, target)].astype(int) if math.isfinite(costs[target]) else None

    def cost(self, nodes: Array) -> float:
        return float(self._costs[nodes[:-1], nodes[1:]].sum())

    def _extended(
        self, ways: dict[int, tuple[float, list[Array]]], targets: dict[int, float], costs: csr_matrix
    ) -> dict[int, tuple[float, list[Array]]]:
        """The cheapest of `ways`, by their last node, carried on to each of `targets`."""
        sources, xy = list(ways), self.graph.xy
        near = 2 * math.dist(xy[sources[0]], xy[next(iter(targets))]) + SEARCH_MARGIN * self._vehicle.length
        for limit in (near, math.inf):
            distances, before = dijkstra(costs, indices=sources, return_predecessors=True, limit=limit)
            extended = {}
            for target, penalty in targets.items():
                totals = distances[:, target] + [ways[source][0] for source in sources]
                if math.isfinite(totals[row := int(np.argmin(totals))]):
                    extended[target] = (
                        totals[row] + penalty,
                        [*ways[sources[row]][1], _traced(before[row], target)],
                    )
            if extended:
                return extended
        raise NoRouteError("no lanes lead there from the car")

    def _goal_nodes(self, place: Sequence[float], passing: bool) -> dict[int, float]:
        """Each node that would do, and what it costs to settle for it."""
        graph, length = self.graph, self._vehicle.length
        nodes = graph.nodes_near(place[:2], GOAL_SLACK * graph.lane_width)
        if (gap := math.dist(place[:2], graph.xy[nodes[0]])) > self._settings.goal_reach * length:
            raise NoRouteError(f"it is {gap:.0f} m from the nearest lane")
        found = dict.fromkeys(nodes, 0.0)
        for node, side in ((node, side) for node in nodes for side in (LEFT, RIGHT) if passing):
            while (other := int(graph.beside[side, node])) != NONE and other not in found:
                if math.cos(graph.yaw[other] - graph.yaw[node]) < 0:
                    break
                found[other], node = found[node] + OTHER_LANE_COST * length, other
        return found

    def _open_costs(self, blocked: Sequence[Obstacle]) -> csr_matrix:
        costs, xy = self._costs, self.graph.xy
        for item in blocked:
            beyond = np.abs(item.pose.to_local(xy)) - (item.length / 2, item.width / 2)
            closed = beyond.max(axis=1) < CLOSED_MARGIN * self._vehicle.width
            costs = costs.copy()
            costs.data[closed[costs.indices]] = math.inf
        return costs

    def _along_lanes(self) -> tuple[Array, Array, Array]:
        graph = self.graph
        inner = np.setdiff1d(np.arange(len(graph.xy)), graph.last)
        links = [
            (graph.last[a], graph.first[b]) for a, lane in enumerate(graph.lanes) for b in lane.successors
        ]
        sources, targets = np.vstack(
            [np.column_stack([inner, inner + 1]), np.array(links, int).reshape(-1, 2)]
        ).T
        steps = np.linalg.norm(graph.xy[targets] - graph.xy[sources], axis=1) + 1e-6
        return sources, targets, steps * np.where(self._wide[targets], 1.0, NARROW_COST)

    def _changes(self) -> list[tuple[Array, Array, Array]]:
        """Edges from where a change begins to where it ends. None touches a junction."""
        graph, length, edges = self.graph, self._vehicle.length, []
        on_road = graph.junction == NONE
        spacing = float(np.median([lane.length / len(lane.widths) for lane in graph.lanes]))
        for side in (LEFT, RIGHT):
            beside = graph.beside[side]
            has_pair = on_road & (beside != NONE) & (np.cos(graph.yaw - graph.yaw[beside]) > 0)
            starts = np.flatnonzero(has_pair)
            # Each row follows a lane on from its start, for as long as the same lane runs beside it.
            trail, going = [starts], [np.ones(len(starts), bool)]
            for _ in range(math.ceil(AMPLE_ROOM * length / spacing)):
                after = graph.next[trail[-1]]
                in_step = (after != NONE) & has_pair[after] & (graph.next[beside[trail[-1]]] == beside[after])
                going.append(going[-1] & in_step)
                trail.append(after)
            late = LATE_COST * length * (1 - np.mean(going, axis=0))
            for span, toll in CHANGES:
                count = math.ceil(span * length / spacing)
                crossing = np.array(trail[count // 3 : 2 * count // 3 + 1])
                ends = beside[trail[count]]
                fit = going[count] & graph.may_change[side][crossing].all(axis=0) & self._wide[ends]
                distances = np.linalg.norm(
                    np.diff(graph.xy[np.array(trail[: count + 1])[:, fit]], axis=0), axis=2
                )
                edges.append((starts[fit], ends[fit], distances.sum(axis=0) + toll * length + late[fit]))
        return edges


def _traced(before: Array, node: int) -> Array:
    """The nodes after the search's source, up to `node`."""
    nodes = []
    while before[node] >= 0:
        nodes.append(node)
        node = before[node]
    return np.array(nodes[::-1], int)
