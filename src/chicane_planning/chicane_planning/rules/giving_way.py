"""Whether a car whose way meets ours goes before us, and why."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.maps.lane_graph import NONE, LaneGraph
from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle
from chicane_planning.rules.overlap import Overlap
from chicane_planning.rules.right_of_way import is_oncoming, precedence
from chicane_planning.rules.settings import RulesSettings
from chicane_planning.traffic.prediction import STANDING_SPEED, WAITING_REACH, speed_of

OFF_LANE = 0.2  # lane widths from a lane's middle, beyond which we are a guest in the next
NOSE_ROWS = 4  # nodes, about half a car: its nose is in a junction before its middle
HARD_SHARE = 2.0  # times our `deceleration`: the hardest braking expected of others
CREEP = 0.5  # car lengths
TURN_TIME = 6.0  # s at an all-way stop, after which a car that has not moved has given up its turn
ASSERT_AFTER = 20.0  # s of waiting, after which a gap will do that makes others brake gently
_US = -1  # among the ids


class GivingWay:
    """Two things keep it from deadlock: a car that stands has no claim, and our own patience ends."""

    def __init__(
        self,
        settings: RulesSettings,
        vehicle: Vehicle,
        graph: LaneGraph | None,
        colour_at: Callable[[Pose], str],
    ) -> None:
        self._settings, self._vehicle, self._graph, self._colour_at = settings, vehicle, graph, colour_at
        #: When and where each car last came to rest. Creeping up to a line does not make a new halt.
        self._halts: dict[int, tuple[float, Pose]] = {}
        self._now = 0.0

    def update(self, car: Pose, speed: float, items: Sequence[Obstacle], now: float) -> None:
        length, before = self._vehicle.length, self._halts
        self._halts, self._now = {}, now
        everybody = [(item.id, item.pose, speed_of(item, self._vehicle)) for item in items]
        for number, pose, its_speed in (*everybody, (_US, car, speed)):
            apart = pose.distance_to(before[number][1]) if number in before else math.inf
            if its_speed < STANDING_SPEED * length and apart > CREEP * length:
                self._halts[number] = now, pose
            elif apart < WAITING_REACH * length:
                self._halts[number] = before[number]

    def _halted_at(self, number: int) -> float:
        return self._halts[number][0] if number in self._halts else math.inf

    def claim(self, overlap: Overlap) -> str:
        """Why they would go before us; nothing if it is for them to wait."""
        graph, way, ours = self._graph, overlap.way, overlap.sweep.nodes
        if graph is None or way.nodes is None or ours is None:
            return "which is crossing our way" if way.speed else ""
        rows = np.flatnonzero(graph.junction[way.nodes[: overlap.row + NOSE_ROWS]] != NONE)
        if (crossing := overlap.sweep.crossing_at(overlap.enter)) and len(rows):
            first = rows[np.flatnonzero(np.diff(rows, prepend=-2) > 1)[-1]]
            to_entry = float(way.along[first]) - way.item.length / 2
            return self._in_junction(
                overlap, graph, crossing.lane, int(graph.lane_of[way.nodes[rows[-1]]]), to_entry
            )
        if not way.speed:
            return ""
        if self._leaves_lane(overlap, graph, ours):
            return (
                "" if overlap.is_merge and self._may_assert(overlap) else "which is in the lane that we need"
            )
        return "which is merging ahead of us" if overlap.their_arrival < overlap.our_arrival else ""

    def _in_junction(
        self, overlap: Overlap, graph: LaneGraph, our_lane: int, lane: int, to_entry: float
    ) -> str:
        way, hard = overlap.way, HARD_SHARE * self._settings.deceleration
        entry = graph.passage(lane)[0]
        first_to_go = precedence(graph, our_lane, lane, self._colour_at)
        if first_to_go == "in_turn" and to_entry < WAITING_REACH * self._vehicle.length:
            came_first = self._halted_at(way.item.id) < self._halted_at(_US) < math.inf
            if came_first and (way.speed or self._now - self._halted_at(_US) < TURN_TIME):
                return "which stopped before us"
        if not way.speed:
            return ""
        # Where its lanes have yet to part, an oncoming car more likely goes straight on than across us.
        oncoming = is_oncoming(graph.passage(our_lane)[0], entry)
        if to_entry < 0 and (way.is_certain or not oncoming):
            return "which is in the junction"
        if first_to_go == "theirs" and not self._may_assert(overlap):
            return "which has the right of way"
        room = overlap.their_enter if oncoming else min(to_entry + way.item.length / 2, overlap.their_enter)
        return "which is not going to stop" if way.speed**2 > 2 * hard * room else ""

    def _may_assert(self, overlap: Overlap) -> bool:
        can_stop = overlap.way.speed**2 < 2 * self._settings.deceleration * overlap.their_enter
        return can_stop and self._now - self._halted_at(_US) > ASSERT_AFTER

    def _leaves_lane(self, overlap: Overlap, graph: LaneGraph, nodes: Array) -> bool:
        sweep = overlap.sweep
        rows = slice(overlap.station, overlap.station + round(self._vehicle.length / sweep.spacing) + 1)
        x, y = (sweep.points[rows] - graph.xy[nodes[rows]]).T
        aside = y * np.cos(sweep.headings[rows]) - x * np.sin(sweep.headings[rows])
        return bool(np.abs(aside).max() > OFF_LANE * graph.lane_width)
