"""What one scan allows: whether it can be trusted, and how fast a command may go."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.sweep import arc_path, free_distance, path_length, stoppable_speed, truncated
from chicane_common.messages import Command, Scan
from chicane_common.sensing import scans
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.observer import MotionObserver
from chicane_safety.lead_cars import LeadCar, stopping_distance
from chicane_safety.settings import GateSettings

AHEAD = math.cos(math.radians(30))
MAX_STAMP_GAP = 0.25  # s; stamps further apart come from different clocks
MAX_START_YAW = 0.1  # rad, of a path that starts at the car
ARC_STEPS = 40


class CollisionChecker:
    def __init__(self, scan: Scan, vehicle: Vehicle, settings: GateSettings) -> None:
        self._vehicle, self._settings = vehicle, settings
        self._stamp = scan.stamp
        self.points: Array = np.empty((0, 2))
        #: Those of the points that are driving away.
        self.lead_cars: list[LeadCar] = []
        self.blind, self.sees_behind = True, False
        #: The (direction, half angle) of what lies outside the field of view.
        self.blind_sector = math.pi, math.pi
        if scans.is_usable(scan):
            beams = scans.beams_of(scan, vehicle)
            kinds = scans.classify(scan, beams)
            self.points = scans.obstacle_points(scan, beams, kinds)
            sees_something = len(self.points) >= settings.min_hit_share * len(kinds)
            self.blind = not (sees_something and self._mostly_valid(kinds[beams.cos > AHEAD]))
            self.sees_behind = self._mostly_valid(kinds[beams.cos < -AHEAD])
            half_view = min(abs(scan.angle_increment) * (len(kinds) - 1) / 2, math.pi)
            self.blind_sector = float(beams.angles[len(kinds) // 2]) + math.pi, math.pi - half_view

    def free_distance(
        self, command: Command, motion: MotionObserver, age: float = 0.0, unseen: Array | None = None
    ) -> float:
        """How far the car can go as commanded and keep the stop margin, as far as it needs to look.

        `age` is the command's, in seconds. `unseen` holds remembered points to keep clear of as well.
        """
        vehicle, settings, speed = self._vehicle, self._settings, motion.speed
        fastest = max(abs(speed), abs(command.speed))
        needed = self._stopping_distance(fastest) + fastest * age + settings.stop_margin + vehicle.length / 4
        path, driven = command.path, 0.0
        points = self.points if unseen is None else np.vstack([self.points, unseen])
        if path is None or not self._is_usable(path, command, speed):
            path = self._arc(command, abs(speed), needed)
            points = motion.moved_since(self._stamp).to_local(points)
        else:
            points, driven = self._seen_from(command.stamp, motion, points)
        free = self._free_along(path, points, settings.side_margin, needed + driven, command.speed >= 0)
        return min(free - driven, path_length(path)) - settings.stop_margin

    def arc_is_clear(self, command: Command, motion: MotionObserver) -> bool:
        """Whether the car could hold the command's steering and still stop."""
        free = self.free_distance(replace(command, path=None), motion)
        return self.speed_limit(free) >= max(motion.speed, command.speed)

    def clear_part(self, command: Command, motion: MotionObserver) -> Command:
        """`command` with its path cut where it meets something, and with none if it does not count."""
        path = command.path
        if path is None or not self._is_usable(path, command, motion.speed):
            return replace(command, path=None)
        points, _ = self._seen_from(command.stamp, motion, self.points)
        return replace(command, path=truncated(path, self._free_along(path, points, 0.0, math.inf)))

    def speed_limit(self, free: float, age: float = 0.0, reversing: bool = False) -> float:
        limit = stoppable_speed(free, self._vehicle.emergency_brake, self._settings.reaction_time + age)
        return min(limit, self._settings.unseen_speed) if reversing and not self.sees_behind else limit

    def _free_along(
        self, path: Array, points: Array, margin: float, reach: float, forward: bool = True
    ) -> float:
        """A car that drives away counts from where it could stop at the soonest."""
        box = self._vehicle.box
        free = free_distance(path, points, box, margin, reach)
        if free == math.inf or not (self.lead_cars and forward):
            return free
        free, is_standing = math.inf, np.ones(len(points), bool)
        for car in self.lead_cars:
            is_standing[car.returns] = False
            if (gap := free_distance(path, points[car.returns], box, margin, reach)) < math.inf:
                # Its nose is about a car's length beyond where ours would meet its tail.
                heading = truncated(path, gap + self._vehicle.length)[-1, 2]
                free = min(free, gap + stopping_distance(car, heading, self._vehicle))
        return min(free, free_distance(path, points[is_standing], box, margin, reach))

    def _mostly_valid(self, kinds: Array) -> bool:
        valid = np.count_nonzero((kinds != scans.INVALID) & (kinds != scans.OWN_BODY))
        return len(kinds) > 0 and bool(valid >= self._settings.min_valid_share * len(kinds))

    def _stopping_distance(self, speed: float) -> float:
        return speed * self._settings.reaction_time + speed * speed / (2 * self._vehicle.emergency_brake)

    def _seen_from(self, stamp: float, motion: MotionObserver, points: Array) -> tuple[Array, float]:
        """`points` from where the car was at `stamp`, and how far it has driven from there to this scan."""
        gap, speed, yaw_rate = stamp - self._stamp, motion.speed, motion.yaw_rate
        if not 0 < abs(gap) < MAX_STAMP_GAP:
            return points, 0.0
        course = yaw_rate * gap / 2 - self._vehicle.slip_angles(abs(speed) * yaw_rate)[1]
        moved = Pose(speed * gap * math.cos(course), speed * gap * math.sin(course), yaw_rate * gap)
        return moved.to_local(points), abs(speed) * max(-gap, 0.0)

    def _is_usable(self, path: Array, command: Command, speed: float) -> bool:
        """A path counts if it starts at the car, goes forward as commanded and is long enough to stop on."""
        if len(path) < 2 or command.speed < 0 or not np.isfinite(path).all():
            return False
        at_car = (
            math.hypot(path[0, 0], path[0, 1]) < self._vehicle.width / 4 and abs(path[0, 2]) < MAX_START_YAW
        )
        forward = command.speed == 0 or path[1, 0] >= path[0, 0]
        needed = self._stopping_distance(min(abs(speed), command.speed)) + self._settings.stop_margin
        return at_car and forward and path_length(path) > needed

    def _arc(self, command: Command, speed: float, length: float) -> Array:
        vehicle = self._vehicle
        angle = command.steering * vehicle.steer_gain + vehicle.steer_trim
        if command.speed < 0:
            return arc_path(vehicle.curvature_for(angle, 0.0), 0.0, angle, -length, ARC_STEPS)
        tightest = vehicle.grip / max(speed * speed, 1e-6)
        curvature = min(max(vehicle.curvature_for(angle, speed), -tightest), tightest)
        # One full circle covers all that a tight turn can reach.
        length = min(length, math.tau / max(abs(curvature), 1e-6))
        slip = -vehicle.slip_angles(speed * speed * curvature)[1]
        return arc_path(curvature, slip, angle, length, ARC_STEPS)
