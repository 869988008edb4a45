"""Our own way ahead, as the places that the car's outline will take, when, and in which junction."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.lane_graph import NONE, LaneGraph
from chicane_common.vehicle import Vehicle

SPACING = 0.125  # car lengths between stations
REACH = 17.0  # car lengths
CRAWL = 0.05  # car lengths/s, the least that times are reckoned at


class Crossing(NamedTuple):
    """A junction on our way. The distances are those that the centre of gravity has yet to drive."""

    entry: float
    exit: float
    #: The lane that we take across it.
    lane: int


class Sweep:
    """Station 0 is the car's place now, `along` metres along `path`."""

    def __init__(
        self,
        path: Polyline,
        speeds: Array,
        along: float,
        speed: float,
        accel: float,
        vehicle: Vehicle,
        graph: LaneGraph | None,
    ) -> None:
        self.speed, self._vehicle, self.spacing = max(speed, 0.0), vehicle, SPACING * vehicle.length
        reach = min(max(path.length - along, 0.0), max(REACH * vehicle.length, speed * speed / accel))
        self.distances = self.spacing * np.arange(math.floor(reach / self.spacing) + 2)
        marks = along + self.distances
        self.points, self.headings = path.point_at(marks), path.heading_at(marks)
        self.pose = Pose(*np.r_[self.points[0], self.headings[0]].tolist())
        planned = path.interpolate(speeds, marks)
        gained = 2 * accel * self.distances
        squares = np.minimum.accumulate(np.r_[self.speed**2, planned[1:] ** 2] - gained) + gained
        self.speeds = np.sqrt(np.maximum(squares, (CRAWL * vehicle.length) ** 2))
        self.times = np.r_[0.0, np.cumsum(2 * self.spacing / (self.speeds[1:] + self.speeds[:-1]))]
        # In a bend the body points outside the line of its centre of gravity.
        yaw = self.headings - np.clip(
            vehicle.cg_to_rear * path.interpolate(path.curvatures, marks), -0.5, 0.5
        )
        middle = vehicle.length / 2 - vehicle.rear_overhang - vehicle.cg_to_rear
        x, y = self.points[:, 0] + middle * np.cos(yaw), self.points[:, 1] + middle * np.sin(yaw)
        self._boxes = np.column_stack([x, y, yaw, 0 * x + vehicle.length / 2, 0 * x + vehicle.width / 2])
        self._widened: dict[float, Array] = {}
        self.nodes = graph.nearest(self.points, self.headings) if graph else None
        self.crossings = self._crossings(graph, self.nodes) if graph and self.nodes is not None else []

    def boxes(self, margin: float) -> Array:
        """The outlines, with a `margin` each side that grows from nothing: we may leave what we stand by."""
        if margin not in self._widened:
            self._widened[margin] = boxes = self._boxes.copy()
            boxes[:, 4] += margin * np.minimum(2 * self.distances / self._vehicle.length, 1.0)
        return self._widened[margin]

    def time_to(self, distance: float) -> float:
        return float(np.interp(distance, self.distances, self.times))

    def crossing_at(self, distance: float) -> Crossing | None:
        length = self._vehicle.length
        return next(
            (each for each in self.crossings if each.entry - length < distance < each.exit + length / 2), None
        )

    def _crossings(self, graph: LaneGraph, nodes: Array) -> list[Crossing]:
        inside = np.r_[False, graph.junction[nodes] != NONE, False]
        crossings = []
        for first, end in np.flatnonzero(inside[1:] != inside[:-1]).reshape(-1, 2).tolist():
            # Lanes overlap where they part and where they join, so ours is the one matched most.
            lane = int(np.bincount(graph.lane_of[nodes[first:end]]).argmax())
            crossings.append(Crossing(float(self.distances[first]), float(self.distances[end - 1]), lane))
        return crossings
