"""The traffic rules, as a state machine over the stops ahead."""

from __future__ import annotations

from enum import Enum

from chicane_common.vehicle import Vehicle
from chicane_planning.rules.settings import RulesSettings
from chicane_planning.rules.stops import Stop

STOPPED_SPEED = 0.02  # m/s
YELLOW_RESERVE = 0.2  # s


class State(str, Enum):
    DRIVING = "driving"
    BRAKING_FOR_LIGHT = "braking_for_light"
    WAITING_AT_LIGHT = "waiting_at_light"
    BRAKING_FOR_SIGN = "braking_for_sign"
    WAITING_AT_SIGN = "waiting_at_sign"
    YIELDING = "yielding"
    BLIND = "blind"


class TrafficRules:
    def __init__(self, settings: RulesSettings, vehicle: Vehicle) -> None:
        self._settings, self._vehicle = settings, vehicle
        self.state = State.DRIVING
        self._entered_at = 0.0
        #: For each stop now ahead: whether the car may pass it. A stop that is left behind is forgotten.
        self._may_pass: dict[str, bool] = {}
        self._yellow_since: dict[str, float] = {}

    def update(self, stops: list[Stop], speed: float, path_is_blocked: bool, now: float) -> Stop | None:
        """The stop to brake for. `path_is_blocked` says that somebody else holds the car back."""
        self._yellow_since = {
            s.key: self._yellow_since.get(s.key, now) for s in stops if s.colour == "yellow"
        }
        self._may_pass = {stop.key: self._decide(stop, speed, now) for stop in stops}
        stop = next((stop for stop in stops if not self._may_pass[stop.key]), None)
        has_waited = now - self._entered_at >= self._settings.sign_wait
        if stop and self.state is State.WAITING_AT_SIGN and has_waited:
            self._may_pass[stop.key] = stop.kind == "sign"
            self.state = State.DRIVING
            return self.update(stops, speed, path_is_blocked, now)
        state = self._next_state(stop, speed, path_is_blocked)
        if state is not self.state:
            self.state, self._entered_at = state, now
        if stop and state in (State.WAITING_AT_SIGN, State.WAITING_AT_LIGHT):
            # Stay stopped, even if a better detection moves the stop point a little further on.
            return stop._replace(distance=min(stop.distance, -self._vehicle.length / 10))
        return stop

    def holds_at(self, stop: Stop) -> bool:
        """Whether the last update kept the car from passing it."""
        return not self._may_pass.get(stop.key, True)

    def halt_blind(self, now: float) -> None:
        """Without the camera a sign or a change of light would go unseen."""
        self.state, self._entered_at = State.BLIND, now

    def _next_state(self, stop: Stop | None, speed: float, path_is_blocked: bool) -> State:
        if stop is None:
            return State.YIELDING if path_is_blocked else State.DRIVING
        arrived = stop.distance < self._vehicle.length / 3
        if arrived and abs(speed) < STOPPED_SPEED:
            return State.WAITING_AT_SIGN if stop.kind == "sign" else State.WAITING_AT_LIGHT
        if path_is_blocked:
            return State.YIELDING
        if not arrived and speed * speed < self._settings.deceleration * stop.distance:
            return State.DRIVING
        return State.BRAKING_FOR_SIGN if stop.kind == "sign" else State.BRAKING_FOR_LIGHT

    def _decide(self, stop: Stop, speed: float, now: float) -> bool:
        """A light that was never read counts as red, and a sign holds until it has been waited at."""
        before = self._may_pass.get(stop.key, False)
        if stop.to_line < 0 and stop.key not in self._may_pass:
            return True
        if stop.kind == "sign":
            return before
        if stop.colour == "green" or (before and stop.to_line < 0):
            return True
        needed = speed * speed / (2 * max(stop.to_line, 1e-6))
        if stop.colour == "yellow":
            # Slowing for a turn or a queue, we may not reach the line before red.
            in_time = (
                now + stop.eta < self._yellow_since[stop.key] + self._settings.yellow_time - YELLOW_RESERVE
            )
            hardest = self._settings.comfortable if in_time else self._vehicle.emergency_brake
            return (before or stop.key not in self._may_pass) and needed > hardest
        if stop.colour == "red":
            return before and needed > self._vehicle.emergency_brake
        return before
