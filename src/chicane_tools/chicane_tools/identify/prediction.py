"""What the vehicle model says that the odometry should have read."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import SLIP, SPEED, STEER, YAW_RATE, CarModel, advance, drive_effort
from chicane_tools.identify.drive import Drive

LONGEST_STEP = 0.004
#: After this long without a command or a reading, what the car did is anybody's guess.
LONGEST_SILENCE = 0.5
#: The model is drawn to the readings at this rate (1/s): enough that a slide or a knock is forgotten, and
#: too little for their noise to matter.
PULL = 1.0
LARGEST_SLIP = 0.7


class Predictor:
    def __init__(self, drive: Drive, base: Vehicle) -> None:
        self._drive, self._model = drive, base.model
        times, told_at = drive.motion[:, 0], drive.commands[:, 0]
        intervals = np.diff(times)
        steps = math.ceil(min(float(np.median(intervals)), LONGEST_SILENCE) / LONGEST_STEP)
        self._edges = times[:-1, None] + intervals[:, None] * np.linspace(0, 1, steps + 1)
        latest = np.searchsorted(told_at, times[:-1], "right") - 1
        self._known = (latest >= 0) & (times[1:] - told_at[latest] < LONGEST_SILENCE)
        self._known &= intervals < LONGEST_SILENCE
        self._speed_goals = self._mean_command(2, 0.0)
        #: Which readings, from the second on, say anything: a car at rest reads exactly zero.
        self.telling = self._known & (drive.motion[1:, 1] != 0)

    def errors(self, values: Mapping[str, float]) -> Array:
        """Predicted less measured (speed, yaw rate), for each telling reading."""
        model = self._model._replace(**{k: float(v) for k, v in values.items() if k in CarModel._fields})
        steering = values["steer_gain"] * self._mean_command(1, values["steer_delay"]) + values["steer_trim"]
        readings = self._drive.motion[:, 1:] - (0.0, values["yaw_rate_bias"])
        errors = np.zeros((len(self._known), 2))
        goals, scale = (steering, self._speed_goals), float(values["speed_scale"])
        _follow(model, self._edges, *goals, readings, scale, self._known, errors)
        return errors[self.telling]

    def _mean_command(self, column: int, delay: float) -> Array:
        """Averaged over each step, so that the fit sees any change of the delay, however small."""
        times, held = self._drive.commands[:, 0], self._drive.commands[:, column]
        ends = np.append(times, max(times[-1], self._edges[-1, -1]) + 1.0)
        integral = np.append(0.0, np.cumsum(held * np.diff(ends)))
        return np.diff(np.interp(self._edges - delay, ends, integral)) / np.diff(self._edges)


@kernel
def _follow(
    model: CarModel,
    edges: Array,
    steering: Array,
    speed_goals: Array,
    readings: Array,
    scale: float,
    known: Array,
    errors: Array,
) -> None:
    state = np.zeros(7)
    for i in range(len(known)):
        if not known[i]:
            continue
        if i == 0 or not known[i - 1]:
            state[SPEED], state[YAW_RATE] = readings[i, 0] / scale, readings[i, 1]
            state[SLIP], state[STEER] = 0.0, steering[i, 0]
        dt = edges[i, 1] - edges[i, 0]
        for step in range(steering.shape[1]):
            effort = drive_effort(model, state[SPEED], speed_goals[i, step])
            advance(model, state, steering[i, step], effort, dt)
            state[SLIP] = min(max(state[SLIP], -LARGEST_SLIP), LARGEST_SLIP)
        errors[i, 0] = scale * state[SPEED] * math.cos(state[SLIP]) - readings[i + 1, 0]
        errors[i, 1] = state[YAW_RATE] - readings[i + 1, 1]
        pull = PULL * dt * steering.shape[1]
        state[SPEED] -= pull * errors[i, 0]
        state[YAW_RATE] -= pull * errors[i, 1]
