"""Run the live vehicle estimator over a recording, again and again, each time from its last answer."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.messages import Command, Imu, Odometry, Scan
from chicane_common.vehicle import Vehicle
from chicane_localization.identification import unknowns as u
from chicane_localization.identification.estimator import VehicleEstimator
from chicane_tools.identify.drive import Drive

PASSES = 3
#: A weaving drive fits several delays, one period apart, so each of these is tried on its first seconds.
DELAYS, DELAY_TRIAL = np.arange(0.0, 0.45, 0.06), 8.0
#: With no control loop that waits for it, the filter may trust the model as far as the drive bears that out.
LEAST_DISTURBANCE = 0.05


class Passes:
    """`spreads` replace the priors' standard deviations, by index of the state.

    The `carried` parameters start each pass where the last one ended. The others start from `guess`, so
    that what the drive does not show cannot wander.
    """

    def __init__(
        self, drive: Drive, guess: Vehicle, carried: list[int], spreads: Mapping[int, float]
    ) -> None:
        self._guess, self._carried, self._spreads = guess, carried, spreads
        self._measured, self._telling = not drive.yaw_rate_is_computed, set(drive.telling[:, 0].tolist())
        events: list[tuple[float, Odometry | Command | Scan | Imu]] = [
            *((t, Odometry(t, Pose(), speed, yaw_rate=turn)) for t, speed, turn in drive.motion.tolist()),
            *drive.sensed,
            *(
                (t, Command(t, steering, speed, deceleration=ramp))
                for t, steering, speed, ramp in drive.commands.tolist()
            ),
        ]
        self._events = sorted(events, key=lambda event: event[0])
        #: Of the last pass: the predicted less the measured (speed, yaw rate) of each telling reading.
        self.errors: list[tuple[float, float]] = []
        #: How far the last pass moved each value.
        self.last_change: dict[str, float] = {}

    def run(self) -> VehicleEstimator:
        until, trials = min(self._telling) + DELAY_TRIAL, []
        for delay in (self._guess.steer_delay, *DELAYS):
            trials.append(self._estimator())
            trials[-1].state[u.STEER_DELAY] = delay
            self._feed(trials[-1], until)
        # The base's delay stands unless another is clearly better.
        last = max(trials, key=lambda trial: trial.log_likelihood + 10 * (trial is trials[0]))
        for _ in range(PASSES):
            estimator = self._estimator()
            estimator.resume_from(last, self._carried)
            before, last = last.values, self._feed(estimator, math.inf)
        self.last_change = {name: value - before[name] for name, value in last.values.items()}
        return last

    def _estimator(self) -> VehicleEstimator:
        estimator = VehicleEstimator(self._guess)
        estimator.least_disturbance = LEAST_DISTURBANCE
        estimator.drift[:] = 0.0  # one recording is of one car on one floor
        for index, spread in self._spreads.items():
            estimator.set_spread(index, spread)
        return estimator

    def _feed(self, estimator: VehicleEstimator, until: float) -> VehicleEstimator:
        self.errors = []
        for time, value in self._events:
            if time > until:
                break
            if isinstance(value, Command):
                estimator.on_command(value, time)
            elif isinstance(value, Imu):
                estimator.on_imu(value, time)
            elif isinstance(value, Scan):
                estimator.on_scan(value, time, max(estimator.time, time))
            else:
                estimator.on_odometry(value, time, self._measured)
                if time in self._telling:
                    speed, yaw_rate = estimator.predicted
                    self.errors.append((speed - value.speed, yaw_rate - value.yaw_rate))
        return estimator
