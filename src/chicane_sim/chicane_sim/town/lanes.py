"""Keeping to one's own side of a town's centre lines, judged from the truth alone."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.town import Town
from chicane_common.maps.town_places import NARROWEST_LANE, inside, lane_width, room_beside
from chicane_common.messages import Odometry
from chicane_common.vehicle import Vehicle

#: In car lengths: between looks, the most that a turn may run along the wrong side, and how far from a
#: narrow place or a parked car the whole road may be used.
_STEP, _TURN_RUN, _NARROWS, _PASS = 0.05, 3.0, 3.0, 8.0
#: Cosines of the angle to the line: below the first the car is across it, and above the second along it.
_ACROSS, _ALONG = 0.26, 0.87


@dataclass
class _Episode:
    is_turn: bool = False
    run_along: float = 0.0
    counted: bool = False


class SideJudge:
    """An episode lasts while a tyre is on or over the line. A turn shows only as it goes on, so a short
    episode is judged at its end."""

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
        if moved < _STEP * vehicle.length or not self._lines:
            return
        self._pose, self._since_turn = car.pose, self._since_turn + moved
        middle = car.pose.ahead(vehicle.wheelbase / 2)
        if (road := self._road(middle)) is None:
            self._end_episode()
            return
        line, along = road
        cosine = math.cos(middle.yaw - float(line.heading_at(along)))
        if abs(cosine) < _ACROSS or car.speed < 0:
            self._since_turn = 0.0
        side = self._side if cosine > 0 else -self._side
        axles = car.pose, car.pose.ahead(vehicle.wheelbase)
        clear = min(side * line.project(x, y, along, 2 * vehicle.length)[1] for x, y, _ in axles)
        # It takes a little more room to end an episode, so that wavering on the line is just one.
        if clear > vehicle.width * (0.6 if self._episode else 0.5):
            self._end_episode()
        elif self._lane_is_shut(line, along, side, parked):
            self._episode = None
        else:
            episode = self._episode = self._episode or _Episode()
            episode.is_turn |= self._since_turn < vehicle.length
            episode.run_along += moved * (abs(cosine) > _ALONG)
            if episode.run_along > _TURN_RUN * vehicle.length and not episode.counted:
                self.violations, episode.counted = self.violations + 1, True

    def _end_episode(self) -> None:
        if self._episode and not (self._episode.is_turn or self._episode.counted):
            self.violations += 1
        self._episode = None

    def _road(self, middle: Pose) -> tuple[Polyline, float] | None:
        """The line that binds the car here, and the distance along it."""
        if any(inside(zone, middle.x, middle.y) for zone in self._free):
            return None
        feet = sorted(((*line.project(*middle[:2]), line) for line in self._lines), key=lambda f: abs(f[1]))
        along, offset, line = feet[0]
        if len(feet) > 1 and abs(feet[1][1]) < 1.5 * self._lane:
            self._since_turn = 0.0  # where two lines meet is a junction, marked or not
            if self._episode:
                self._episode.is_turn = True
            return None
        if abs(offset) > 3 * self._lane or not (line.closed or 1e-6 < along < line.length - 1e-6):
            return None
        sight = np.linspace(middle[:2], line.point_at(along), 2 + int(abs(offset) / self._grid.resolution))
        return (line, along) if self._grid.clearance_at(sight).all() else None

    def _lane_is_shut(self, line: Polyline, along: float, side: int, parked: Iterable[Pose]) -> bool:
        length, least = self._vehicle.length, NARROWEST_LANE * self._vehicle.width
        for pose in parked:
            offset = line.project(pose.x, pose.y, along, _PASS * length)[1]
            if -self._vehicle.width < side * offset < self._lane:
                return True
        nearby = along + np.linspace(-_NARROWS, _NARROWS, 25) * length
        return any(room_beside(self._grid, line.pose_at(at), least)[side < 0] < least for at in nearby)
