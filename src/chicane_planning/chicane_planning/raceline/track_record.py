"""What happened at each place on the lap, and the pace and the wall margin that follow from it."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.spatial import cKDTree

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline.optimise import Margins

#: Errors are in car widths.
MAP_ERROR = 0.1  # by which real barriers stand off the map
FIRST_ERROR = 0.3  # assumed until the car has been there
MAX_ERROR = 0.6  # the most that widens a margin
TOLERATED_ERROR = 0.3  # more slows the corner
FORGETTING = 0.5  # of the error on record, at each visit
SPREAD = 3  # places each way that share an error
SETBACK = 0.9  # of a corner's grip, after a slide or a large error
RECOVERY = 1.03  # at each clean visit
MIN_SHARE = 0.5
STEP_UP = 1.05  # of the speed at each place, that a new line may ask for
LEAD_IN = 0.8  # s before the trouble that are slowed too


class TrackRecord:
    """Places are a car length apart along `line`."""

    def __init__(self, line: Polyline, vehicle: Vehicle) -> None:
        self._vehicle, self._places = vehicle, cKDTree(line.resampled(vehicle.length).points)
        count = self._places.n
        self._errors, self._shares = np.full(count, FIRST_ERROR), np.ones(count)
        self._paces = np.full(count, math.inf)
        #: How many places the car had passed when each was last set back.
        self._set_back_at = np.full(count, -math.inf)
        self._place, self._worst, self._passed = -1, 0.0, 0

    @property
    def laps(self) -> float:
        return self._passed / len(self._errors)

    def on_error(self, position: Array, error: float, speed: float) -> None:
        """`error` is from the car to the trajectory that it was following."""
        place = int(self._places.query(position)[1])
        if place != self._place and self._place >= 0:
            self._errors[self._place] = max(self._worst, FORGETTING * self._errors[self._place])
            if self._passed - self._set_back_at[self._place] > len(self._errors) / 2:
                self._shares[self._place] = min(self._shares[self._place] * RECOVERY, 1.0)
            self._worst, self._passed = 0.0, self._passed + 1
        self._place, self._worst = place, max(self._worst, abs(error) / self._vehicle.width)
        if self._worst > TOLERATED_ERROR:
            self.set_back(speed)

    def set_back(self, speed: float) -> None:
        """Slow the stretch that led here, at most once a lap."""
        count = len(self._errors)
        places = (
            self._place + np.arange(-math.ceil(LEAD_IN * abs(speed) / self._vehicle.length), SPREAD)
        ) % count
        places = places[self._passed - self._set_back_at[places] > count / 2]
        self._shares[places] = np.maximum(self._shares[places] * SETBACK, MIN_SHARE)
        self._set_back_at[places] = self._passed

    def hold_pace(self, points: Array, paces: Array) -> None:
        """`paces` have been driven, so a step more is allowed wherever there was no trouble."""
        nearest = cKDTree(points).query(self._places.data)[1]
        self._paces = paces[nearest] * np.where(self._shares < 1, 1.0, STEP_UP)

    def allowed_paces(self, points: Array) -> Array:
        """Speeds over the root of the usable grip, so that they follow it."""
        return np.asarray(maximum_filter1d(self._paces, 3, mode="wrap")[self._places.query(points)[1]])

    def grip_shares(self, points: Array) -> Array:
        return np.asarray(gaussian_filter1d(self._shares, 1.0, mode="wrap")[self._places.query(points)[1]])

    def margins(self, least: float) -> Margins:
        """A snapshot of the gap to keep at each place."""
        errors = maximum_filter1d(np.minimum(self._errors, MAX_ERROR), 2 * SPREAD + 1, mode="wrap")
        gaps = least + self._vehicle.width * (MAP_ERROR + gaussian_filter1d(errors, SPREAD / 2, mode="wrap"))
        return lambda points: gaussian_filter1d(gaps[self._places.query(points)[1]], SPREAD, mode="wrap")
