"""The ground that our sweep shares with another's predicted way, and who is over it first."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chicane_common.geometry.boxes import overlaps
from chicane_common.maps.lane_graph import LaneGraph
from chicane_common.sensing.object_lists import LEVEL_HEIGHT
from chicane_common.vehicle import Vehicle
from chicane_planning.rules.sweep import Sweep
from chicane_planning.traffic.prediction import Prediction, is_person

STANDING_MARGIN = 0.1  # car widths beside a standing car
MOVING_MARGIN = 0.15  # car widths beside a moving one
WALKING_MARGIN = 0.4  # car widths beside a person
WAITING_MARGIN = 0.15  # beside one who stands: at the kerb they wait for us, and we pass slowly
SAME_WAY_COSINE = 0.7  # between headings
TOWN_SPEED = 2.3  # car lengths/s that a slower car may speed up to


class Overlap(NamedTuple):
    sweep: Sweep
    way: Prediction
    #: How far we, and they, have to go to enter the shared ground and to leave it.
    enter: float
    leave: float
    their_enter: float
    their_leave: float
    #: Our station and their row on entering.
    station: int
    row: int
    #: Our first station that touches them where they are now, or -1.
    touches_at: int
    #: They go on the way that we do; they are still on our way where the prediction ends.
    is_merge: bool
    stays: bool

    @property
    def our_arrival(self) -> float:
        return self.sweep.time_to(self.enter)

    @property
    def their_arrival(self) -> float:
        return self.their_enter / self.way.speed if self.way.speed else math.inf

    def they_pass_first(self, gap: float) -> bool:
        """With `gap` seconds to spare, at the speed that they have."""
        distance = self.their_enter + self.way.item.length if self.is_merge else self.their_leave
        return self.way.speed > 0 and distance / self.way.speed + gap < self.our_arrival

    def we_pass_first(self, gap: float, accel: float, length: float) -> bool:
        """With `gap` seconds to spare, even if they speed up at `accel`. `length` is our car's."""
        leave, theirs, speed = self.leave, self.their_enter, self.way.speed
        if self.is_merge:  # they then follow us, and should not have to brake hard for it
            leave, theirs = self.enter + 2 * length, theirs + length
            gap += max(speed - float(np.interp(leave, self.sweep.distances, self.sweep.speeds)), 0.0) / (
                4 * accel
            )
        top = max(speed, min(math.sqrt(speed * speed + 2 * accel * theirs), TOWN_SPEED * length))
        return self.sweep.time_to(leave) + gap < 2 * theirs / (speed + top)


def find_overlap(sweep: Sweep, way: Prediction, graph: LaneGraph | None, vehicle: Vehicle) -> Overlap | None:
    """None if the two never meet, or only on different levels."""
    person = is_person(way.item, vehicle)
    if person:
        margin = WALKING_MARGIN if way.speed else WAITING_MARGIN
    else:
        margin = MOVING_MARGIN if way.speed else STANDING_MARGIN
    theirs = np.empty((len(way.poses), 5))
    theirs[:, :3], theirs[:, 3:] = way.poses, (way.item.length / 2, way.item.width / 2)
    first, last, row, last_row, touches_at = overlaps(sweep.boxes(margin * vehicle.width), theirs)
    if first < 0:
        return None
    if (
        graph
        and way.nodes is not None
        and sweep.nodes is not None
        and abs(graph.z[way.nodes[row]] - graph.z[sweep.nodes[first]]) > LEVEL_HEIGHT
    ):
        return None
    is_merge = not person and math.cos(sweep.headings[last] - way.poses[last_row, 2]) > SAME_WAY_COSINE
    enter, leave = sweep.distances[[max(first - 1, 0), last]].tolist()
    their_enter, their_leave = way.along[[max(row - 1, 0), last_row]].tolist()
    stays = last_row == len(theirs) - 1
    return Overlap(
        sweep, way, enter, leave, their_enter, their_leave, first, row, touches_at, is_merge, stays
    )
