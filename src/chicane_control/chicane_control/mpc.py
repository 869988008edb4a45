"""Model predictive control of steering and acceleration on the dynamic single-track model.

Single shooting, with damped Gauss-Newton steps from the last plan: a real-time iteration.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from chicane_common.geometry import Array, wrap
from chicane_common.runtime.params import Settings, param
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import STEER, YAW, X, Y
from chicane_control.interface import Actuation, Controller, Situation
from chicane_control.mpc_model import predict, sensitivities

STEPS, TABLE_ROWS = 16, 128
PEAK_SHARE = 0.85  # of the slip angle at a tyre's peak, that a plan may reach
BRAKING_RESERVE = 1.08  # times the hardest braking in the plan


@dataclass
class MpcSettings(Settings):
    horizon: float = param(
        0.7, "How far ahead it predicts for a 1:10 car; longer for a larger one", "s", (0.2, 3.0)
    )
    iterations: int = param(2, "Most Gauss-Newton steps a cycle", "", (1, 10))
    offset_weight: float = param(4.0, "Cost of distance from the line, per wheelbase", "", (0.0, 100.0))
    course_weight: float = param(2.0, "Cost of a course across the line", "1/rad", (0.0, 100.0))
    speed_weight: float = param(1.0, "Cost of a speed error", "s/m", (0.0, 20.0))
    steering_weight: float = param(0.3, "Cost of moving the wheels: more is calmer", "s/rad", (0.01, 20.0))
    jerk_weight: float = param(
        0.005, "Cost of changing the acceleration: more is smoother", "s³/m", (0.0005, 2.0)
    )
    lateral_reserve: float = param(
        0.15, "Cornering allowed beyond the vehicle's lateral_limit", "m/s²", (0.0, 10.0)
    )
    limit_weight: float = param(
        2.5, "Cost of cornering, sliding or braking beyond the limits", "s²/m", (0.0, 50.0)
    )


class MpcController(Controller[MpcSettings]):
    settings_type = MpcSettings

    def __init__(self, settings: MpcSettings, vehicle: Vehicle) -> None:
        super().__init__(settings, vehicle)
        self._plan: Array | None = None
        self._size = vehicle.wheelbase / Vehicle().wheelbase

    def control(self, situation: Situation, dt: float) -> Actuation:
        step_time = self.settings.horizon * self._size**0.35 / STEPS
        table, spacing = self._table(situation, step_time)
        effort = 0.0 if self._plan is None else self._plan[0, 1]
        plan = self._first_guess(situation, step_time, dt)
        centre = situation.pose.ahead(self.vehicle.cg_to_rear)
        yaw = table[0, 2] + wrap(centre.yaw - table[0, 2])
        motion = situation.speed, situation.yaw_rate, situation.slip, situation.wheel_angle
        start = np.array([centre.x, centre.y, yaw, *motion, situation.wheel_slip, 0.0, 0.0, effort])
        problem = table, self._weights(situation.speed), self._limits(situation, step_time, spacing)
        plan, nodes = self._improve(start, plan, problem)
        if self._pulling_away(situation):
            least = min(self.vehicle.accel_limit / 3, situation.target_speed - situation.speed)
            plan[0, 1] = max(plan[0, 1], self.vehicle.resistance(situation.speed) + least)
        self._plan = plan if np.isfinite(nodes).all() else None
        path = nodes[:, [X, Y, YAW, STEER]]
        path[:, :2] -= self.vehicle.cg_to_rear * np.column_stack([np.cos(path[:, 2]), np.sin(path[:, 2])])
        return Actuation(float(plan[0, 0]), float(plan[0, 1]), path)

    def _improve(self, start: Array, plan: Array, problem: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        model, car = self.vehicle.model_array, self.vehicle.model
        lowest, highest = (-car.max_steer_right, -car.max_brake), (car.max_steer_left, car.max_accel)
        nodes, residuals = predict(model, start, plan, *problem)
        cost = np.vdot(residuals, residuals)
        # Near the peak of a Pacejka tyre, a step is only good for a short way.
        for _ in range(self.settings.iterations * (2 if self.vehicle.tyres == "pacejka" else 1)):
            rows = sensitivities(model, nodes, residuals, plan, *problem).reshape(2 * STEPS, -1)
            curvature = rows @ rows.T
            curvature.flat[:: 2 * STEPS + 1] += 1e-4
            step = np.linalg.solve(curvature, rows @ residuals.ravel()).reshape(STEPS, 2)
            before = cost
            for length in (1.0, 0.5, 0.2, 0.05):
                trial = np.minimum(np.maximum(plan - length * step, lowest), highest)
                trial_nodes, trial_residuals = predict(model, start, trial, *problem)
                if (trial_cost := np.vdot(trial_residuals, trial_residuals)) < cost:
                    plan, nodes, residuals, cost = trial, trial_nodes, trial_residuals, trial_cost
                    break
            if cost > 0.8 * before and length == 1.0:
                break
        return plan, nodes

    def _table(self, situation: Situation, step_time: float) -> tuple[Array, float]:
        reference, vehicle = situation.reference, self.vehicle
        duration = STEPS * step_time
        reach = (situation.speed + vehicle.max_accel * duration / 2) * duration + vehicle.length
        spacing = max(min(reach, reference.line.length - situation.along), vehicle.length / 10) / (
            TABLE_ROWS - 1
        )
        along = situation.along + spacing * np.arange(TABLE_ROWS)
        columns = (*reference.line.points.T, reference.headings, reference.speeds**2)
        table = np.column_stack([np.interp(along, reference.line.along, column) for column in columns])
        table[:, 3] = np.sqrt(table[:, 3]) * situation.speed_factor
        # From far off, as at the start, head for the line gently: a swerve onto it would overshoot.
        tolerated = vehicle.wheelbase / 4
        if excess := situation.offset - min(max(situation.offset, -tolerated), tolerated):
            run = 3 * vehicle.length + 2 * abs(excess) + 0.3 * situation.speed
            aside = excess * np.exp(-(along - situation.along) / run)
            table[:, 0] -= aside * np.sin(table[:, 2])
            table[:, 1] += aside * np.cos(table[:, 2])
            table[:, 2] -= aside / run
        return table, spacing

    def _first_guess(self, situation: Situation, step_time: float, dt: float) -> Array:
        if self._plan is None:
            steering = self.vehicle.steering_for(situation.curvature, situation.speed)
            return np.tile(
                [self.vehicle.clamp_steering(steering), self.vehicle.resistance(situation.speed) + 0.01],
                (STEPS, 1),
            )
        steps = np.arange(STEPS)
        plan = np.column_stack([np.interp(steps + dt / step_time, steps, column) for column in self._plan.T])
        if self._pulling_away(situation):
            plan[:, 1] = np.maximum(plan[:, 1], self.vehicle.resistance(0.0) + self.vehicle.accel_limit / 10)
        return plan

    def _pulling_away(self, situation: Situation) -> bool:
        """Standing still is a local optimum of every cost here, so the solver is not asked whether to go."""
        return situation.speed < min(math.sqrt(self.vehicle.length), situation.target_speed / 2)

    def _weights(self, speed: float) -> Array:
        settings, vehicle = self.settings, self.vehicle
        # A faster car needs less steering for the same swerve, so each radian costs more.
        calm = 1 + speed / vehicle.max_speed * (self._size**0.7 - 1)
        return np.array(
            [
                settings.offset_weight / vehicle.wheelbase,
                settings.course_weight,
                settings.speed_weight,
                settings.steering_weight * calm * self._size**0.35,
                settings.jerk_weight * self._size,
                settings.limit_weight,
                settings.limit_weight * vehicle.grip * vehicle.stiffness_rear / 4,
                settings.limit_weight,
                settings.limit_weight * vehicle.grip * vehicle.stiffness_front / 4,
            ]
        )

    def _limits(self, situation: Situation, step_time: float, spacing: float) -> Array:
        vehicle, speed, reference = self.vehicle, situation.speed, situation.reference
        lateral = vehicle.lateral_limit + self.settings.lateral_reserve
        slip = 1.5 * vehicle.slip_angles(lateral)[1]
        front_slip, most = vehicle.peak_slips
        slip, front_slip = min(slip, PEAK_SHARE * most), PEAK_SHARE * front_slip
        braking = max(vehicle.brake_limit, (vehicle.brake_limit + vehicle.emergency_brake) / 2)
        # A plan may brake later than the race line does, as in a pass.
        soon = reference.line.along < situation.along + speed * STEPS * step_time + vehicle.length
        if (planned := -reference.accels[soon].min() - vehicle.resistance(speed)) > braking:
            braking = max(braking, min(BRAKING_RESERVE * planned, vehicle.emergency_brake))
        return np.array(
            [
                step_time,
                spacing,
                speed,
                lateral,
                slip,
                vehicle.accel_limit,
                braking,
                vehicle.max_speed * min(vehicle.speed_gain, 1.0),
                front_slip,
            ]
        )
