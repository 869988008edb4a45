"""A race line that follows the learned car: new speeds at once, and a new line a slice of work at a time."""

from __future__ import annotations

import copy
import math
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Odometry, Trajectory
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline.line import Raceline
from chicane_planning.raceline.optimise import refine
from chicane_planning.raceline.settings import RacelineSettings
from chicane_planning.raceline.solver import Work
from chicane_planning.raceline.track_record import TrackRecord
from chicane_planning.raceline.walls import Walls
from chicane_planning.speed_profile import speed_profile

SETTLED_ERROR = 0.15  # car widths; errors count once the car has come this near its line
NEAR_PEAK = 0.85  # of the rear tyres' peak slip; more sets the corner back before it slides
SWITCH_GAP = 0.08  # car widths between the old line and the new at which the car changes over,
SWITCH_EASING = 0.02  # and how many more with each second of waiting
SWITCH_PREVIEW = 0.5  # s of driving over which they must be that close


class AdaptiveLine:
    """Without `walls` the line is the user's own, and only its speeds change."""

    def __init__(
        self, first: Raceline, walls: Walls | None, vehicle: Vehicle, settings: RacelineSettings
    ) -> None:
        self._line, self.walls, self._vehicle, self._settings = first, walls, vehicle, settings
        self.record = TrackRecord(first.line, vehicle)
        self._followed: Polyline | None = None
        self._work: Work[Raceline] | None = None
        self._next: Raceline | None = None
        self._state: Odometry | None = None
        self._planned_at_lap = self._ready_at = 0.0
        self._settled = False

    def raceline(self) -> Raceline:
        """The line, with speeds for the car as it is known now."""
        line, speeds = self._line.line, self._earned_speeds()
        caps = speeds * np.sqrt(self.record.grip_shares(line.points))
        caps = caps if self.walls else np.minimum(caps, self._line.speeds)
        return replace(self._line, speeds=self._profile(caps) if (caps < speeds - 1e-3).any() else speeds)

    def _earned_speeds(self) -> Array:
        """A straighter line is a different corner to the car, so its higher speed is earned a step a lap."""
        vehicle = self._vehicle
        earned = self.record.allowed_paces(self._line.line.points) * math.sqrt(vehicle.lateral_limit)
        return self._profile(np.minimum(earned, vehicle.max_speed * min(vehicle.speed_gain, 1.0)))

    def _profile(self, caps: Array) -> Array:
        past_critical = self._settings.past_critical
        return speed_profile(self._line.line, self._vehicle, caps=caps, past_critical=past_critical)

    def on_trajectory(self, trajectory: Trajectory) -> None:
        if len(trajectory.points) > 1 and np.ptp(trajectory.points, axis=0).any():
            self._followed = Polyline(trajectory.points[:40], closed=False)

    def on_slide(self) -> None:
        if self._state:
            self.record.set_back(self._state.speed)

    def on_pose(self, state: Odometry) -> bool:
        """True if the line has changed."""
        vehicle, self._state = self._vehicle, state
        x, y, _ = state.pose.ahead(vehicle.cg_to_rear)
        if self._followed is None or not math.isfinite(x + y + state.speed):
            return False
        error = self._followed.project(x, y)[1]
        self._settled = state.speed > 0 and (self._settled or abs(error) < SETTLED_ERROR * vehicle.width)
        if self._settled:
            self.record.on_error(np.array([x, y]), error, state.speed)
            near_peak = abs(state.lateral_speed) > NEAR_PEAK * vehicle.peak_slips[1] * state.speed
            if near_peak and state.speed > 2 * math.sqrt(vehicle.length):
                self.record.set_back(state.speed)
        if self._next is None:
            self._ready_at = state.stamp
        elif self._is_near(self._next, x, y, state):
            self._line, self._next = self._next, None
            return True
        return False

    def work(self) -> None:
        """Does one slice of planning the next line, which begins once a lap."""
        if self._work is None and self.walls and self.record.laps > self._planned_at_lap + 1:
            paces = self._earned_speeds() / math.sqrt(self._vehicle.lateral_limit)
            self.record.hold_pace(self._line.line.points, paces)
            self._planned_at_lap, margins = self.record.laps, self.record.margins(self._settings.margin)
            self._work = refine(
                self._line.line, self.walls, copy.copy(self._vehicle), self._settings, margins
            )
        elif self._work is not None:
            try:
                next(self._work)
            except StopIteration as end:
                keeps_clear = end.value.gaps.min() >= min(self._line.gaps.min(), self._settings.margin) * 0.9
                self._work, self._next = None, end.value if keeps_clear else None

    def _is_near(self, other: Raceline, x: float, y: float, state: Odometry) -> bool:
        ahead = np.linspace(0.0, SWITCH_PREVIEW * abs(state.speed), 3)
        old, new = (line.point_at(line.project(x, y)[0] + ahead) for line in (self._line.line, other.line))
        allowed = SWITCH_GAP + SWITCH_EASING * abs(state.stamp - self._ready_at)
        return bool(np.hypot(*(old - new).T).max() < allowed * self._vehicle.width)
