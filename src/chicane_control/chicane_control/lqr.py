"""LQR on the dynamic error model (Rajamani, Vehicle Dynamics and Control), scheduled on speed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from chicane_common.geometry import Array
from chicane_common.runtime.params import Settings, param
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import ROLLING_SPEED
from chicane_control.interface import Actuation, Controller, Situation
from chicane_control.pid import hold_speed, leverage, steady_turn
from chicane_control.pid_loop import PidGains, PidLoop

#: Each speed in the gain table is this many times the one before.
SPEED_RATIO = 1.3
#: The steepest angle at which the car heads back to the reference.
APPROACH = 0.8


@dataclass
class LqrSettings(Settings):
    reach: float = param(2.0, "Unit of length of the steering costs, at rest", "wheelbases", (0.5, 20.0))
    reach_time: float = param(0.1, "Growth of that unit with speed", "s", (0.0, 3.0))
    q_offset: float = param(1.0, "Cost of the offset", "", (0.001, 100.0))
    q_heading: float = param(2.5, "Cost of the course's error", "", (0.0, 100.0))
    q_yaw_rate: float = param(0.2, "Cost of the yaw rate's error, as a curvature", "", (0.0, 100.0))
    r_steer: float = param(1.0, "Cost of the steering correction, as a curvature", "", (0.01, 100.0))
    q_speed: float = param(16.0, "Cost of the speed error", "s²/m²", (0.0, 400.0))
    q_distance: float = param(2.0, "Cost of the summed speed error", "1/m²", (0.001, 100.0))
    r_effort: float = param(1.0, "Cost of the acceleration's correction", "s⁴/m²", (0.01, 100.0))
    integral_limit: float = param(1.0, "Most acceleration from the summed speed error", "m/s²", (0.0, 10.0))
    preview: float = param(0.7, "How far ahead the feed-forward looks", "course lags", (0.0, 5.0))
    period: float = param(0.025, "Time between commands that the gains are made for", "s", (0.002, 0.2))


class LqrController(Controller[LqrSettings]):
    """A row of the gain table is solved when first needed, so a live change costs two rows, not the table."""

    settings_type = LqrSettings
    pace: ClassVar[float] = 0.97

    def __init__(self, settings: LqrSettings, vehicle: Vehicle) -> None:
        super().__init__(settings, vehicle)
        self._speed = PidLoop()
        self._table: dict[int, Array] = {}
        self._made_for: tuple[object, ...] = ()

    def control(self, situation: Situation, dt: float) -> Actuation:
        s, vehicle = self.settings, self.vehicle
        k_offset, k_course, k_slip, k_rate, k_distance, k_speed = self._gains(situation.speed).tolist()
        gains = PidGains(k_speed, k_distance, integral_limit=s.integral_limit)
        effort = hold_speed(self._speed, gains, situation, vehicle, dt)
        turn = steady_turn(situation, vehicle, s.preview, effort)
        correction = (
            min(max(k_offset * situation.offset, -APPROACH * k_course), APPROACH * k_course)
            + k_course * situation.heading_error
            + k_slip * (situation.slip - turn.slip)
            + k_rate * (situation.yaw_rate - turn.yaw_rate)
        )
        correction *= turn.leverage / leverage(vehicle, situation.speed)  # the gains are for a steady speed
        return Actuation(vehicle.clamp_steering(turn.wheel_angle - correction), effort)

    def _gains(self, speed: float) -> Array:
        wanted = (*vars(self.settings).values(), *vars(self.vehicle).values())
        if wanted != self._made_for:
            self._table, self._made_for = {}, wanted
        row, share = divmod(math.log(max(speed / ROLLING_SPEED, 1.0), SPEED_RATIO), 1.0)
        return self._row(int(row)) * (1 - share) + self._row(int(row) + 1) * share

    def _row(self, row: int) -> Array:
        if row not in self._table:
            speed = ROLLING_SPEED * SPEED_RATIO**row
            self._table[row] = np.r_[self._steering_gains(speed), self._speed_gains(speed)]
        return self._table[row]

    def _steering_gains(self, speed: float) -> Array:
        """On (offset, course error, slip, yaw rate), each measured from the steady turn."""
        s, vehicle = self.settings, self.vehicle
        rear, front = vehicle.cg_to_rear, vehicle.wheelbase - vehicle.cg_to_rear
        # Each axle's force per mass, on (offset, course error, slip, yaw rate, wheel angle).
        per_length = vehicle.grip / vehicle.wheelbase
        at_front = per_length * rear * vehicle.stiffness_front * np.array([0, 0, -1, -front / speed, 1])
        at_rear = per_length * front * vehicle.stiffness_rear * np.array([0, 0, -1, rear / speed, 0])
        course_rate = (at_front + at_rear) / speed
        yaw_accel = vehicle.mass / vehicle.yaw_inertia * (front * at_front - rear * at_rear)
        model = np.array([[0, speed, 0, 0, 0], course_rate, course_rate - [0, 0, 0, 1, 0], yaw_accel])
        reach = s.reach * vehicle.wheelbase + s.reach_time * speed
        q = [s.q_offset / reach**2, s.q_heading, 0.0, s.q_yaw_rate * (reach / speed) ** 2]
        return _regulator(model, q, s.r_steer * (reach / leverage(vehicle, speed)) ** 2, s.period)

    def _speed_gains(self, speed: float) -> Array:
        """On (summed speed error, speed error), with drag linearised about `speed`."""
        s = self.settings
        model = np.array([[0.0, 1.0, 0.0], [0.0, -2 * self.vehicle.drag * speed, 1.0]])
        return _regulator(model, [s.q_distance, s.q_speed], s.r_effort, s.period)


def _regulator(model: Array, q: list[float], r: float, period: float) -> Array:
    """The optimal gains for the continuous model [A B], whose one input is held for `period`.

    scipy's `expm` and `solve_discrete_are` wake BLAS threads, which on busy cores takes a whole cycle.
    """
    size = len(q)
    sliver = np.vstack([model, np.zeros(size + 1)]) * period / 2**14
    held = np.linalg.matrix_power(np.eye(size + 1) + sliver + sliver @ sliver / 2, 2**14)
    a, b = held[:-1, :-1], held[:-1, -1:]
    cost = _solve_riccati(a, b @ b.T / r, np.diag(q))
    return np.asarray((b.T @ cost @ a)[0] / (r + (b.T @ cost @ b).item()))


def _solve_riccati(a: Array, reach: Array, cost: Array) -> Array:
    """Anderson's doubling algorithm: each pass doubles the horizon. `reach` is B R⁻¹ Bᵀ and `cost` is Q."""
    for _ in range(40):
        inverse = np.linalg.inv(np.eye(len(a)) + reach @ cost)
        a, reach, cost = a @ inverse @ a, reach + a @ inverse @ reach @ a.T, cost + a.T @ cost @ inverse @ a
        if np.abs(a).max() < 1e-6:
            break
    return cost
