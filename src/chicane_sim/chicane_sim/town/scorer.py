"""Goals, lights and stop signs, scored from ground truth."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from chicane_common.geometry import Pose
from chicane_common.maps.town import Town
from chicane_common.maps.town_places import lane_width
from chicane_common.messages import Odometry
from chicane_common.runtime.params import Settings, param
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actor

Goal = tuple[float, float]
REST_SPEED = 0.02  # m/s
_MIN_LIGHT_STOP = 0.2  # s at rest that make a stop at a light
_MIN_RETURN_STOP = 1.0  # s at rest that make a return to the start
_MAX_LIGHT_GAP = 4.0  # car lengths; a stop further before the line is not for that light
_MIN_HEADING_COSINE = 0.5  # to a stop line's direction, for it to apply
_QUEUE_DISTANCE = 3  # car lengths beyond the line within which an actor makes a queue


@dataclass
class TownSettings(Settings):
    enabled: bool = param(False, "Score as a town even with no town file and no goals", live=False)
    keep: str = param("right", "The side of the road to drive on", choices=("right", "left"), live=False)
    goal_wait: float = param(4.0, "Time at rest that reaches a goal", "s", (0.0, 600.0))
    goal_radius: float = param(1.7, "From the car's middle to a goal, in car lengths", "", (0.1, 100.0))
    return_to_start: bool = param(True, "The run is finished only back at the start")
    sign_wait: float = param(1.0, "Time at rest that makes a full stop at a sign", "s", (0.0, 60.0))
    sign_near: float = param(0.5, "Least distance from the nose to a sign at that stop", "m", (0.0, 50.0))
    sign_far: float = param(0.0, "The greatest; 0 for 1 m at 1:10 and 4 m at full size", "m", (0.0, 50.0))
    patience: float = param(60.0, "Time without moving that ends a run in town", "s", (0.5, 3600.0))
    goal_time: float = param(600.0, "Time allowed for each goal, and for the return", "s", (1.0, 1e6))
    traffic_pace: float = param(0.4, "Other cars' share of the speed limit", "", (0.05, 1.5))


class TownScorer:
    def __init__(self, settings: TownSettings, town: Town, vehicle: Vehicle, start: Pose) -> None:
        self._settings, self._town, self._vehicle = settings, town, vehicle
        names = "goals_reached returned red_lights_run stop_signs_missed stops_at_lights stops_at_signs"
        self.counts: dict[str, float] = dict.fromkeys([*names.split(), "light_gap_max_m"], 0)
        self.outcome = ""  # "finished" or "out_of_time", once there have been goals
        self._goals: deque[Goal] = deque()
        self._home, self._last_goal = self._middle(start)[:2], (math.inf, math.inf)
        self._on_mission = self._came_forward = False
        self._time = self._moved_at = self._leg_began = 0.0
        self._nose = start.ahead(vehicle.nose)
        # A car on the wrong side of the road is still bound by its lights and signs, but for a lane's own.
        self._max_offset = (0.5 if town.lanes else 1.5) * lane_width(town, vehicle)
        self._sign_lines = [sign.line for sign in town.signs]
        self._stopped_at: set[int] = set()  # the lights and signs already counted in this pass
        self._signs_done: set[int] = set()

    @property
    def mission_is_open(self) -> bool:
        return self._on_mission and not self.outcome

    def set_goals(self, goals: Iterable[Goal]) -> None:
        self._goals, self._leg_began = deque(goals), self._time
        self._on_mission = bool(self._goals)

    def add_goal(self, goal: Goal) -> None:
        if self._goals:
            self._goals.append(goal)
        else:
            self.set_goals([goal])

    def update(self, car: Odometry, states: Sequence[str], actors: Iterable[Actor]) -> None:
        """`states` are those of the town's lights."""
        self._time = car.stamp
        if abs(car.speed) > REST_SPEED:
            self._moved_at, self._came_forward = car.stamp, car.speed > 0
        nose = car.pose.ahead(self._vehicle.nose)
        self._score_lights(nose, car.pose, states, actors)
        self._score_signs(nose)
        self._score_goals(car.pose)
        self._nose = nose

    def _middle(self, pose: Pose) -> Pose:
        return pose.ahead(self._vehicle.length / 2 - self._vehicle.rear_overhang)

    def _is_at(self, pose: Pose, goal: Goal) -> bool:
        return math.dist(self._middle(pose)[:2], goal) <= self._settings.goal_radius * self._vehicle.length

    def _stopped_for(self, seconds: float, since: float = 0.0) -> bool:
        return self._time - max(self._moved_at, since) >= max(seconds, 1e-6)

    def _score_goals(self, pose: Pose) -> None:
        settings = self._settings
        if not self.mission_is_open:
            return
        if self._time - self._leg_began > settings.goal_time:
            self.outcome = "out_of_time"
        elif self._goals:
            if self._stopped_for(settings.goal_wait, self._leg_began) and self._is_at(pose, self._goals[0]):
                self._last_goal, self._leg_began = self._goals.popleft(), self._time
                self.counts["goals_reached"] += 1
        elif not settings.return_to_start:
            self.outcome = "finished"
        elif self._stopped_for(_MIN_RETURN_STOP, self._leg_began) and self._is_at(pose, self._home):
            self.counts["returned"], self.outcome = 1, "finished"

    def _gap(self, nose: Pose, line: Pose) -> float | None:
        """How far `nose` is before `line`, if it is on that road and going that way."""
        x, y, yaw = nose.relative_to(line)
        return -x if abs(y) < self._max_offset and math.cos(yaw) > _MIN_HEADING_COSINE else None

    def _crossed(self, gap: float, line: Pose) -> bool:
        return gap <= 0 < -self._nose.relative_to(line).x

    def _score_lights(self, nose: Pose, pose: Pose, states: Sequence[str], actors: Iterable[Actor]) -> None:
        counts, reach = self.counts, _MAX_LIGHT_GAP * self._vehicle.length
        for index, (light, state) in enumerate(zip(self._town.lights, states, strict=True)):
            if nose.distance_to(light.stop_line) > reach + self._max_offset:
                self._stopped_at.discard(index)
            elif (gap := self._gap(nose, light.stop_line)) is None:
                continue
            elif self._crossed(gap, light.stop_line):
                counts["red_lights_run"] += state == "red"
            elif (
                0 < gap < reach
                and state != "green"
                and self._came_forward
                and self._stopped_for(_MIN_LIGHT_STOP)
            ):
                at_goal = any(self._is_at(pose, goal) for goal in (self._last_goal, *list(self._goals)[:1]))
                if at_goal or (self._on_mission and not self._goals and self._is_at(pose, self._home)):
                    continue
                counts["stops_at_lights"] += index not in self._stopped_at
                self._stopped_at.add(index)
                if state == "red" and not self._is_queueing(nose, gap, actors):
                    counts["light_gap_max_m"] = max(counts["light_gap_max_m"], round(gap, 3))

    def _is_queueing(self, nose: Pose, gap: float, actors: Iterable[Actor]) -> bool:
        ahead = (actor.pose.relative_to(nose) for actor in actors)
        return any(
            0 < x < gap + _QUEUE_DISTANCE * self._vehicle.length and abs(y) < self._max_offset / 3
            for x, y, _ in ahead
        )

    def _score_signs(self, nose: Pose) -> None:
        settings = self._settings
        far = settings.sign_far or max(1.0, round(0.85 * self._vehicle.length, 1))
        for index, line in enumerate(self._sign_lines):
            if nose.distance_to(line) > far + self._max_offset:
                self._signs_done.discard(index)
            elif index in self._signs_done or (gap := self._gap(nose, line)) is None:
                continue
            elif self._crossed(gap, line):
                self.counts["stop_signs_missed"] += 1
                self._signs_done.add(index)
            elif settings.sign_near <= gap <= far and self._stopped_for(settings.sign_wait):
                self.counts["stops_at_signs"] += 1
                self._signs_done.add(index)
