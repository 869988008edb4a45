"""Lane keeping on an OpenDRIVE map, scored from ground truth."""

from __future__ import annotations

import math
from collections.abc import Iterable

from chicane_common.geometry import Pose
from chicane_common.maps.lane_graph import NONE, LaneGraph
from chicane_common.messages import Odometry
from chicane_common.vehicle import Vehicle

_PASSING_REACH = 8.0  # car lengths from a parked car
_CHECK_DISTANCE = 0.1  # car lengths driven between checks


class LaneGraphScorer:
    """Counts the episodes with the car's middle in no lane or, outside junctions, in an oncoming one."""

    def __init__(self, graph: LaneGraph, vehicle: Vehicle) -> None:
        self._graph, self._vehicle = graph, vehicle
        self.violations = 0
        self._checked_at, self._astray = Pose(math.inf), True  # a start off the lanes is not counted

    def update(self, car: Odometry, parked: Iterable[Pose]) -> None:
        graph, length = self._graph, self._vehicle.length
        middle = car.pose.ahead(length / 2 - self._vehicle.rear_overhang)
        if middle.distance_to(self._checked_at) < _CHECK_DISTANCE * length:
            return
        passing = any(middle.distance_to(pose) < _PASSING_REACH * length for pose in parked)
        self._checked_at, astray = middle, True
        for node in graph.nodes_near(middle[:2], graph.lane_width / 2):
            ahead, aside, turn = middle.relative_to(graph.pose(node))
            inside = (
                abs(aside) <= 0.51 * max(graph.widths[node], graph.lane_width) and abs(ahead) < length / 2
            )
            astray &= not (inside and (math.cos(turn) > 0 or passing or graph.junction[node] != NONE))
        self.violations += astray and not self._astray
        self._astray = astray
