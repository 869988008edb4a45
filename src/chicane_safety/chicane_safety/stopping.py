"""A stop that keeps the car on its last safe path, with nothing to go by but dead reckoning."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.geometry.sweep import free_distance, path_length
from chicane_common.messages import Command
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import SPEED, YAW, X, Y
from chicane_common.vehicle.observer import MotionObserver
from chicane_safety.stop_search import search_stops

HORIZON = 0.5  # s for a 1:10 car
GENTLEST = 0.5  # share of brake_limit that a stop uses even in the hardest corner
HARDEST = 0.9  # share of the grip
OPTIONS = 7  # decelerations tried
SLIP_ALLOWANCE = 1.1  # times the rear slip angle at lateral_limit
#: What braking less than emergency_brake costs, for all of it; and less than the free distance needs.
GENTLENESS_COST = 1.5
SHORTFALL_COST = 10.0
#: Below HARD_STOP * friction * sqrt(length), which is 2.5 m/s for the standard car, locked wheels do no harm.
HARD_STOP = 3.15  # sqrt(m)/s
RAMP_PERIOD = 0.02  # s
#: A process that was held up for longer than STALL may be again, so its steering must bear being held.
STALL, LONGEST_HOLD, STALL_MEMORY = 0.07, 0.15, 1.0  # s


class StopController:
    def __init__(self, motion: MotionObserver) -> None:
        self._motion, self._vehicle = motion, motion.vehicle
        self._path: Array | None = None
        self._line: Array | None = None
        self._origin, self._index, self._steering = Pose(), 0, 0.0
        self._ticked_at, self._stalled_at, self._hold = math.inf, -math.inf, 0.0
        # Load the kernel now, not in the emergency.
        search_stops(motion.model, motion.state, np.eye(3), 0, np.ones(1), HORIZON, 0.1, 0.0)

    @property
    def hard_stop_speed(self) -> float:
        return HARD_STOP * self._vehicle.friction * math.sqrt(self._vehicle.length)

    def on_tick(self, now: float) -> None:
        if abs(now - self._stalled_at) > STALL_MEMORY:
            self._hold = 0.0
        if (gap := now - self._ticked_at) > STALL:
            self._stalled_at, self._hold = now, min(max(self._hold, gap), LONGEST_HOLD)
        self._ticked_at = now

    def remember(self, command: Command) -> None:
        """`command` was found safe just now, and its path ends where it is no longer clear."""
        self._path = command.path if command.speed >= 0 else None
        self._origin = self._motion.pose_at(command.stamp)
        self._line, self._index, self._steering = None, 0, command.steering

    def free_distance(self, points: Array, margin: float) -> float:
        """How much of the remembered path is left and clear of `points`, which are in the car's frame."""
        if self._path is None or not np.isfinite(self._path).all():
            return 0.0
        here = self._motion.pose.relative_to(self._origin)
        rest = self._path[int(np.argmin(np.hypot(*(self._path[:, :2] - here[:2]).T))) :]
        free = free_distance(rest, here.to_parent(points), self._vehicle.box, margin, math.inf)
        return min(free, path_length(rest))

    def command(self, now: float, ramp_from: float) -> Command:
        """A stop; or, from a commanded speed `ramp_from` above zero, the next step down toward one."""
        motion, speed = self._motion, 0.0
        steering, deceleration = self.steer_and_brake()
        if ramp_from > 0 and motion.speed > self.hard_stop_speed:
            speed = min(motion.speed_command(-deceleration, RAMP_PERIOD), ramp_from)
        steering = self._vehicle.clamp_steering(steering) if math.isfinite(steering) else 0.0
        return Command(now, steering, speed, deceleration=deceleration)

    def steer_and_brake(self, braking: bool = True) -> tuple[float, float]:
        """(steering, deceleration): as hard as the tyres allow while they still hold the path."""
        vehicle, motion, line = self._vehicle, self._motion, self._prepared_line()
        if line is None or motion.speed < math.sqrt(vehicle.length) / 2:
            # Straightening the wheels in a bend would run the car into the wall.
            return self._steering, vehicle.emergency_brake
        state = motion.ahead(vehicle.steer_delay)
        state[X], state[Y], state[YAW] = Pose(*state[:3].tolist()).relative_to(self._origin)
        nearby = line[self._index : self._index + 24, :2]
        self._index = min(self._index + int(np.argmin(np.hypot(*(nearby - state[:2]).T))), len(line) - 2)
        state[YAW] = line[self._index, 2] + wrap(state[YAW] - line[self._index, 2])
        left = path_length(line[self._index :])
        needed = float(state[SPEED]) ** 2 / (2 * max(left - vehicle.length / 4, 1e-3))
        hardest = max(min(2 * needed, vehicle.max_brake, HARDEST * vehicle.grip), vehicle.emergency_brake)
        hardest = hardest if needed > GENTLEST * vehicle.emergency_brake else vehicle.emergency_brake
        options = np.linspace(GENTLEST * vehicle.brake_limit, hardest, OPTIONS) if braking else np.zeros(1)
        horizon = HORIZON * (vehicle.wheelbase / Vehicle.wheelbase) ** 0.35
        slip = min(SLIP_ALLOWANCE * vehicle.slip_angles(vehicle.lateral_limit)[1], vehicle.peak_slips[1])
        angles, costs = search_stops(
            motion.model, state, line, max(self._index - 1, 0), options, horizon, slip, self._hold
        )
        shares = options / vehicle.emergency_brake
        costs += GENTLENESS_COST * np.abs(1 - shares)
        costs += SHORTFALL_COST * np.maximum(min(needed, hardest) / vehicle.emergency_brake - shares, 0.0)
        best = int(np.argmin(np.nan_to_num(costs, nan=math.inf)))
        self._steering = motion.steering_command(float(angles[best]))
        return self._steering, float(options[best])

    def _prepared_line(self) -> Array | None:
        """The path of the centre of gravity, as rows of (x, y, course)."""
        path, vehicle = self._path, self._vehicle
        if self._line is None and path is not None and len(path) > 2 and np.isfinite(path).all():
            centres = path[:, :2] + vehicle.cg_to_rear * np.column_stack(
                [np.cos(path[:, 2]), np.sin(path[:, 2])]
            )
            along = np.r_[0.0, np.cumsum(np.hypot(*np.diff(centres, axis=0).T))]
            if along[-1] > vehicle.length / 2:
                even = np.linspace(0.0, along[-1], int(along[-1] / vehicle.length * 4) + 2)
                x, y = (np.interp(even, along, column) for column in centres.T)
                self._line = np.column_stack([x, y, np.unwrap(np.arctan2(np.gradient(y), np.gradient(x)))])
        return self._line
