"""Changes to a course while it is driven: putting off a lane change, and passing what stands in the lane."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.lane_graph import LEFT, NONE, RIGHT
from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle
from chicane_planning.routing.course import EASE_CURVATURE, Course
from chicane_planning.routing.lane_router import MIN_LANE_WIDTH, LaneRouter
from chicane_planning.routing.settings import RoutingSettings
from chicane_planning.traffic.gaps import first_in_the_way
from chicane_planning.traffic.prediction import is_person

LANE_SIGHT = 25.0  # car lengths each way, in which the next lane's traffic counts
BEGUN = 0.4  # car lengths into a lane change, from which it is seen through
POSTPONE_BY = 2.0  # car lengths
POSTPONE_COST = 6.0  # car lengths of detour that a later change may cost
REJOIN_WITHIN = 45.0  # car lengths, for a postponed change
PULL_OUT_TIME = 2.6  # s that moving over takes at speed
MIN_PULL_OUT = 2.6  # car lengths
ALONGSIDE_BEFORE = (
    0.1  # car lengths before its tail by which our middle is in the next lane, if there is room
)
ALONGSIDE_AFTER = 0.2  # car lengths past its nose from which our middle turns back
RETURN = 3.2  # car lengths
RETURN_SPEED = 2.0  # car lengths/s that the way back from a lane in our direction allows, at least
MAX_APART = 1.6  # lane widths from our lane to the one that we pass in
MIN_SPEED = 0.5  # car lengths/s that a manoeuvre's time is reckoned at


class Pass(NamedTuple):
    lane: Polyline
    #: Along the course: where we leave our lane, are in the other, leave that, and are back.
    marks: tuple[float, float, float, float]
    side: str
    is_oncoming: bool
    #: Who must go by first, if anybody.
    waits_for: Obstacle | None


class Manoeuvres:
    def __init__(self, router: LaneRouter, vehicle: Vehicle, settings: RoutingSettings) -> None:
        self._router, self._graph, self._vehicle, self._settings = router, router.graph, vehicle, settings

    def postponed(
        self, course: Course, along: float, speed: float, others: Sequence[Obstacle]
    ) -> Course | None:
        """The course with its next lane change further on, if that has no gap and can wait."""
        length = self._vehicle.length
        index = next((at for at in course.changes if course.distance_to(at) > along - BEGUN * length), None)
        if index is None:
            return None
        begin, end = course.distance_to(index), course.distance_to(index + 1)
        # Any later, and the rules would begin to brake for it.
        if begin - along > speed * speed / (2 * self._settings.accel_limit) + length:
            return None
        lane, pace = self._lane_through(int(course.nodes[index + 1])), max(speed, MIN_SPEED * length)
        here = lane.project(*course.line.point_at(along))[0]
        # Whoever is ahead in that lane we simply follow.
        beside = [
            item for item in others if item.moving and lane.project(*item.pose[:2])[0] < here + 2 * length
        ]
        entry, leaving = (((at - along) / pace, here + at - along) for at in (begin, end))
        if first_in_the_way(lane, self._graph.lane_width / 2, entry, leaving, beside, self._vehicle) is None:
            return None
        return self._changing_later(course, index, along)

    def _changing_later(self, course: Course, index: int, along: float) -> Course | None:
        length, nodes = self._vehicle.length, course.nodes
        onward = self._graph.branches(int(nodes[index]), POSTPONE_BY * length)
        rejoin = int(course.reached[course.row_at(course.distance_to(index) + REJOIN_WITHIN * length)])
        if len(onward) > 1 or rejoin <= index:
            return None
        limit = self._router.cost(nodes[index : rejoin + 1]) + (POSTPONE_COST - POSTPONE_BY) * length
        if (way := self._router.way(int(onward[0][-1]), int(nodes[rejoin]), limit)) is None:
            return None
        kept = nodes[course.reached[course.row_at(along - 2 * length)] : index]
        return self._router.course(np.concatenate([kept, onward[0][:-1], way, nodes[rejoin + 1 :]]))

    def pull_out_distance(self, speed: float) -> float:
        return max(MIN_PULL_OUT * self._vehicle.length, PULL_OUT_TIME * speed)

    def passing(
        self,
        course: Course,
        along: float,
        speed: float,
        row: Sequence[tuple[float, Obstacle]],
        others: Sequence[Obstacle],
    ) -> Pass | None:
        """The way by standing things, each with its distance along the course; None with no lane beside.

        A lane that runs our way comes before the oncoming one, and a free one before one with traffic.
        """
        length, graph = self._vehicle.length, self._graph
        over = row[0][0] - row[0][1].length / 2 - ALONGSIDE_BEFORE * length
        begin = max(over - self.pull_out_distance(speed), along)
        over = max(over, begin + MIN_PULL_OUT * length)
        back = max(row[-1][0] + row[-1][1].length / 2 + ALONGSIDE_AFTER * length, over)
        node, passed = int(course.beside[course.row_at(row[0][0])]), {item.id for _, item in row}
        traffic = [item for item in others if item.id not in passed and not is_person(item, self._vehicle)]
        inside = course.line.along[graph.junction[course.beside] != NONE]
        junction = inside[inside > back].min(initial=math.inf)
        curvature = EASE_CURVATURE * graph.lane_width / (over - begin) ** 2
        pace = (speed + math.sqrt(self._settings.lateral_limit / curvature)) / 2
        options = []
        for side in (LEFT, RIGHT) if graph.keep == "right" else (RIGHT, LEFT):
            if (other := int(graph.beside[side, node])) == NONE or graph.widths[
                other
            ] < MIN_LANE_WIDTH * self._vehicle.width:
                continue
            oncoming = math.cos(graph.yaw[other] - graph.yaw[node]) < 0
            end = back + (
                RETURN * length if oncoming else self.pull_out_distance(max(speed, RETURN_SPEED * length))
            )
            end = max(min(end, junction), back + MIN_PULL_OUT * length)
            lane = self._lane_through(other).reversed() if oncoming else self._lane_through(other)
            at, apart = lane.project(*course.line.point_at(back))
            if abs(apart) > MAX_APART * graph.lane_width or not 0 < at < lane.length:
                continue  # that lane ends or turns off too soon
            here = lane.project(*course.line.point_at(along))[0]
            leaving = (end - along) / pace, here + end - along - (RETURN * length / 2 if oncoming else 0.0)
            hindrance = first_in_the_way(
                lane, graph.lane_width / 2, (0.0, here), leaving, traffic, self._vehicle
            )
            options.append(Pass(lane, (begin, over, back, end), ("left", "right")[side], oncoming, hindrance))
        return min(options, key=lambda each: (each.is_oncoming, each.waits_for is not None), default=None)

    def swerved(self, course: Course, way: Pass) -> Course:
        return course.through(course.swerved(way.lane, way.marks), self._vehicle, self._settings)

    def _lane_through(self, node: int) -> Polyline:
        sight = LANE_SIGHT * self._vehicle.length
        nodes = self._graph.through(node, sight, sight)
        beyond = self._graph.pose(nodes[-1]).ahead(self._vehicle.length)  # a lane may be one node long
        return Polyline(np.vstack([self._graph.xy[nodes], beyond[:2]]), closed=False)
