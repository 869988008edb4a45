"""How much grip plans may use: little more than the car has shown, and short of the tyres' estimated peak."""

from __future__ import annotations

import math
from collections import deque

from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import GRAVITY
from chicane_common.vehicle.tyres import peak_slip
from chicane_localization.identification import unknowns as u
from chicane_localization.identification.estimator import VehicleEstimator

FIRST_GRIP = 2.0  # m/s², two thirds of the most slippery floor that has been published
#: Plans may use this many times what has been shown: far from the estimated limit, and near it.
FAR_STEP, NEAR_STEP = 1.2, 1.035
FAR, NEAR = 0.5, 0.72  # shares of the estimated grip
HOLD_TIME = 0.3  # s for which an acceleration must be held to count as shown
STEP_TIME = 2.0  # s between two steps up
DOUBT = 0.1  # variance added to the peaks' logarithms, for each factor e of new ground
MAX_CAUTION = 0.1  # one standard deviation is taken off the estimated grip, up to this share
#: Shares of the usable grip.
ACCEL_SHARE, BRAKE_SHARE = 0.9, 0.8
#: Slip beyond this many times that at an axle's peak is a slide.
SLIDE = 1.1
SLIDE_TIME = 0.075  # s
BACK_OFF = 0.92  # of the usable grip, after each slide
RECOVERY_TIME = 20.0  # s, the time constant with which that is forgotten
MOTOR_PROBE = 1.08  # plans ask this many times the motor's known limit, or it would never show more


class PaceGovernor:
    def __init__(self, estimator: VehicleEstimator, first_guess: Vehicle) -> None:
        self._estimator, self._vehicle = estimator, first_guess
        self.shown = self._last_step = FIRST_GRIP / FAR_STEP
        #: The newest slide: "understeer", "oversteer", "wheel spin" or "wheel lock"; and when it began.
        self.slide, self.slid_at = "", -math.inf
        self.limited_by = "grip not yet shown"
        self._setback, self._time, self._stepped_at, self._sliding_for = 1.0, -math.inf, -math.inf, 0.0
        self._traction = 1.0
        self._held: deque[tuple[float, float]] = deque()

    def update(self) -> bool:
        """Call it after each step of the estimator. True if a slide has just begun."""
        estimator, now = self._estimator, self._estimator.time
        dt, self._time = now - self._time, now
        if dt == 0:
            return False  # a reading that another sensor's has overtaken
        if not (0 < dt < HOLD_TIME and estimator.is_learning):
            self._held.clear()
            self._stepped_at, self.slid_at = min(self._stepped_at, now), min(self.slid_at, now)
            return False
        self._setback += (1 - self._setback) * dt / RECOVERY_TIME
        self._traction += (1 - self._traction) * dt / RECOVERY_TIME
        slide = self._slide()
        self._sliding_for = self._sliding_for + dt if slide else 0.0
        self._held.append((now, 0.0 if slide else abs(estimator.acceleration[1])))
        if now - self._held[0][0] >= HOLD_TIME:
            mean = sum(lateral for _, lateral in self._held) / len(self._held)
            self._held.popleft()
            before, self.shown = self.shown, max(self.shown, min(mean, self._step * self._last_step))
            estimator.doubt_grip(DOUBT * math.log(self.shown / before))
        if now - self._stepped_at > STEP_TIME:
            self._last_step, self._stepped_at = self.shown, now
        if self._sliding_for >= SLIDE_TIME and now - self.slid_at > STEP_TIME:
            self.slide, self.slid_at = slide, now
            if slide in ("wheel spin", "wheel lock"):
                self._traction *= BACK_OFF
            else:
                self._setback *= BACK_OFF
            return True
        return False

    def limits(self, grip_share: float) -> dict[str, float]:
        """The limits of a `Vehicle` whose plans use `grip_share` of the grip, once that has been shown."""
        estimator, vehicle, x = self._estimator, self._vehicle, self._estimator.state
        front, rear = (
            grip * math.exp(-min(math.sqrt(max(estimator.covariance[peak, peak], 0.0)), MAX_CAUTION))
            for grip, peak in zip(u.grips(x), (u.PEAK_FRONT, u.PEAK_REAR), strict=True)
        )
        held = max(
            grip_share * GRAVITY * min(front, rear), min(FIRST_GRIP, grip_share * GRAVITY * min(u.grips(x)))
        )
        usable = min(held, self._step * self.shown) * self._setback
        self.limited_by = "front grip" if front < rear else "rear grip"
        if self._step * self.shown < held:
            self.limited_by = "grip not yet shown"
        if min(self._setback, self._traction) < math.sqrt(BACK_OFF):
            self.limited_by = self.slide
        # Without front-wheel drive, the rear axle alone drives and brakes.
        front_load, shift = (
            vehicle.cg_to_rear / vehicle.wheelbase,
            usable / GRAVITY * x[u.CG_HEIGHT] / vehicle.wheelbase / 2,
        )
        driving, braking = (
            usable * (1 - (front_load + sign * shift) * (1 - x[u.FRONT_DRIVE])) for sign in (-1, 1)
        )
        max_accel, max_brake = (MOTOR_PROBE * math.exp(x[index]) for index in (u.MAX_ACCEL, u.MAX_BRAKE))
        emergency = min(braking, max_brake / MOTOR_PROBE)
        return {
            "lateral_limit": usable,
            "accel_limit": min(ACCEL_SHARE * self._traction * driving, max_accel),
            "brake_limit": BRAKE_SHARE * self._traction * emergency,
            "emergency_brake": emergency,
            "max_accel": max_accel,
            "max_brake": max_brake,
        }

    @property
    def _step(self) -> float:
        used = self.shown / (GRAVITY * min(u.grips(self._estimator.state)))
        return FAR_STEP + (NEAR_STEP - FAR_STEP) * min(max((used - FAR) / (NEAR - FAR), 0.0), 1.0)

    def _slide(self) -> str:
        x, (along, front, rear) = self._estimator.state, self._estimator.slips
        if self._estimator.velocity[0] < 2 * math.sqrt(self._vehicle.length):
            return ""
        front_peak, rear_peak = (
            SLIDE * peak_slip(math.exp(x[stiffness]), math.exp(x[peak]), 1 / x[softness])
            for stiffness, peak, softness in u.AXLES
        )
        if math.hypot(along, rear) > rear_peak:
            return "oversteer" if abs(rear) > abs(along) else "wheel spin" if along > 0 else "wheel lock"
        return "understeer" if abs(front) > front_peak else ""
