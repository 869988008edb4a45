"""Covers the death of the gate: most platforms hold the last command, so silence would not stop the car."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass

from chicane_common.messages import Command, SafetyStatus
from chicane_common.runtime import topics
from chicane_common.runtime.params import Settings, param
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.vehicle.observer import MotionObserver
from chicane_safety.reasons import EXPLANATIONS
from chicane_safety.stopping import StopController

log = logging.getLogger(__name__)
PERIOD = 0.02  # s
STATUS_PERIOD = 0.5  # s
IN_FLIGHT = 1.0  # s after a release in which the gate's status may not show it yet


@dataclass
class BackstopSettings(Settings):
    timeout: float = param(
        0.12, "Silence on the drive topic after which the gate counts as dead", "s", (0.06, 2.0)
    )
    ramp_stops: bool = param(False, "As `vehicle.ramp_stops`, for this node alone")


class BackstopStage(Stage[BackstopSettings]):
    """Sends stop commands, and nothing else, while the gate is silent. Keeps an emergency stop for it."""

    settings_type = BackstopSettings
    stops_the_car = True

    def __init__(self, settings: BackstopSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._motion = MotionObserver(setup.vehicle)
        self._stop_controller = StopController(self._motion)
        self._last: Command | None = None
        self._received_at = self._status_sent_at = self._ticked = self._released_at = -math.inf
        self._active = self._gate_shut_down = self._emergency_stop = False
        self.subscribe(topics.ODOM, self._motion.on_odometry)
        if setup.learn:
            self.subscribe(topics.MOTION, self._motion.on_estimate)
        self.subscribe(topics.CHECKED_REQUEST, self._on_request)
        self.subscribe(topics.EMERGENCY_STOP, self._on_emergency_stop)
        self.subscribe(topics.DRIVE, self._on_drive)
        self.subscribe(topics.SAFETY, self._on_safety)
        self.advertise(topics.DRIVE, topics.SAFETY, topics.EMERGENCY_STOP_STATE)
        self.every(PERIOD, self._on_timer)

    def wind_down(self, now: float) -> bool:
        return not self._active or self._motion.is_at_rest or self.clock_is_lost

    def stop(self, now: float) -> None:
        if self._last is not None:
            self.publish(topics.DRIVE, Command(now, self._last.steering, 0.0))

    def _on_request(self, request: Command, now: float) -> None:
        self._received_at = now  # any word from the gate shows that it lives
        if not self._active:
            self._motion.advance_to(now)
            self._stop_controller.remember(request)

    def _on_drive(self, command: Command, now: float) -> None:
        self._motion.on_command(command, now)
        self._last, self._received_at = command, now

    def _on_safety(self, status: SafetyStatus, now: float) -> None:
        if self._active and status.reason != "gate_silent":
            log.warning("Resumed: the safety gate is back.")
            self._active = False
        self._gate_shut_down = status.reason == "shutdown"
        if status.reason == "emergency_stop" and abs(now - self._released_at) > IN_FLIGHT:
            self._on_emergency_stop(True, now)  # it was pressed before this node started

    def _on_emergency_stop(self, on: bool, now: float) -> None:
        self._released_at = self._released_at if on else now
        if on != self._emergency_stop:
            self._emergency_stop = on
            self.publish(topics.EMERGENCY_STOP_STATE, on)

    def _on_timer(self, now: float) -> None:
        ticked, self._ticked = self._ticked, now
        self._stop_controller.on_tick(now)
        if abs(now - ticked) > self.settings.timeout:
            self._received_at = now  # our own clock jumped, or we were held up: the gate may well have spoken
        elif self.clock_is_lost and now == ticked:
            self._received_at -= PERIOD  # time stands, so the gate's silence is counted in ticks
        if self._last is None or not (self._active or abs(now - self._received_at) > self.settings.timeout):
            return
        if self._gate_shut_down:
            return  # it ended in good order, with a stop
        if not self._active:
            log.error("Stopped: %s", EXPLANATIONS["gate_silent"])
            self._active, self._status_sent_at = True, -math.inf
        self._motion.advance_to(now)
        ramp = (self.setup.vehicle.ramp_stops or self.settings.ramp_stops) and now != ticked
        self.publish(topics.DRIVE, self._stop_controller.command(now, self._last.speed * ramp))
        if abs(now - self._status_sent_at) > STATUS_PERIOD:
            self._status_sent_at = now
            self.publish(
                topics.SAFETY, SafetyStatus(now, "stopped", "gate_silent", EXPLANATIONS["gate_silent"])
            )
