"""The safety gate: the last word on what the car is told."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from chicane_common.messages import Command, Odometry, SafetyStatus, Scan, Status
from chicane_common.sensing.watchdog import ScanWatchdog
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.observer import MotionObserver
from chicane_safety.blind_zone import BlindZone
from chicane_safety.collision_checker import CollisionChecker
from chicane_safety.emergency_stop import EmergencyStop
from chicane_safety.lead_cars import LeadCars
from chicane_safety.reasons import EXPLANATIONS
from chicane_safety.request_age import RequestAge
from chicane_safety.settings import GateSettings
from chicane_safety.steering_check import steers_along
from chicane_safety.stopping import GENTLEST, RAMP_PERIOD, StopController

MIN_SPEED = 0.1  # m/s; a lower speed limit is a stop
MAX_PLAUSIBLE_MOTION = 200.0  # m/s plus rad/s
ODOMETRY_TIMEOUT = 0.5  # s
OVERDUE = 0.03  # s of age and waiting, beyond which a request's steering is replaced by following its path
CORRECTION_RATE = 0.4  # share of the steering rate
#: A new path with less than this share of the braking distance free is given up for a clear old one.
UNSTOPPABLE_SHARE = 0.7
TRACKING_ERROR = 0.15  # car widths by which a stop may stray from its path

Decision = tuple[Command, SafetyStatus]


class SafetyGate:
    def __init__(self, settings: GateSettings, vehicle: Vehicle) -> None:
        self.settings, self.vehicle = settings, vehicle
        self.motion = MotionObserver(vehicle)
        self.emergency_stop = EmergencyStop()
        #: A reason to stop that only the host knows, such as "shutdown".
        self.host_reason = ""
        #: The newest request that passed, with its path cut to the part that is clear.
        self.checked: Command | None = None
        #: While the car is being learned: when its estimate last came. It must not drive without one.
        self.estimate_received_at: float | None = None
        self._scans, self._ages = ScanWatchdog(vehicle), RequestAge(vehicle)
        self._stop_controller, self._blind_zone = StopController(self.motion), BlindZone(vehicle)
        self._lead_cars = LeadCars(vehicle)
        self._checker: CollisionChecker | None = None
        if not settings.require_lidar:
            self._checker = CollisionChecker(Scan(0.0, np.empty(0), 0.0, 0.0), vehicle, settings)
        self._request: Command | None = None
        self._odometry_received_at = -math.inf
        self._measured_speed = 0.0
        self._holds: dict[str, str] = {}
        #: Why the newest request is not followed; empty if it is.
        self._refusal = ""
        self._request_is_new = self._unsafe_command = False
        self._sent = Command(0.0, 0.0, 0.0)
        self._armed = self._held = self._blocked = False
        self._last_fault, self._last_fault_at = "", -math.inf

    def on_scan(self, scan: Scan, now: float) -> None:
        has_odometry = abs(now - self._odometry_received_at) < ODOMETRY_TIMEOUT
        if self._scans.is_new(scan, now, self._measured_speed if has_odometry else 0.0):
            self.motion.advance_to(now)
            self._checker = CollisionChecker(self.motion.deskewed(scan), self.vehicle, self.settings)
            self._blind_zone.update(self._checker.points, self._checker.blind_sector, self.motion.pose)
            pose = self.motion.pose_at(scan.stamp)
            self._checker.lead_cars = self._lead_cars.update(scan.stamp, self._checker.points, pose)
            self._ages.on_scan(scan.stamp, self._scans.period)

    def on_odometry(self, odometry: Odometry, now: float) -> None:
        if abs(odometry.speed) + abs(odometry.yaw_rate) < MAX_PLAUSIBLE_MOTION:
            self.motion.on_odometry(odometry, now)
            self._odometry_received_at, self._measured_speed = now, odometry.speed

    def request(self, command: Command, now: float) -> None:
        if self._ages.accepts(command.stamp, now):
            self._request, self._request_is_new = command, True

    def set_hold(self, status: Status, now: float) -> None:
        self._holds.pop(status.node, None)
        if status.state == "hold":
            self._holds[status.node] = status.detail

    def set_emergency_stop(self, on: bool) -> None:
        self.emergency_stop.on_live(on)
        self._held = self._held and on

    def decide(self, now: float) -> Decision:
        self.motion.advance_to(now)
        self._stop_controller.on_tick(now)
        reason, checker = self._reason_to_stop(now), self._checker
        if reason or self._request is None or checker is None:
            return self.stop(reason, now)
        self._armed = True
        request = self._clamped(self._request)
        behind = self._blind_zone.points if request.speed < 0 else None
        free = checker.free_distance(request, self.motion, self._ages.age, behind)
        if self._request_is_new:
            self._request_is_new = False
            self._judge(request, checker, free)
        elif self.is_overdue(now):
            request = replace(request, steering=self._steering_meanwhile(request, now))
        if self._unsafe_command:
            return self.stop(self._reason_to_stop(now), now)
        if self._refusal:
            command, status = self.stop(self._refusal, now)
            return command, replace(status, state="limiting")
        return self._limit(request, checker, free, now)

    def is_overdue(self, now: float) -> bool:
        """Whether the gate must steer, for want of a request."""
        waited = self._ages.overdue(now)
        return waited > 0 and waited + self._ages.age > OVERDUE and not self.motion.is_at_rest

    def stop(self, reason: str, now: float) -> Decision:
        # While time stands, a ramp would never end.
        ramps = self._ramps and not (self.host_reason == "no_clock" and now == self._sent.stamp)
        self._send(self._stop_controller.command(now, self._sent.speed if ramps else 0.0), now)
        state = "stopped" if self._armed or self.emergency_stop.is_on or self._holds else "waiting"
        detail = " ".join(self._holds.values()) if reason == "hold" else EXPLANATIONS[reason]
        return self._sent, SafetyStatus(now, state, reason, detail)

    def fault(self, now: float) -> str:
        """What is wrong with the inputs, or nothing."""
        # Commands follow scans, so a slow lidar makes both slow.
        timeout = self._scans.timeout(self.settings.timeout)
        if self._checker is None:
            return "no_scan"
        if self._scans.received_at is not None and abs(now - self._scans.received_at) > timeout:
            return "stale_scan"
        if self._scans.received_at is not None and self._checker.blind:
            return "blind_scan"
        if self.estimate_received_at is not None and abs(now - self.estimate_received_at) > 2 * timeout:
            return "stale_model"
        if self._request is None:
            return "stale_command" if self._ages.refused else "no_command"
        if abs(now - self._ages.received_at) > timeout:
            return "stale_command"
        if not math.isfinite(self._request.steering + self._request.speed):
            return "bad_command"
        self._unsafe_command = self._unsafe_command and not self.motion.is_at_rest
        return "unsafe_command" if self._unsafe_command else ""

    @property
    def _ramps(self) -> bool:
        return self.vehicle.ramp_stops or self.settings.ramp_stops

    def _clamped(self, request: Command) -> Command:
        vehicle, cap = self.vehicle, self.settings.speed_cap / max(self.vehicle.speed_gain, 1.0)
        speed = min(max(request.speed, -min(vehicle.max_reverse_speed, cap)), vehicle.max_speed, cap)
        return Command(request.stamp, vehicle.clamp_steering(request.steering), speed, request.path)

    def _steering_meanwhile(self, request: Command, now: float) -> float:
        """Along the request's path. Dead reckoning may be off, so it leaves that steering only by degrees."""
        reach = CORRECTION_RATE * self.vehicle.steer_rate * (self._ages.overdue(now) + self._ages.age)
        wanted = self._stop_controller.steer_and_brake(braking=False)[0]
        return self.vehicle.clamp_steering(
            min(max(wanted, request.steering - reach), request.steering + reach)
        )

    def _judge(self, request: Command, checker: CollisionChecker, free: float) -> None:
        """Refuse a new request, or make its path the one to stop on."""
        if self.motion.speed > self._ages.speed_limit:
            self._refusal = "late_command"
        elif self.settings.check_steering and not (
            steers_along(request, self.motion) or checker.arc_is_clear(request, self.motion)
        ):
            self._refusal = "inconsistent_command"
            if self.checked is None or self.motion.is_at_rest:
                self._stop_controller.remember(Command(request.stamp, 0.0, 0.0))
        elif self._old_path_is_safer(checker, free):
            self._unsafe_command = True
        else:
            self._refusal, self.checked = "", checker.clear_part(request, self.motion)
            self._stop_controller.remember(self.checked)

    def _old_path_is_safer(self, checker: CollisionChecker, free: float) -> bool:
        """For a request that leads, too fast to stop, into something that the last one passed by."""
        needed = self.motion.speed**2 / (2 * self.vehicle.emergency_brake)
        if needed < self.vehicle.length / 2 or self.motion.speed < 0 or free > UNSTOPPABLE_SHARE * needed:
            return False
        return (
            self._stop_controller.free_distance(checker.points, TRACKING_ERROR * self.vehicle.width) > needed
        )

    def _limit(self, request: Command, checker: CollisionChecker, free: float, now: float) -> Decision:
        vehicle, wanted = self.vehicle, request.speed
        limit = checker.speed_limit(free, self._ages.age, reversing=wanted < 0)
        # Once halted, wait for real room, so that lidar noise does not inch the car forward.
        self._blocked = wanted != 0 and (limit < MIN_SPEED or (self._blocked and free < vehicle.length / 8))
        lacks_odometry = self.motion.uncorrected_for(now) > ODOMETRY_TIMEOUT
        if self._blocked:
            state, reason, limit = "stopped", "obstacle", 0.0
        elif self._ages.cruising_speed < min(limit, abs(wanted)):
            state, reason, limit = "limiting", "late_command", self._ages.cruising_speed
        elif lacks_odometry and vehicle.cautious_speed < min(limit, abs(wanted)):
            # A stop is steered by dead reckoning, which at race pace is too poor on the model alone.
            state, reason, limit = "limiting", "stale_odometry", vehicle.cautious_speed
        elif limit < abs(wanted):
            unseen = wanted < 0 and limit == self.settings.unseen_speed
            state, reason = "limiting", "unseen" if unseen else "obstacle"
        else:
            state, reason, limit = "clear", "", min(vehicle.max_speed, self.settings.speed_cap)
        command = Command(request.stamp, request.steering, min(max(wanted, -limit), limit))
        # A cap that is lowered at speed must be reached as gently as any other limit.
        asked = min(self._request.speed if self._request else wanted, vehicle.max_speed)
        if command.speed < asked and self._brakes_hard(command.speed):
            stop = self._stop_controller.command(now, self.vehicle.max_speed * self._ramps)
            # Over the cap the command may only fall, whatever the speed is thought to be.
            ceiling = min(asked, max(wanted, self._sent.speed))
            command = replace(stop, stamp=request.stamp, speed=min(max(stop.speed, command.speed), ceiling))
        self._send(command, now)
        return self._sent, SafetyStatus(now, state, reason, EXPLANATIONS.get(reason, ""), limit)

    def _brakes_hard(self, limit: float) -> bool:
        """Whether a speed limit brakes harder than the controller's steering allows for."""
        if self.motion.speed < self._stop_controller.hard_stop_speed:
            return False
        return limit < self.motion.speed_command(-GENTLEST * self.vehicle.brake_limit, RAMP_PERIOD)

    def _send(self, command: Command, now: float) -> None:
        self._sent = command
        self.motion.on_command(command, now)

    def _reason_to_stop(self, now: float) -> str:
        if self.host_reason == "shutdown":
            return "shutdown"
        if self.emergency_stop.is_on:
            return "emergency_stop"
        if self._holds:
            return "hold"
        if fault := self.fault(now) or self.host_reason:
            if self._armed:
                self._last_fault, self._last_fault_at = fault, now
                self._held = not self.settings.auto_resume
            return fault
        if 0 <= now - self._last_fault_at < self.settings.resume_delay:
            return self._last_fault
        return "held" if self._held else ""
