"""A raw scan in, a decision out, by the form that the settings name."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.messages import Scan
from chicane_common.sensing import scans
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.observer import MotionObserver
from chicane_perception.extender.classic import Decision, decide_classic
from chicane_perception.extender.racing import RacingExtender
from chicane_perception.extender.settings import ExtenderSettings
from chicane_perception.scan_cleaning import clean

MAX_DT = 0.2  # s


class DisparityExtender:
    """Feed `motion` with the drive commands, and with odometry if there is any."""

    def __init__(self, settings: ExtenderSettings, vehicle: Vehicle) -> None:
        self.settings, self.vehicle = settings, vehicle
        self.motion = MotionObserver(vehicle)
        self._racing = RacingExtender(settings, self.motion)
        self._decided_at = -math.inf

    def decide(self, scan: Scan, now: float) -> Decision | None:
        if not scans.is_usable(scan):
            return None
        dt, self._decided_at = min(abs(now - self._decided_at), MAX_DT), now
        self.motion.advance_to(now)
        cleaned = clean(self.motion.deskewed(scan, to_now=True), self.vehicle)
        if self.settings.form == "classic":
            return decide_classic(cleaned, self.settings, self.vehicle)
        decision, moved = self._racing.decide(cleaned, dt), self.motion.moved_since(scan.stamp)
        if decision.path is None or moved == Pose():
            return decision
        # A request's path starts where the car was at its stamp.
        path = np.vstack([decision.path[:1], decision.path])
        path[1:, :2], path[1:, 2] = moved.to_parent(path[1:, :2]), path[1:, 2] + moved.yaw
        return decision._replace(path=path)
