"""Fit a vehicle to a drive, with the estimator that learns it while driving."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from chicane_common.errors import InputError
from chicane_common.vehicle import Vehicle
from chicane_localization.identification import unknowns as u
from chicane_tools.identify.drive import Drive
from chicane_tools.identify.passes import Passes

FEWEST_READINGS = 40
#: The parameters that are always fitted, and what a drive needs in order to show them.
NEEDS = {
    "drag": "needs steady stretches at several speeds",
    "rolling_resistance": "needs steady stretches at several speeds",
    "throttle_gain": "needs small steps up in speed",
    "brake_gain": "needs small steps down in speed",
    "steer_gain": "needs turns both ways, at several speeds",
    "steer_trim": "needs turns both ways, at several speeds",
    "steer_delay": "needs quick changes of steering",
}
#: Fitted too, near the base's values, so that their errors do not pass for something else. Not written.
_LOOSE = dict.fromkeys((u.MAX_ACCEL, u.MAX_BRAKE, u.STIFFNESS_FRONT, u.STIFFNESS_REAR, u.INERTIA), 0.1)
_LOOSE |= {u.ODOMETRY_SCALE: 0.03, u.GYRO_BIAS: 0.03, u.FORWARD_BIAS: 0.3, u.SIDE_BIAS: 0.3}
#: What the whole model carries from pass to pass: the actuators and the tyres.
_CARRIED = [*range(u.STEER_GAIN, u.BRAKE_GAIN + 1), *range(u.STIFFNESS_FRONT, u.PEAK_REAR + 1)]
#: The gain in log-likelihood, for each reading, at which the whole model replaces the base's tyres and lags.
CLEARLY_BETTER = 0.1
#: However much data there is, the model is an approximation, and its step blurs time.
MODEL_ERROR, TIME_ERROR = 0.005, 0.002


@dataclass(frozen=True)
class Estimate:
    """`value` is the base's, with the reason in `left_because`, if the drive does not settle it."""

    value: float
    standard_error: float
    left_because: str = ""


@dataclass(frozen=True)
class Fit:
    estimates: dict[str, Estimate]
    readings: int
    #: Root mean square of what the model leaves unexplained.
    speed_error: float
    yaw_rate_error: float


def fit_vehicle(drive: Drive, base: Vehicle) -> Fit:
    telling = drive.telling
    if len(telling) < FEWEST_READINGS:
        raise InputError(f"the car moves under command for fewer than {FEWEST_READINGS} odometry readings")
    top_speed = max(float(np.percentile(np.abs(telling[:, 1]), 98)), 0.5)
    spreads = {u.DRAG: 3 / top_speed**2, u.ROLLING: 1.0, u.STEER_GAIN: 0.4, u.STEER_TRIM: 0.1}
    spreads |= {u.THROTTLE_GAIN: 1.0, u.BRAKE_GAIN: 1.0, u.STEER_DELAY: 0.05}
    pinned = dict.fromkeys(range(u.FIRST_PARAMETER, u.SIZE), 0.0)
    passes = Passes(drive, base, list(spreads), pinned | _LOOSE | spreads)
    estimator, names = passes.run(), list(NEEDS)
    if drive.sensed:  # odometry alone cannot tell a tyre's slip
        whole = Passes(drive, u.first_guess(base), _CARRIED, {})
        other = whole.run()
        if other.log_likelihood > estimator.log_likelihood + CLEARLY_BETTER * len(telling):
            passes, estimator, names = whole, other, list(NEEDS | other.values)
    values, deviations, specs = estimator.values, estimator.deviations, Vehicle.specs()
    estimates, computed = {}, drive.yaw_rate_is_computed and not drive.sensed
    for name in names:
        value, reason = values[name], ""
        blur = MODEL_ERROR * value, TIME_ERROR * (specs[name].unit == "s"), 1e-9
        error = math.hypot(deviations[name], passes.last_change[name], *blur)
        least, most = specs[name].limits or (-math.inf, math.inf)
        if computed and name.startswith("steer"):
            reason = "needs a measured yaw rate; this one is computed from the command"
        elif len(names) == len(NEEDS) and not error <= _good_enough(name, value, top_speed):
            reason = NEEDS[name]  # the whole model's values hold only together, so none of those is left out
        kept = getattr(base, name) if reason else min(max(_rounded(value, error), least), most)
        estimates[name] = Estimate(kept, error, reason)
    return Fit(estimates, len(telling), *np.sqrt(np.mean(np.square(passes.errors), axis=0)).tolist())


def _good_enough(name: str, value: float, top_speed: float) -> float:
    """The largest standard error at which a fitted value is worth more than the base's."""
    absolute = {
        "drag": 0.05 / top_speed**2,
        "rolling_resistance": 0.05,
        "steer_trim": 0.005,
        "steer_delay": 0.01,
    }
    return max(absolute.get(name, 0.0), (0.05 if name == "steer_gain" else 0.2) * abs(value))


def _rounded(value: float, error: float) -> float:
    return round(value, 1 - math.floor(math.log10(error))) + 0.0
