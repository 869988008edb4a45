"""The safety gate: the last word on what the car is told."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.messages import Command, Odometry, SafetyStatus, Scan, Status
from chicane_common.sensing.watchdog import MOVING_SPEED, Watchdog
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.observer import MotionObserver
from chicane_safety.collision_checker import CollisionChecker
from chicane_safety.reasons import EXPLANATIONS
from chicane_safety.settings import GateSettings
from chicane_safety.stopping import StopController

#: Slower than this, a speed limit is a stop.
MIN_SPEED = 0.1
MAX_PLAUSIBLE_MOTION = 200.0
#: A request older than this, in seconds, is overdue: its steering is replaced by following its path.
OVERDUE = 0.055


class SafetyGate:
    def __init__(self, settings: GateSettings, vehicle: Vehicle) -> None:
        self.settings, self.vehicle = settings, vehicle
        self._scans = Watchdog()
        self.motion = MotionObserver(vehicle)
        self._stop_controller = StopController(self.motion)
        self._checker: CollisionChecker | None = None
        if not settings.require_lidar:
            self._checker = CollisionChecker(Scan(0.0, np.empty(0), 0.0, 0.0), vehicle, settings)
        self._request: Command | None = None
        self._request_received_at = self._odometry_received_at = -math.inf
        self._measured_speed = 0.0
        self._holds: dict[str, str] = {}
        self._request_is_new = self._unsafe_command = self.shutting_down = False
        self._sent = Command(0.0, 0.0, 0.0)
        self._emergency = self._armed = self._held = self._blocked = False
        self._last_fault, self._last_fault_at = "", -math.inf

    def on_scan(self, scan: Scan, now: float) -> None:
        moving = abs(now - self._odometry_received_at) < 0.5 and abs(self._measured_speed) > MOVING_SPEED
        # On open ground every scan is the same, with nothing in it.
        moving = moving and self._checker is not None and len(self._checker.points) > 0
        if self._scans.feed(scan.stamp, np.asarray(scan.ranges), now, moving):
            self._checker = CollisionChecker(scan, self.vehicle, self.settings)

    def on_odometry(self, odometry: Odometry, now: float) -> None:
        if abs(odometry.speed) + abs(odometry.yaw_rate) < MAX_PLAUSIBLE_MOTION:
            self.motion.on_odometry(odometry, now)
            self._odometry_received_at, self._measured_speed = now, odometry.speed

    def request(self, command: Command, now: float) -> None:
        self._request, self._request_received_at, self._request_is_new = command, now, True

    def set_hold(self, status: Status, now: float) -> None:
        self._holds.pop(status.node, None)
        if status.state == "hold":
            self._holds[status.node] = status.detail

    def set_emergency_stop(self, on: bool) -> None:
        self._emergency = on
        self._held = self._held and on

    def decide(self, now: float) -> tuple[Command, SafetyStatus]:
        self.motion.advance_to(now)
        reason = self._reason_to_stop(now)
        if reason or self._request is None or self._checker is None:
            return self.stop(reason, now)
        self._armed = True
        vehicle, cap = self.vehicle, self.settings.speed_cap
        wanted = min(max(self._request.speed, -min(vehicle.max_reverse_speed, cap)), vehicle.max_speed, cap)
        steering = vehicle.clamp_steering(self._request.steering)
        checked = Command(self._request.stamp, steering, wanted, self._request.path)
        free = self._checker.free_distance(checked, self.motion.speed, self.motion.yaw_rate)
        if self._request_is_new:
            self._request_is_new = False
            if self._old_path_is_safer(self._checker, free):
                self._unsafe_command = True
                return self.stop(self._reason_to_stop(now), now)
            self._stop_controller.remember(checked, self._checker.free_path_length(checked, free))
        elif now - self._request_received_at > OVERDUE:
            steering = vehicle.clamp_steering(self._stop_controller.steer_and_brake(braking=False)[0])
        limit = self._checker.speed_limit(free, reversing=wanted < 0)
        # Once halted, wait for real room, so that lidar noise does not inch the car forward.
        self._blocked = wanted != 0 and (limit < MIN_SPEED or (self._blocked and free < vehicle.length / 8))
        if self._blocked:
            state, reason, limit = "stopped", "obstacle", 0.0
        elif limit < abs(wanted):
            state, reason = (
                "limiting",
                "unseen" if wanted < 0 and limit == self.settings.unseen_speed else "obstacle",
            )
        else:
            state, limit = "clear", min(vehicle.max_speed, cap)
        self._sent = Command(self._request.stamp, steering, min(max(wanted, -limit), limit))
        self.motion.on_command(self._sent, now)
        return self._sent, SafetyStatus(now, state, reason, EXPLANATIONS.get(reason, ""), limit)

    def stop(self, reason: str, now: float) -> tuple[Command, SafetyStatus]:
        ramp = self.vehicle.ramp_stops or self.settings.ramp_stops
        self._sent = self._stop_controller.command(now, self._sent.speed if ramp else 0.0)
        self.motion.on_command(self._sent, now)
        state = "stopped" if self._armed or self._emergency or self._holds else "waiting"
        return self._sent, SafetyStatus(
            now, state, reason, " ".join(self._holds.values()) if reason == "hold" else EXPLANATIONS[reason]
        )

    def _old_path_is_safer(self, checker: CollisionChecker, free: float) -> bool:
        """For a request that leads, too fast to stop, into something that the last one passed by."""
        needed = self.motion.speed**2 / (2 * self.vehicle.emergency_brake)
        if needed < self.vehicle.length / 2 or self.motion.speed < 0 or free > 0.7 * needed:
            return False
        return self._stop_controller.free_distance(checker.points) > needed

    def _reason_to_stop(self, now: float) -> str:
        if self._emergency or self.shutting_down:
            return "shutdown" if self.shutting_down else "emergency_stop"
        if self._holds:
            return "hold"
        if fault := self.fault(now):
            if self._armed:
                self._last_fault, self._last_fault_at = fault, now
                self._held = not self.settings.auto_resume
            return fault
        if 0 <= now - self._last_fault_at < self.settings.resume_delay:
            return self._last_fault
        return "held" if self._held else ""

    def fault(self, now: float) -> str:
        """What is wrong with the inputs, or nothing."""
        # Commands follow scans, so a slow lidar makes both slow.
        patience = self._scans.patience(self.settings.timeout)
        if self._checker is None:
            return "no_scan"
        if self._scans.received_at is not None and abs(now - self._scans.received_at) > patience:
            return "stale_scan"
        if self._scans.received_at is not None and self._checker.blind:
            return "blind_scan"
        if self._request is None:
            return "no_command"
        if abs(now - self._request_received_at) > patience:
            return "stale_command"
        if not math.isfinite(self._request.steering + self._request.speed):
            return "bad_command"
        self._unsafe_command = self._unsafe_command and not self.motion.is_at_rest
        if self._unsafe_command:
            return "unsafe_command"
        return ""
