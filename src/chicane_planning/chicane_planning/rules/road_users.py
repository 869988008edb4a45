"""What other road users ask of our speed: a gap to keep, a way to give, a junction to keep clear."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.geometry.boxes import overlaps
from chicane_common.maps.lane_graph import LaneGraph
from chicane_common.maps.town import Town
from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle
from chicane_planning.rules.braking import Halt
from chicane_planning.rules.giving_way import GivingWay
from chicane_planning.rules.overlap import Overlap, find_overlap
from chicane_planning.rules.settings import RulesSettings
from chicane_planning.rules.sweep import Crossing, Sweep
from chicane_planning.traffic.prediction import is_person, predict, reach_of
from chicane_planning.traffic.queues import Queues

LAST_GAP = 0.2  # car lengths that even hard braking leaves
QUEUE_GAP = 0.55  # car lengths behind a car in a queue, or before a person
PULL_OUT_GAP = 1.5  # car lengths behind any other car, so that we can still steer round it
QUEUE_SPEED = 0.2  # car lengths/s; a slower car may not leave the junction to us
PARKED_AFTER = 2.0  # s
MAX_WAITING_GAP = 4.0  # car lengths from the shared ground; in a longer junction we wait inside
COMMITTED_SHARE = 0.3  # of `time_gap`, once we are in the junction
HARD_SHARE = 1.1  # times `comfortable`: braking that is still worth it to stay out of a junction


class Demand(NamedTuple):
    halt: Halt
    item: Obstacle
    #: To follow the item's name in a sentence.
    cause: str


class RoadUsers:
    def __init__(
        self,
        settings: RulesSettings,
        vehicle: Vehicle,
        town: Town,
        graph: LaneGraph | None,
        colour_at: Callable[[Pose], str],
    ) -> None:
        self._settings, self._vehicle, self._graph = settings, vehicle, graph
        self._queues, self._giving_way = (
            Queues(town, graph, vehicle),
            GivingWay(settings, vehicle, graph, colour_at),
        )
        overlaps(np.zeros((1, 5)), np.zeros((1, 5)))  # loads the kernel

    def demands(self, sweep: Sweep, items: Sequence[Obstacle], now: float) -> list[Demand]:
        self._giving_way.update(sweep.pose, sweep.speed, items, now)
        self._queues.update(items, now)
        ways = predict(self._near(sweep, items), self._graph, self._vehicle)
        found = filter(None, (find_overlap(sweep, way, self._graph, self._vehicle) for way in ways))
        return [demand for overlap in found for demand in self._for_overlap(overlap, items)]

    def _near(self, sweep: Sweep, items: Sequence[Obstacle]) -> list[Obstacle]:
        """Those that could reach our way."""
        places = np.array([item.pose[:2] for item in items]).reshape(-1, 1, 2)
        gaps = np.linalg.norm(places - sweep.points[::4], axis=2).min(axis=1) - self._vehicle.length
        return [
            item
            for item, gap in zip(items, gaps.tolist(), strict=True)
            if gap < reach_of(item, self._vehicle) + item.length / 2
        ]

    def _for_overlap(self, overlap: Overlap, items: Sequence[Obstacle]) -> Iterator[Demand]:
        sweep, item = overlap.sweep, overlap.way.item
        is_behind = overlap.station == 0 and item.pose.relative_to(sweep.pose).x < 0
        leaves_in_time = not overlap.stays and overlap.they_pass_first(self._settings.time_gap / 2)
        if is_behind:
            return
        if is_person(item, self._vehicle):
            we_pass = sweep.time_to(overlap.leave) + self._settings.time_gap < overlap.their_arrival
            if overlap.touches_at >= 0 or not we_pass:
                cause = "who is crossing" if overlap.way.speed else "who stands in the road"
                yield from () if leaves_in_time else [Demand(self._short_of(overlap.enter), item, cause)]
        elif overlap.touches_at >= 0:
            if overlap.is_merge or not leaves_in_time:
                yield from self._for_leader(item, sweep, max(overlap.touches_at - 1, 0), items)
        elif overlap.station > 0:  # else we are already in their way, and had best drive on
            yield from self._for_conflict(overlap)

    def _short_of(self, distance: float) -> Halt:
        return Halt(distance - QUEUE_GAP * self._vehicle.length, distance - LAST_GAP * self._vehicle.length)

    def _for_leader(
        self, item: Obstacle, sweep: Sweep, station: int, items: Sequence[Obstacle]
    ) -> Iterator[Demand]:
        vehicle, length, gap = self._vehicle, self._vehicle.length, float(sweep.distances[station])
        heading = float(sweep.headings[min(station + round(length / sweep.spacing), len(sweep.headings) - 1)])
        speed = item.velocity[0] * math.cos(heading) + item.velocity[1] * math.sin(heading)
        if speed < -QUEUE_SPEED * length:
            our_share = max(sweep.speed / (sweep.speed - speed), 0.5)
            yield Demand(self._short_of(our_share * gap), item, "which is coming toward us")
            return
        at_rest = (QUEUE_GAP if self._queues.has_reason(item, heading, items) else PULL_OUT_GAP) * length
        yield Demand(self._following(gap, max(speed, 0.0), at_rest), item, "which is ahead of us")
        # A car that stands for no reason will not make room, so waiting for that would never end.
        if speed > QUEUE_SPEED * length or self._queues.is_parked(
            item, heading, items, PARKED_AFTER, math.inf
        ):
            return
        tail = vehicle.rear_overhang + vehicle.cg_to_rear
        for crossing in sweep.crossings:
            line = self._to_line(sweep, crossing)
            if line is not None and line < gap - QUEUE_GAP * length < crossing.exit + tail:
                halt = Halt(line - self._settings.line_gap, line)
                yield Demand(halt, item, "which leaves no room beyond the junction")

    def _following(self, gap: float, speed: float, at_rest: float) -> Halt:
        """Behind where the leader would halt (Gipps, 1981): braking as we do, or at worst as we can."""
        settings, length = self._settings, self._vehicle.length
        wanted = max(at_rest, QUEUE_GAP * length + settings.time_gap * speed)
        latest = gap - LAST_GAP * length + speed * speed / (2 * self._vehicle.emergency_brake)
        floor = speed if speed > QUEUE_SPEED * length else 0.0
        return Halt(gap - wanted + speed * speed / (2 * settings.deceleration), latest, floor)

    def _for_conflict(self, overlap: Overlap) -> Iterator[Demand]:
        settings, length, sweep, way = self._settings, self._vehicle.length, overlap.sweep, overlap.way
        if not (cause := self._giving_way.claim(overlap)):
            return
        if overlap.they_pass_first(settings.time_gap / 2):
            if overlap.is_merge and (gap := overlap.enter - overlap.their_enter) > 0:
                yield Demand(self._following(gap, way.speed, 0.0)._replace(latest=math.inf), way.item, cause)
            return
        crossing = sweep.crossing_at(overlap.enter)
        gap = settings.time_gap * (COMMITTED_SHARE if crossing and crossing.entry < length / 2 else 1.0)
        if way.speed and overlap.we_pass_first(gap, settings.deceleration / 2, length):
            return
        # Too late to stop short of them, braking helps only if they get there first.
        too_late = sweep.speed**2 > 2 * self._vehicle.emergency_brake * overlap.enter
        if too_late and overlap.our_arrival < overlap.their_arrival:
            return
        halt = self._short_of(overlap.enter)
        if crossing and (line := self._to_line(sweep, crossing)) is not None:
            outside = max(line - settings.line_gap, overlap.enter - MAX_WAITING_GAP * length)
            halt = halt._replace(distance=min(halt.distance, outside))
        yield Demand(halt, way.item, cause)

    def _to_line(self, sweep: Sweep, crossing: Crossing) -> float | None:
        """From our nose to the junction, if we can still stop there."""
        line = crossing.entry - self._vehicle.nose + self._vehicle.cg_to_rear
        return line if sweep.speed**2 < 2 * HARD_SHARE * self._settings.comfortable * line else None
