"""Keeping to one's own side of a town's centre lines, scored from ground truth."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.town import Town
from chicane_common.maps.town_places import MIN_LANE_WIDTH, inside, lane_width, lateral_clearance
from chicane_common.messages import Odometry
from chicane_common.vehicle import Vehicle

_CHECK_INTERVAL = 0.05  # car lengths
_MAX_TURN_DISTANCE = 3.0  # car lengths that a turn may run along the wrong side
_NARROWS_DISTANCE = 3.0  # car lengths from a narrow place within which the whole road may be used
_PASSING_DISTANCE = 8.0  # the same, from a parked car
_ACROSS_COSINE = 0.26  # of the angle to the line; below it the car is crossing
_ALONG_COSINE = 0.87  # above it the car runs along the line
_RELEASE_OFFSET = 0.6  # car widths from the line that end an episode
_JUNCTION_DISTANCE = 1.5  # lane widths to a second line
_MAX_LINE_DISTANCE = 3  # lane widths


@dataclass
class _Episode:
    is_turn: bool = False
    run_along: float = 0.0
    counted: bool = False


class LaneViolationScorer:
    """An episode lasts while a tyre is on or over the line. A turn shows only as it goes on, so a short
    episode is scored at its end."""

    def __init__(self, town: Town, grid: OccupancyMap, vehicle: Vehicle, start: Pose, keep: str) -> None:
        self._grid, self._vehicle, self._pose = grid, vehicle, start
        self._lane, self._side = lane_width(town, vehicle), 1 if keep == "left" else -1
        # Rounded a little, as beyond a sharp corner neither side is left or right.
        spacings = (max(vehicle.width / 4, line.length / 5000) for line in town.lines)
        self._lines = [line.resampled(d).smoothed(d) for line, d in zip(town.lines, spacings, strict=True)]
        self._free = [zone for zone in town.zones if zone.free]
        self.violations = 0
        # A car that is put down on the line has to leave it, as after a turn.
        self._since_turn = 0.0
        self._episode: _Episode | None = None
        for line in self._lines[:1]:
            line.project(start.x, start.y)  # compiles the kernel

    def update(self, car: Odometry, parked: Iterable[Pose]) -> None:
        vehicle, moved = self._vehicle, car.pose.distance_to(self._pose)
        if moved < _CHECK_INTERVAL * vehicle.length or not self._lines:
            return
        self._pose, self._since_turn = car.pose, self._since_turn + moved
        middle = car.pose.ahead(vehicle.wheelbase / 2)
        if (road := self._road(middle)) is None:
            self._end_episode()
            return
        line, along = road
        cosine = math.cos(middle.yaw - float(line.heading_at(along)))
        if abs(cosine) < _ACROSS_COSINE or car.speed < 0:
            self._since_turn = 0.0
        side = self._side if cosine > 0 else -self._side
        axles = car.pose, car.pose.ahead(vehicle.wheelbase)
        clear = min(side * line.project(x, y, along, 2 * vehicle.length)[1] for x, y, _ in axles)
        # Hysteresis, so that wavering on the line is one episode.
        if clear > vehicle.width * (_RELEASE_OFFSET if self._episode else 0.5):
            self._end_episode()
        elif self._lane_is_blocked(line, along, side, parked):
            self._episode = None
        else:
            episode = self._episode = self._episode or _Episode()
            episode.is_turn |= self._since_turn < vehicle.length
            episode.run_along += moved * (abs(cosine) > _ALONG_COSINE)
            if episode.run_along > _MAX_TURN_DISTANCE * vehicle.length and not episode.counted:
                self.violations, episode.counted = self.violations + 1, True

    def _end_episode(self) -> None:
        if self._episode and not (self._episode.is_turn or self._episode.counted):
            self.violations += 1
        self._episode = None

    def _road(self, middle: Pose) -> tuple[Polyline, float] | None:
        """The line that binds the car here, and the distance along it."""
        if any(inside(zone, middle.x, middle.y) for zone in self._free):
            return None
        projections = sorted(
            ((*line.project(*middle[:2]), line) for line in self._lines), key=lambda f: abs(f[1])
        )
        along, offset, line = projections[0]
        if len(projections) > 1 and abs(projections[1][1]) < _JUNCTION_DISTANCE * self._lane:
            self._since_turn = 0.0  # where two lines meet is a junction, marked or not
            if self._episode:
                self._episode.is_turn = True
            return None
        if abs(offset) > _MAX_LINE_DISTANCE * self._lane or not (
            line.closed or 1e-6 < along < line.length - 1e-6
        ):
            return None
        sight = np.linspace(middle[:2], line.point_at(along), 2 + int(abs(offset) / self._grid.resolution))
        return (line, along) if self._grid.clearance_at(sight).all() else None

    def _lane_is_blocked(self, line: Polyline, along: float, side: int, parked: Iterable[Pose]) -> bool:
        length, min_width = self._vehicle.length, MIN_LANE_WIDTH * self._vehicle.width
        for pose in parked:
            offset = line.project(pose.x, pose.y, along, _PASSING_DISTANCE * length)[1]
            if -self._vehicle.width < side * offset < self._lane:
                return True
        nearby = along + np.linspace(-_NARROWS_DISTANCE, _NARROWS_DISTANCE, 25) * length
        return any(
            lateral_clearance(self._grid, line.pose_at(at), min_width)[side < 0] < min_width for at in nearby
        )
