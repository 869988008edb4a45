"""A stop that keeps the car on its last safe path, with nothing to go by but dead reckoning."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.geometry.sweep import free_distance, path_length
from chicane_common.messages import Command
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import YAW, X, Y
from chicane_common.vehicle.observer import MotionObserver

#: For a 1:10 car, how far ahead the path's curvature is read, in seconds, and how fast an error is closed.
PREVIEW, STIFFNESS = 0.1, 3.5
#: A stop is at least this share of the braking that plans use, even in the hardest corner.
GENTLEST = 0.5
#: Times the root of the car's length, the speed below which full braking upsets nothing: 2.5 m/s at 1:10.
HARD_STOP = 3.3
RAMP_PERIOD = 0.02


class StopController:
    def __init__(self, motion: MotionObserver) -> None:
        self._motion, self._vehicle = motion, motion.vehicle
        self._slow = (motion.vehicle.length / Vehicle().length) ** 0.35
        self._path: Array | None = None
        self._line: Polyline | None = None
        self._origin, self._free, self._along, self._steering = Pose(), 0.0, 0.0, 0.0
        Polyline(np.eye(2), closed=False).project(0.0, 0.0)  # load the kernel now, not in the emergency

    def remember(self, command: Command, free: float) -> None:
        """`command` was found safe just now, for `free` metres."""
        self._path = command.path if command.speed >= 0 else None
        self._line, self._origin, self._free, self._along = None, self._pose(), free, 0.0
        self._steering = command.steering

    def free_distance(self, points: Array) -> float:
        """How much of the remembered path is left and clear of `points`, which are in the car's frame."""
        if self._path is None or not np.isfinite(self._path).all():
            return 0.0
        here = self._pose().relative_to(self._origin)
        rest = self._path[int(np.argmin(np.hypot(*(self._path[:, :2] - here[:2]).T))) :]
        return min(
            free_distance(rest, here.to_parent(points), self._vehicle.box, 0.0, math.inf), path_length(rest)
        )

    def command(self, now: float, ramp_from: float) -> Command:
        """A stop; or, from a commanded speed `ramp_from` above zero, the next step down toward one."""
        vehicle, motion, speed = self._vehicle, self._motion, 0.0
        steering, deceleration = self.steer_and_brake()
        if ramp_from > 0 and motion.speed > HARD_STOP * math.sqrt(vehicle.length):
            speed = min(motion.speed_command(-deceleration, RAMP_PERIOD), ramp_from)
        steering = vehicle.clamp_steering(steering) if math.isfinite(steering) else 0.0
        return Command(now, steering, speed, deceleration=deceleration)

    def steer_and_brake(self, braking: bool = True) -> tuple[float, float]:
        """(steering, deceleration): as hard as the tyres allow while they still hold the path."""
        vehicle, motion = self._vehicle, self._motion
        line, speed = self._prepared_line(), max(motion.speed, 0.0)
        if line is None or speed < math.sqrt(vehicle.length) / 2:
            # Straightening the wheels in a bend would run the car into the wall.
            return self._steering, vehicle.emergency_brake
        here = self._pose().relative_to(self._origin)
        self._along, offset = line.project(here.x, here.y, self._along, vehicle.length + speed / 2)
        ahead = self._along + speed * PREVIEW * self._slow * np.array([0.5, 1.0, 1.5, 3.0])
        bends = line.interpolate(line.curvatures, ahead)
        across = wrap(here.yaw + motion.rear_slip - float(line.heading_at(self._along)))
        rate = STIFFNESS / self._slow / max(speed, 2.0)
        curvature = float(bends[:3].mean()) - rate * (rate * offset + 1.8 * across)
        deceleration = self._deceleration(speed, speed * speed * max(abs(curvature), abs(float(bends[3]))))
        accel = -deceleration if braking else 0.0
        tightest = min(vehicle.max_curvature, 0.95 * min(vehicle.axle_grip(accel)) / speed**2)
        self._steering = motion.steering_for(min(max(curvature, -tightest), tightest), accel)
        return self._steering, deceleration

    def _deceleration(self, speed: float, lateral: float) -> float:
        vehicle = self._vehicle
        options = np.linspace(vehicle.emergency_brake, GENTLEST * vehicle.brake_limit, 9)
        holding = next((a for a in options if lateral < 0.8 * min(vehicle.axle_grip(-a))), options[-1])
        needed = speed * speed / (2 * max(self._free - self._along, 1e-3))
        return float(min(max(holding, needed), vehicle.max_brake))

    def _prepared_line(self) -> Polyline | None:
        path = self._path
        if self._line is None and path is not None and len(path) > 2 and np.isfinite(path).all():
            length = self._vehicle.length
            if np.ptp(path[:, :2], axis=0).max() > length:
                self._line = Polyline(path[:, :2], closed=False).resampled(length / 3).smoothed(length / 2)
        return self._line

    def _pose(self) -> Pose:
        return Pose(*self._motion.state[[X, Y, YAW]].tolist()).ahead(-self._vehicle.cg_to_rear)
