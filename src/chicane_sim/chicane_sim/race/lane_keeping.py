"""Lane-keeping metrics, from ground truth."""

from __future__ import annotations

import math

from chicane_common.geometry import Pose
from chicane_common.vehicle import Vehicle
from chicane_sim.race.course import RouteCourse
from chicane_sim.rendering.scene import DrivingLane


class LaneKeepingScorer:
    """An infraction begins when a tyre touches a line, and ends when all are half a line's width clear."""

    def __init__(self, lane: DrivingLane, vehicle: Vehicle, start: Pose) -> None:
        self._lane, self._vehicle, self._pose = lane, vehicle, start
        self._course = RouteCourse(lane.centre, start, vehicle.length)
        self._tyres = [Pose(x, side * vehicle.width / 2) for x in (0, vehicle.wheelbase) for side in (1, -1)]
        self._infractions, self._over = 0, False
        self._driven = self._squares = 0.0

    @property
    def counts(self) -> dict[str, float]:
        rms = math.sqrt(self._squares / self._driven) if self._driven else 0.0
        return {"lane_infractions": self._infractions, "lane_offset_rms_m": round(rms, 3)}

    def update(self, pose: Pose) -> None:
        lane, vehicle = self._lane, self._vehicle
        moved, self._pose = pose.distance_to(self._pose), pose
        along = self._course.locate(pose.ahead(vehicle.wheelbase / 2))
        self._driven += moved
        self._squares += moved * self._course.lateral_error**2
        tyres = map(pose.compose, self._tyres)
        widest = max(abs(lane.centre.project(x, y, along, vehicle.length)[1]) for x, y, _ in tyres)
        clear = (lane.width - lane.line_width) / 2 - widest
        if clear <= 0 and not self._over:
            self._infractions += 1
        self._over = clear <= (lane.line_width / 2 if self._over else 0.0)
