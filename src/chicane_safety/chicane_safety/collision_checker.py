"""What one scan allows: whether it can be trusted, and how fast a command may go."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.sweep import arc_path, free_distance, path_length, stoppable_speed
from chicane_common.messages import Command, Scan
from chicane_common.sensing import scans
from chicane_common.vehicle import Vehicle
from chicane_safety.settings import GateSettings

AHEAD = math.cos(math.radians(30))
#: Stamps further apart than this come from different clocks.
LONGEST_GAP = 0.25


class CollisionChecker:
    def __init__(self, scan: Scan, vehicle: Vehicle, settings: GateSettings) -> None:
        self._vehicle, self._settings = vehicle, settings
        self._stamp = scan.stamp
        self.points: Array = np.empty((0, 2))
        self.blind, self.sees_behind = True, False
        if scans.is_usable(scan):
            beams = scans.beams_of(scan, vehicle)
            kinds = scans.classify(scan, beams)
            self.points = scans.obstacle_points(scan, beams, kinds)
            sees_something = len(self.points) >= settings.min_hit_share * len(kinds)
            self.blind = not (sees_something and self._mostly_valid(kinds[beams.cos > AHEAD]))
            self.sees_behind = self._mostly_valid(kinds[beams.cos < -AHEAD])

    def _mostly_valid(self, kinds: Array) -> bool:
        valid = np.count_nonzero((kinds != scans.INVALID) & (kinds != scans.OWN_BODY))
        return len(kinds) > 0 and bool(valid >= self._settings.min_valid_share * len(kinds))

    def free_distance(self, command: Command, speed: float, yaw_rate: float) -> float:
        """How far the car can go as commanded and keep the stop margin, as far as it needs to look."""
        vehicle, settings = self._vehicle, self._settings
        fastest = max(abs(speed), abs(command.speed))
        needed = self._stopping_distance(fastest) + settings.stop_margin + vehicle.length / 4
        path = command.path
        points, driven = self.points, 0.0
        if path is None or not self._follows_from(path, command, min(abs(speed), abs(command.speed))):
            path = self._arc(command, abs(speed), needed)
        elif 0 < abs(gap := command.stamp - self._stamp) < LONGEST_GAP:
            # The path was drawn from where the car was a little before or after this scan.
            course = yaw_rate * gap / 2 - vehicle.slip_angles(abs(speed) * yaw_rate)[1]
            moved = Pose(speed * gap * math.cos(course), speed * gap * math.sin(course), yaw_rate * gap)
            points, driven = moved.to_local(points), abs(speed) * max(-gap, 0.0)
        free = free_distance(path, points, vehicle.box, settings.side_margin, needed + driven)
        return min(free - driven, path_length(path)) - settings.stop_margin

    def free_path_length(self, command: Command, free: float) -> float:
        """`free` looks only as far as a hard stop. A gentler one may use all of the path that is clear."""
        if command.path is None or not np.isfinite(command.path).all():
            return free
        free = free_distance(command.path, self.points, self._vehicle.box, 0.0, math.inf)
        return min(free, path_length(command.path))

    def speed_limit(self, free: float, reversing: bool) -> float:
        limit = stoppable_speed(free, self._vehicle.emergency_brake, self._settings.reaction_time)
        return min(limit, self._settings.unseen_speed) if reversing and not self.sees_behind else limit

    def _stopping_distance(self, speed: float) -> float:
        return speed * self._settings.reaction_time + speed * speed / (2 * self._vehicle.emergency_brake)

    def _follows_from(self, path: Array, command: Command, speed: float) -> bool:
        """A path counts if it starts at the car, goes the commanded way and is long enough to stop on."""
        if len(path) < 2 or not np.isfinite(path).all():
            return False
        at_car = math.hypot(path[0, 0], path[0, 1]) < self._vehicle.width / 4 and abs(path[0, 2]) < 0.1
        same_way = (path[1, 0] - path[0, 0]) * command.speed >= 0
        return (
            at_car
            and same_way
            and path_length(path) > self._stopping_distance(speed) + self._settings.stop_margin
        )

    def _arc(self, command: Command, speed: float, length: float) -> Array:
        vehicle = self._vehicle
        if command.speed < 0:
            return arc_path(vehicle.curvature_for(command.steering, 0.0), 0.0, command.steering, -length, 40)
        curvature = vehicle.curvature_for(command.steering, speed)
        tightest = vehicle.grip / max(speed * speed, 1e-6)
        curvature = min(max(curvature, -tightest), tightest)
        # One full circle covers all that a tight turn can reach.
        length = min(length, math.tau / max(abs(curvature), 1e-6))
        return arc_path(
            curvature, -vehicle.slip_angles(speed * speed * curvature)[1], command.steering, length, 40
        )
