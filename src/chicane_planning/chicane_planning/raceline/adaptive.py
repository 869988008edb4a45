"""A race line that follows the learned car: new speeds at once, and a new line a slice of work at a time."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Odometry, Trajectory
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline.changeover import Changeover
from chicane_planning.raceline.line import Raceline
from chicane_planning.raceline.settings import RacelineSettings
from chicane_planning.raceline.track_record import TrackRecord
from chicane_planning.raceline.walls import Walls
from chicane_planning.speed_profile import speed_profile

SETTLED_ERROR = 0.15  # car widths; errors count once the car has come this near its line
NEAR_PEAK = 0.85  # of the rear tyres' peak slip; more sets the corner back before it slides


class AdaptiveLine:
    """Without `walls` the line is the user's own, and only its speeds change."""

    def __init__(
        self, first: Raceline, walls: Walls | None, vehicle: Vehicle, settings: RacelineSettings
    ) -> None:
        self._line, self.walls, self._vehicle, self._settings = first, walls, vehicle, settings
        self.record = TrackRecord(first.line, vehicle)
        self._followed: Polyline | None = None
        self._changeover = Changeover(vehicle, settings)
        self._state: Odometry | None = None
        self._planned_at_lap = 0.0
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
        new = self._changeover.take(self._line, state)
        self._line = new or self._line
        return new is not None

    def work(self) -> None:
        """Does one slice of planning the next line, which begins once a lap."""
        changeover = self._changeover
        is_due = self.record.laps > self._planned_at_lap + 1 or changeover.margin_has_changed
        if is_due and self.walls and not changeover.is_planning:
            paces = self._earned_speeds() / math.sqrt(self._vehicle.lateral_limit)
            self.record.hold_pace(self._line.line.points, paces)
            self._planned_at_lap = self.record.laps
            changeover.begin(self._line, self.walls, self.record.margins)
        else:
            changeover.work()
