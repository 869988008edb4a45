"""Follow a run on its topics, for its result and its page."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.maps.waypoint_io import read_route
from chicane_common.messages import (
    Command,
    Marker,
    Obstacles,
    Odometry,
    SafetyStatus,
    Score,
    SettingChanges,
    Status,
    Trajectory,
)
from chicane_common.runtime import topics
from chicane_common.runtime.stage import S, Setup, Stage
from chicane_tools.report.backdrop import Backdrop
from chicane_tools.report.laps import analysis, laps_along, reference_line, wall_clearance
from chicane_tools.report.learning import LearningLog
from chicane_tools.report.log import CAPACITY, COLUMNS, MotionLog, SafetyLog, StatusLog
from chicane_tools.report.map_history import MapHistory
from chicane_tools.report.page import RESULT_VERSION, Line, Overlays, drawing_data
from chicane_tools.report.scene import Scene
from chicane_tools.report.settings_log import SettingsLog
from chicane_tools.report.town import goal_rings, light_layers, sign_layer
from chicane_tools.summary import lap_limit_line

#: Where the driven line comes from. A higher one replaces a lower one as soon as it is received.
_ODOMETRY, _LOCALISATION, _TRUTH = range(3)
_MAX_GOALS_DRAWN = 30


class RunMonitor(Stage[S]):
    background = True

    def __init__(self, settings: S, setup: Setup, draws: bool, capacity: int = CAPACITY) -> None:
        """Unless it `draws`, it keeps only what the result needs."""
        super().__init__(settings, setup)
        self.overlays = Overlays()
        self.abort_outcome = "interrupted"  # the outcome of a run that ends before the score has one
        self._new_log = partial(MotionLog, setup.vehicle.cg_to_rear, capacity)
        self.motion, self.safety, self.settings_log = self._new_log(), SafetyLog(), SettingsLog(setup)
        self._command, self._score = Command(0.0, 0.0, 0.0), Score(0.0)
        self._source = _ODOMETRY
        self._first_stamp: float | None = None
        self._statuses, self._scene = StatusLog(), Scene(setup.vehicle.width, setup.vehicle.cg_to_rear)
        self._received_map: OccupancyMap | None = None
        self._last_lap_end = 0.0
        self._backdrop = Backdrop(setup)
        self._goals = setup.goal_points
        self._reading = read_route(setup.waypoints, setup.route_format).reading if setup.waypoints else None
        self._unreachable: Status | None = None
        for topic, source in ((topics.ODOM, _ODOMETRY), (topics.POSE, _LOCALISATION), (topics.TRUTH, _TRUTH)):
            self.subscribe(topic, partial(self._on_state, source))
        self._map_history = MapHistory()
        if setup.explore:
            self.subscribe(topics.MAPPER_POSE, partial(self._on_state, _LOCALISATION))
        self.subscribe(topics.DRIVE, self._on_drive)
        self.subscribe(topics.SAFETY, self._on_safety)
        self.subscribe(topics.SCORE, self._on_score)
        self.subscribe(topics.STATUS, self._on_status)
        self.subscribe(topics.TUNING, self._on_changes)
        self.subscribe(topics.SETTING_CHANGES, self._on_changes)
        self.learning, self._capped = LearningLog(setup.vehicle), False
        if setup.learn:
            self.subscribe(
                topics.VEHICLE_MODEL, lambda model, _: self.learning.add_model(model, self._capped)
            )
        if draws:
            self.subscribe(topics.ACTORS, self._on_actors)
            self.subscribe(topics.OBSTACLES, self._on_obstacles)
            self.subscribe(topics.ROUTE, lambda route, _: self._scene.set_route(route))
            self.subscribe(topics.TRAJECTORY, self._on_trajectory)
            self.subscribe(topics.GOALS, self._on_goals)
            self.subscribe(topics.GOAL, lambda pose, now: self._on_goals([pose], now))
            self.subscribe(topics.TREE, self._on_tree)
            if setup.explore:
                self.subscribe(topics.GROWING_MAP, self._on_growing_map)
            elif not setup.map:
                self.subscribe(topics.MAP, self._on_map)

    def result(self) -> dict[str, Any]:
        """Each of the score's counts is a key too."""
        motion, score = self.motion, self._score
        counts = {name: bool(n) if name == "returned" else n for name, n in score.counts.items()}
        return {
            **counts,
            "version": RESULT_VERSION,
            "outcome": "unreachable" if self._unreachable else score.outcome or self.abort_outcome,
            "detail": self._unreachable.detail if self._unreachable else "",
            "laps_s": [round(lap, 4) for lap in score.laps_s],
            "contacts": score.contacts,
            "counts": counts,
            "safety_stops": self.safety.stops,
            "safety_events": [
                {"time": self._elapsed(e.stamp), "state": e.state, "reason": e.reason, "detail": e.detail}
                for e in self.safety.events
            ],
            "safety_events_omitted": self.safety.omitted,
            "events": [
                {"time": self._elapsed(e.stamp), "node": e.node, "state": e.state, "detail": e.detail}
                for e in self._statuses.events
            ],
            "events_omitted": self._statuses.omitted,
            "top_speed": round(motion.top_speed, 3),
            "distance_m": round(motion.distance, 3),
            "duration_s": self._duration,
            "lateral_p99": motion.lateral_p99,
            "route_reading": self._reading,
            "learned": self.learning.result(self._epoch),
            "settings": self.settings_log.first,
            "setting_changes": list(self.settings_log.changes),
        }

    def page_data(self) -> dict[str, Any]:
        setup, on_the_map = self.setup, self._on_the_map
        samples = dict(zip(COLUMNS, self.motion.samples().T, strict=True))
        samples["time"] -= self._epoch
        overlays, route, grid, films = self.overlays, None, None, []
        if on_the_map:
            route = self._scene.route
            grid = self._received_map if setup.explore or not setup.map else self._backdrop.grid
            lines = [] if route is None else [Line("route", route)]
            lines += [*overlays.lines, *goal_rings(self._goals, setup.vehicle)]
            overlays = replace(overlays, lines=lines, paint=[*self._backdrop.paint, *overlays.paint])
            films = [*self._town_layers(), *self._scene.layers(self._epoch)]
        if grid:
            samples["clearance"] = wall_clearance(samples, grid, setup.vehicle)
        line = reference_line(samples, route, setup.vehicle.length)
        sources = "from odometry", "from localisation", f"simulated, seed {setup.seed}"
        return drawing_data(grid, overlays) | {
            "result": self.result(),
            "samples": samples,
            "analysis": analysis(line, {"": laps_along(line, samples, setup.vehicle.length) if line else []}),
            "films": films,
            "mapHistory": self._map_history.frames(self._epoch),
            "lastLapEnd": self._elapsed(self._last_lap_end),
            "outline": setup.vehicle.box,
            "mapName": Path(setup.map).stem,
            "source": sources[self._source],
        }

    def on_lap(self, news: str) -> None:
        """Called with a line about each lap."""

    def on_outcome(self) -> None:
        """Called once the run can go no further."""

    def _on_state(self, source: int, state: Odometry, now: float) -> None:
        if source < self._source or not self._within_run(state.stamp):
            return
        if source > self._source:
            self._source, self.motion = source, self._new_log()
        self.motion.add(state, self._command, self.safety.take_level(), *self._scene.tracking(state))
        if self.setup.learn and self.motion.last is state and (lap := self.learning.add_state(state)):
            self.on_lap(lap_limit_line(lap))
        if self._first_stamp is None and self.motion.first:
            self._first_stamp = self.motion.first.stamp

    def _on_status(self, status: Status, now: float) -> None:
        if self._within_run(status.stamp):
            self._statuses.add(status)
            if status.state == "slide":
                self.learning.add_slide()
            # With goals from RViz the user can give another, so the run goes on.
            if self.setup.goals and (status.node, status.state) == ("mission", "unreachable"):
                self._unreachable = status
                self.on_outcome()

    def _on_goals(self, poses: list[Pose], now: float) -> None:
        goals = [pose[:2] for pose in poses if math.isfinite(pose.x + pose.y)]
        self._goals = [*self._goals, *goals][-_MAX_GOALS_DRAWN:]

    def _on_actors(self, actors: Obstacles, now: float) -> None:
        if self._within_run(actors.stamp):
            self._scene.add_actors(actors)

    def _on_obstacles(self, tracked: Obstacles, now: float) -> None:
        if self._within_run(tracked.stamp):
            self._scene.add_tracked(tracked)

    def _on_trajectory(self, path: Trajectory, now: float) -> None:
        if self.motion.last:
            self._scene.add_path(self.motion.last.stamp, path)

    def _on_tree(self, markers: list[Marker], now: float) -> None:
        if self.motion.last:
            self._scene.add_tree(self.motion.last.stamp, markers)

    def _on_map(self, grid: OccupancyMap, now: float) -> None:
        self._received_map = grid

    def _on_growing_map(self, grid: OccupancyMap, now: float) -> None:
        self._received_map = grid
        if self.motion.last:
            self._map_history.add(self.motion.last.stamp, grid)

    def _on_changes(self, changes: SettingChanges, now: float) -> None:
        self.settings_log.add(self._duration, changes)

    def _on_drive(self, command: Command, now: float) -> None:
        self._command = command

    def _on_safety(self, status: SafetyStatus, now: float) -> None:
        if self._within_run(status.stamp):
            self.safety.add(status)
            vehicle = self.setup.vehicle
            cap = status.speed_limit / max(vehicle.speed_gain, 1.0)
            is_capped = status.state == "clear" and status.speed_limit < vehicle.max_speed
            self._capped = is_capped and self._command.speed > 0.99 * cap

    def _on_score(self, score: Score, now: float) -> None:
        if len(score.laps_s) != len(self._score.laps_s):
            self._last_lap_end = score.stamp
        for number in range(len(self._score.laps_s), len(score.laps_s)):
            self.on_lap(f"Lap {number + 1}: {score.laps_s[number]:.2f} s")
        self._score = score
        if score.outcome:
            self.on_outcome()

    def _within_run(self, stamp: float) -> bool:
        """A ROS graph runs on for a moment after the outcome."""
        return not self._score.outcome or stamp <= self._score.stamp

    @property
    def _epoch(self) -> float:
        """The simulator's time starts at zero; any other platform's starts with its first message."""
        if self._source == _TRUTH:
            return 0.0
        if self._first_stamp is not None:
            return self._first_stamp
        return self.safety.events[0].stamp if self.safety.events else 0.0

    def _elapsed(self, stamp: float) -> float:
        return round(max(0.0, stamp - self._epoch), 4)

    @property
    def _duration(self) -> float:
        return self._elapsed(self.motion.last.stamp) if self.motion.last else 0.0

    @property
    def _on_the_map(self) -> bool:
        """A dead-reckoned line is not, and would lie in the wrong place among things that are."""
        return not self.motion.last or self.motion.last.frame == "map"

    def _town_layers(self) -> list[dict[str, Any]]:
        town, vehicle, duration = self._backdrop.town, self.setup.vehicle, self._duration
        lights = light_layers(town, vehicle, self.setup.seed, duration) if self._source == _TRUTH else []
        return [*sign_layer(town, vehicle, duration), *lights]
