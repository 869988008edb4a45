"""Drive-by-wire as a stage."""

from __future__ import annotations

from chicane_common.messages import SafetyStatus, Status
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_control.dbw.drive_by_wire import DriveByWire
from chicane_control.dbw.settings import DbwSettings


class DbwStage(Stage[DbwSettings]):
    """Turns the gate's command into throttle, brake torque and a steering-wheel angle."""

    settings_type = DbwSettings
    stops_the_car = True

    def __init__(self, settings: DbwSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.dbw = DriveByWire(settings, setup.vehicle)
        self._status, self._stopped = ("", ""), False
        self.subscribe(topics.DRIVE, self.dbw.on_command)
        self.subscribe(topics.ODOM, self.dbw.on_odometry)
        self.subscribe(topics.SAFETY, self._on_safety)
        self.subscribe(topics.DBW_ENABLED, self._on_enabled)
        self.advertise(topics.PEDALS, topics.STATUS)
        self.every(1 / settings.rate, self._on_timer)

    def _on_safety(self, status: SafetyStatus, now: float) -> None:
        self.dbw.emergency = status.state in ("stopped", "limiting")

    def _on_enabled(self, enabled: bool, now: float) -> None:
        self.dbw.enabled = enabled

    def _on_timer(self, now: float) -> None:
        if self._stopped:
            return
        if pedals := self.dbw.pedals(now):
            self.publish(topics.PEDALS, pedals)
        fault = self.dbw.fault(now)
        state = ("halting", f"no usable {fault}") if fault else ("engaged", "")
        state = state if pedals else ("manual", "a driver is in control")
        if state != self._status:
            self._status = state
            self.publish(topics.STATUS, Status(now, "dbw", *state))

    def wind_down(self, now: float) -> bool:
        """Passes on the gate's stop, which steers while it brakes."""
        return self.dbw.is_at_rest or not self.dbw.enabled or bool(self.dbw.fault(now))

    def stop(self, now: float) -> None:
        self._stopped = True
        if pedals := self.dbw.last_pedals(now):
            self.publish(topics.PEDALS, pedals)
