"""The safety gate as a stage."""

from __future__ import annotations

import logging
import math

from chicane_common.messages import Command, Motion, SafetyStatus
from chicane_common.messages.pedals import Twist
from chicane_common.runtime import topics
from chicane_common.runtime.stage import ERROR, OK, WARN, Setup, Stage
from chicane_common.sensing.scans import example_scan
from chicane_common.vehicle import Vehicle
from chicane_safety.gate import SafetyGate
from chicane_safety.settings import GateSettings

log = logging.getLogger(__name__)
STATUS_PERIOD = 0.2  # s
#: Between requests the last one is repeated this often, well inside a drive mux's timeout.
REPEAT_PERIOD = 0.045  # s


class GateStage(Stage[GateSettings]):
    """Checks every command against the raw lidar, and is the only node that commands the car."""

    settings_type = GateSettings
    stops_the_car = True

    def __init__(self, settings: GateSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.gate = SafetyGate(settings, setup.vehicle)
        self._status = SafetyStatus(-math.inf, "")
        self._decided_at = -math.inf
        self._checked: Command | None = None
        self.subscribe(topics.SCAN, self.gate.on_scan)
        self.subscribe(topics.ODOM, self.gate.on_odometry)
        self._has_model = False
        if setup.learn:
            self.gate.estimate_received_at = -math.inf
            self.subscribe(topics.MOTION, self._on_motion)
        self.subscribe(topics.REQUEST, self._on_request)
        self.subscribe(topics.ACKERMANN_REQUEST, self._on_request)
        self.subscribe(topics.TWIST_REQUEST, self._on_twist)
        self.subscribe(topics.EMERGENCY_STOP, self._on_emergency_stop)
        self.subscribe(topics.LATCHED_EMERGENCY_STOP, lambda on, _: self.gate.emergency_stop.on_latched(on))
        self.subscribe(topics.EMERGENCY_STOP_STATE, lambda on, _: self.gate.emergency_stop.on_relayed(on))
        self.subscribe(topics.HOLD, self.gate.set_hold)
        self.advertise(topics.DRIVE, topics.SAFETY, topics.CHECKED_REQUEST)
        self.every(1 / settings.rate, self._on_timer)

        warm_up = SafetyGate(GateSettings(), setup.vehicle)
        warm_up.on_scan(example_scan(), 0.0)
        warm_up.request(Command(0.0, 0.0, 1.0), 0.0)
        warm_up.decide(0.0)

    def start(self, now: float) -> None:
        if not self.is_discovering:
            return
        self.gate.host_reason = "starting"
        setup, car = self.setup, self.setup.vehicle
        if car == Vehicle() and not (setup.map or setup.waypoints):
            log.warning(
                "No vehicle was given, so this gate guards the default 1:10 car, %g by %g m, %s. "
                "For another car, give --vehicle or vehicle:=, or set setup.vehicle.* and speed_cap.",
                car.length,
                car.width,
                f"capped at {cap:g} m/s"
                if (cap := self.settings.speed_cap) < car.max_speed
                else "with no speed cap",
            )

    def vehicle_changed(self, now: float) -> None:
        self._has_model = True

    def _on_motion(self, motion: Motion, now: float) -> None:
        self.gate.motion.on_estimate(motion, now)
        if self._has_model:
            self.gate.estimate_received_at = now

    def _on_request(self, command: Command, now: float) -> None:
        self.gate.request(command, now)
        self._send(*self.gate.decide(now))

    def _on_twist(self, twist: Twist, now: float) -> None:
        steering = self.setup.vehicle.steering_for_twist(twist.speed, twist.yaw_rate)
        self._on_request(Command(now, steering, twist.speed), now)

    def _on_emergency_stop(self, on: bool, now: float) -> None:
        self.gate.set_emergency_stop(on)
        self._send(*self.gate.decide(now))

    def _on_timer(self, now: float) -> None:
        gate = self.gate
        if gate.host_reason != "shutdown":
            gate.host_reason = "starting" if self.is_discovering else "no_clock" if self.clock_is_lost else ""
        steering = gate.is_overdue(now) or (self._status.state == "stopped" and not gate.motion.is_at_rest)
        if steering or gate.host_reason or gate.fault(now) or abs(now - self._decided_at) >= REPEAT_PERIOD:
            self._send(*self.gate.decide(now))

    def health(self) -> tuple[int, str]:
        level = {"clear": OK, "stopped": ERROR}.get(self._status.state, WARN)
        return level, f"{self._status.state}: {self._status.detail}".removesuffix(": ")

    def wind_down(self, now: float) -> bool:
        if self.gate.host_reason != "shutdown":
            self.gate.host_reason = "shutdown"
            self._send(*self.gate.decide(now))
        return self.gate.motion.is_at_rest or self.clock_is_lost

    def stop(self, now: float) -> None:
        command, status = self.gate.stop("shutdown", now)
        self._send(Command(now, command.steering, 0.0), status)

    def _send(self, command: Command, status: SafetyStatus) -> None:
        self._decided_at = status.stamp
        self.publish(topics.DRIVE, command)
        if (checked := self.gate.checked) is not None and checked is not self._checked:
            self._checked = checked
            self.publish(topics.CHECKED_REQUEST, checked)
        changed = (status.state, status.reason) != (self._status.state, self._status.reason)
        if changed and status.state == "stopped" and status.reason != "shutdown":
            log.warning("Stopped: %s", status.detail)
        elif changed and self._status.state == "stopped" and status.state != "stopped":
            log.warning("Resumed.")
        if changed or abs(status.stamp - self._status.stamp) >= STATUS_PERIOD:
            self._status = status
            self.publish(topics.SAFETY, status)
