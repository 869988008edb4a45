"""A route over a lane graph as a smooth line with speeds."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d

from chicane_common.geometry import Array, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.lane_graph import LaneGraph
from chicane_common.vehicle import Vehicle
from chicane_planning.routing.router import Leg, default_speed
from chicane_planning.routing.settings import RoutingSettings

SPACING = 0.2  # car lengths between points
SMOOTHING = 0.3  # car lengths: lanes are lines and arcs, whose curvature jumps
STEER_RATE_SHARE = 0.8
EASE_CURVATURE = math.pi**2 / 2  # the peak of `ease`, in offset per length squared


def ease(share: Array) -> Array:
    """From 0 to 1 along half a cosine, which has the lowest peak curvature of the usual lane changes."""
    return np.asarray((1 - np.cos(np.pi * np.clip(share, 0.0, 1.0))) / 2)


@dataclass(frozen=True, eq=False)
class Course(Leg):
    #: The graph's nodes in order. A lane change goes from its first node straight to its last.
    nodes: Array = field(default_factory=lambda: np.empty(0, int))
    #: The indices in `nodes` at which a lane change begins.
    changes: tuple[int, ...] = ()
    #: At each point: the index in `nodes` that it has reached, the node that it is by, and the speed limit.
    reached: Array = field(default_factory=lambda: np.empty(0, int))
    beside: Array = field(default_factory=lambda: np.empty(0, int))
    limits: Array = field(default_factory=lambda: np.empty(0))

    @cached_property
    def line(self) -> Polyline:
        return Polyline(self.points, closed=False)

    def distance_to(self, index: int) -> float:
        """How far along the line `nodes[index]` lies."""
        row = max(int(np.searchsorted(self.reached, index)), self.lead_in - 1)
        return float(self.line.along[min(row, len(self.points) - 1)])

    def row_at(self, along: float) -> int:
        return min(int(np.searchsorted(self.line.along, along)), len(self.points) - 1)

    @classmethod
    def along(cls, nodes: Array, graph: LaneGraph, vehicle: Vehicle, settings: RoutingSettings) -> Course:
        jumps = np.flatnonzero(graph.next[nodes[:-1]] != nodes[1:]).tolist()
        changes = tuple(at for at in jumps if not _follows(graph, nodes[at], nodes[at + 1]))
        # It begins a little behind the car, so that the car is on it.
        parts = [
            (np.array([graph.pose(nodes[0]).ahead(-vehicle.length / 2)[:2]]), nodes[:1], np.zeros(1, int))
        ]
        for begin, end in zip((-1, *changes), (*changes, len(nodes) - 1), strict=True):
            if begin >= 0:
                points, by = _lane_change(graph, nodes[begin], nodes[begin + 1])
                parts.append((points, by, np.full(len(by), begin)))
            run = nodes[begin + 1 : end + 1]
            parts.append((graph.xy[run], run, np.arange(begin + 1, end + 1)))
        points, by, reached = (np.concatenate(column) for column in zip(*parts, strict=True))
        along = np.r_[0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
        even = np.linspace(0.0, along[-1], max(math.ceil(along[-1] / (SPACING * vehicle.length)), 4))
        rows = np.searchsorted(along, even, side="right") - 1
        line = Polyline(np.column_stack([np.interp(even, along, column) for column in points.T]), False)
        limits = _limits(graph.limits[by[rows]], settings.speed or default_speed(vehicle))
        bare = cls(
            0.0,
            line.points,
            even,
            lead_in=int(np.searchsorted(even, along[1] + SPACING * vehicle.length)),
            nodes=nodes,
            changes=changes,
            reached=reached[rows],
            beside=by[rows],
            limits=limits,
        )
        return bare.through(line.smoothed(SMOOTHING * vehicle.length).points, vehicle, settings)

    def through(self, points: Array, vehicle: Vehicle, settings: RoutingSettings) -> Course:
        """With its points moved to `points`, and the speeds and poses that follow from that."""
        line = Polyline(points, closed=False)
        bends = maximum_filter1d(np.abs(line.curvatures), 3) + 1e-9
        winding = maximum_filter1d(np.abs(np.gradient(line.curvatures, line.along)), 3) + 1e-9
        caps = np.minimum(self.limits, min(settings.top_speed or math.inf, vehicle.max_speed))
        caps = np.minimum(caps, np.sqrt(settings.lateral_limit / bends))
        caps = np.minimum(caps, STEER_RATE_SHARE * vehicle.steer_rate / (vehicle.wheelbase * winding))
        caps[-1] = 0.0
        gained = 2 * settings.accel_limit * line.along
        squares = np.minimum.accumulate((caps**2 + gained)[::-1])[::-1] - gained
        squares = np.minimum.accumulate(squares - gained) + gained
        yaw = wrap(line.headings - np.arcsin(np.clip(vehicle.cg_to_rear * line.curvatures, -1, 1)))
        rear = points - vehicle.cg_to_rear * np.column_stack([np.cos(yaw), np.sin(yaw)])
        return replace(
            self, points=points, speeds=np.sqrt(squares.clip(0)), poses=np.column_stack([rear, yaw])
        )

    def swerved(self, lane: Polyline, marks: tuple[float, float, float, float]) -> Array:
        """Its points, moved over to `lane` between the first two distances and back between the last two."""
        along, points = self.line.along, self.points.copy()
        weights = ease((along - marks[0]) / (marks[1] - marks[0])) * ease(
            (marks[3] - along) / (marks[3] - marks[2])
        )
        for row in np.flatnonzero(weights > 0):
            points[row] += weights[row] * (lane.point_at(lane.project(*points[row])[0]) - points[row])
        return points


def _follows(graph: LaneGraph, node: int, after: int) -> bool:
    lane, onward = graph.lane_of[node], graph.lane_of[after]
    return bool(
        node == graph.last[lane] and after == graph.first[onward] and onward in graph.lanes[lane].successors
    )


def _lane_change(graph: LaneGraph, start: int, end: int) -> tuple[Array, Array]:
    """The points between two nodes of lanes side by side, and the node that each is by."""
    old = [int(graph.next[start])]
    while end not in graph.beside[:, old[-1]]:
        old.append(int(graph.next[old[-1]]))
    new = graph.beside[int(graph.beside[1, old[-1]] == end), old[:-1]]
    weights = ease(np.arange(1, len(old)) / len(old))
    points = graph.xy[old[:-1]] + weights[:, None] * (graph.xy[new] - graph.xy[old[:-1]])
    return points, np.where(weights < 0.5, old[:-1], new)


def _limits(mapped: Array, default: float) -> Array:
    """Where the map gives none, as in most junctions, the last one holds."""
    known = np.maximum.accumulate(np.where(mapped > 0, np.arange(len(mapped)), -1))
    return np.where(known >= 0, mapped[known], default)
