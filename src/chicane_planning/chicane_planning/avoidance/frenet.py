"""The Frenet frame of the line ahead: a station along it, and a lateral offset to its left."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import minimum_filter1d

from chicane_common.geometry import Array, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Odometry, Trajectory
from chicane_common.vehicle import Vehicle

INSIDE_SHARE = 0.7  # of a bend's radius: the largest inward offset, before the frame folds


class FrenetFrame:
    """The stations are the points of `trajectory`, which must be distinct and about evenly spaced."""

    def __init__(self, trajectory: Trajectory, state: Odometry, vehicle: Vehicle, wall_margin: float) -> None:
        self.trajectory, self.vehicle = trajectory, vehicle
        self.line = line = Polyline(trajectory.points, closed=False)
        self.spacing = line.length / (len(line) - 1)
        unknown = np.full(len(line), vehicle.width / 2)
        self.left = unknown if trajectory.left is None else trajectory.left
        self.right = unknown if trajectory.right is None else trajectory.right
        #: The offsets between which the car's middle clears the walls. The line itself always counts.
        self.lower = -self._max_offset(self.right, -1, wall_margin)
        self.upper = self._max_offset(self.left, 1, wall_margin)

        #: The car: its speed, where it is, and how fast its offset grows along the line.
        self.speed = max(state.speed, 0.0)
        centre = state.pose.ahead(vehicle.cg_to_rear)
        self.along, self.offset = line.project(centre.x, centre.y, 0.0, 2 * vehicle.length)
        self.station = min(round(self.along / self.spacing), len(line) - 1)
        rear_slip = vehicle.slip_angles(self.speed * state.yaw_rate)[1]
        slip = vehicle.cg_to_rear * state.yaw_rate / max(self.speed, 1.0) - rear_slip
        across = wrap(centre.yaw + slip - float(line.headings[self.station]))
        self.slope = math.tan(min(max(across, -1.0), 1.0)) * (1 - self.offset * line.curvatures[self.station])

        #: The line's speeds as far as the car can reach them, and when it would be at each station.
        gained = 1.5 * vehicle.accel_limit * np.maximum(line.along - self.along, 0.0)
        self.speeds: Array = np.maximum(np.minimum(trajectory.speeds, np.sqrt(self.speed**2 + gained)), 0.1)
        self.times = self.times_at(self.speeds, self.station)

    def __len__(self) -> int:
        return len(self.line)

    def stations(self, distance: float) -> int:
        return math.ceil(distance / self.spacing)

    def times_at(self, speeds: Array, now: int) -> Array:
        times = np.r_[0.0, np.cumsum(2 * np.diff(self.line.along) / (speeds[1:] + speeds[:-1]))]
        return np.asarray(times - times[now])

    def points_at(self, offsets: Array) -> Array:
        return np.asarray(self.line.points + offsets[:, None] * self.line.normals)

    def to_station_frames(self, points: Array) -> tuple[Array, Array]:
        """How far ahead of each station, and how far to its left, each point is: (stations, points)."""
        dx, dy = (points[:, axis] - self.line.points[:, axis, None] for axis in (0, 1))
        nx, ny = self.line.normals[:, :1], self.line.normals[:, 1:]
        return dx * ny - dy * nx, dx * nx + dy * ny

    def _max_offset(self, width: Array, side: int, margin: float) -> Array:
        beside_body = minimum_filter1d(width, self.stations(self.vehicle.length / 2) | 1, mode="nearest")
        inside = INSIDE_SHARE / np.maximum(side * self.line.curvatures, 1e-6)
        return np.asarray(np.clip(beside_body - self.vehicle.width / 2 - margin, 0.0, inside))
