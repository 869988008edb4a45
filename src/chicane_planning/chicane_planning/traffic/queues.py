"""Telling a queue from a broken-down car: whoever has a reason to stand is waited for."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from chicane_common.maps.lane_graph import NONE, LaneGraph
from chicane_common.maps.town import Town
from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle
from chicane_planning.traffic.prediction import is_person, speed_of

STOP_REACH = 3.0  # car lengths from a stop line, a sign or a junction
QUEUE_REACH = 3.5  # car lengths from one middle to the next
CROSSING_REACH = 2.5  # car widths aside, for a person whom it may be letting cross
PATIENCE_AFTER_DRIVING = 4.0  # times the patience, for a car that we saw come to a halt


class Queues:
    def __init__(self, town: Town, graph: LaneGraph | None, vehicle: Vehicle) -> None:
        self._graph, self._vehicle = graph, vehicle
        places = [light.stop_line for light in town.lights] + [sign.line for sign in town.signs]
        self._stops = np.array(places).reshape(-1, 3)
        #: By id: since when it has stood, when it last had a reason to, and whether we saw it drive.
        self._records: dict[int, tuple[float, float, bool]] = {}
        self._now = 0.0

    def has_reason(self, item: Obstacle, heading: float, others: Sequence[Obstacle]) -> bool:
        """Whether it is a person, or has a stop, a junction or somebody just ahead along `heading`."""
        vehicle, graph, pose = self._vehicle, self._graph, item.pose._replace(yaw=heading)
        reach = STOP_REACH * vehicle.length
        near = np.hypot(*(self._stops[:, :2] - pose[:2]).T) < reach
        if is_person(item, vehicle) or (near & (np.cos(self._stops[:, 2] - heading) > 0)).any():
            return True
        for other in (
            other for other in others if pose.distance_to(other.pose) < QUEUE_REACH * vehicle.length
        ):
            ahead, aside, _ = other.pose.relative_to(pose)
            walks = is_person(other, vehicle) and speed_of(other, vehicle) > 0
            crosses = (
                walks
                and abs(other.velocity[1] * math.cos(heading) - other.velocity[0] * math.sin(heading))
                > speed_of(other, vehicle) / 2
            )
            if ahead > vehicle.length / 2 and abs(aside) < vehicle.width * (
                CROSSING_REACH if crosses else 1.0
            ):
                return True
        if graph is None:
            return False
        node = int(graph.nearest(np.array([pose[:2]]), np.array([heading]))[0])
        return bool((graph.junction[graph.branches(node, reach)[0]] != NONE).any())

    def update(self, items: Sequence[Obstacle], now: float) -> None:
        """Call it with all that is in sight, before `is_parked`."""
        before, self._records, self._now = self._records, {}, now
        for item in items:
            standing = before.get(item.id, (now, now, False))
            self._records[item.id] = (now, now, True) if speed_of(item, self._vehicle) else standing

    def is_parked(
        self,
        item: Obstacle,
        heading: float,
        others: Sequence[Obstacle],
        patience: float,
        queue_patience: float,
    ) -> bool:
        """Whether it has stood for `patience` with no reason, or for `queue_patience` with one."""
        now, (since, excused, drove) = self._now, self._records[item.id]
        if self.has_reason(item, heading, others):
            excused = now
        self._records[item.id] = since, excused, drove
        return (
            now - excused > patience * (PATIENCE_AFTER_DRIVING if drove else 1)
            or now - since > queue_patience
        )
