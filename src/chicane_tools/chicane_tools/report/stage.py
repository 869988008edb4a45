"""Monitor a run, end it when the score has an outcome, and write its report."""

from __future__ import annotations

import json
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map, save_map
from chicane_common.maps.town import Town
from chicane_common.maps.town_io import read_town
from chicane_common.maps.waypoint_io import read_route
from chicane_common.messages import (
    Command,
    Marker,
    Obstacles,
    Odometry,
    SafetyStatus,
    Score,
    Status,
    Trajectory,
)
from chicane_common.runtime import topics
from chicane_common.runtime.params import Settings, param
from chicane_common.runtime.stage import RESULTS_LOGGER, Setup, Stage
from chicane_sim.rendering.scene import Paint
from chicane_sim.rendering.scene_file import scene_of_map
from chicane_sim.town.scene import town_paint
from chicane_tools.report.learning import LearningLog
from chicane_tools.report.log import MotionLog, SafetyLog, StatusLog
from chicane_tools.report.map_history import MapHistory
from chicane_tools.report.page import Line, Overlays, render_page
from chicane_tools.report.scene import Scene
from chicane_tools.report.town import goal_rings, light_layers, sign_layer
from chicane_tools.summary import lap_limit_line, summary_text

RESULT_VERSION = 1
SUCCESSES = ("finished", "interrupted")
#: Where the driven line comes from. A higher one replaces a lower one as soon as it is received.
_ODOMETRY, _LOCALISATION, _TRUTH = range(3)
_MAX_GOALS_DRAWN = 30
logger, results = logging.getLogger(__name__), logging.getLogger(RESULTS_LOGGER)


@dataclass
class ReporterSettings(Settings):
    folder: str = param("", "Where report.html and result.json go; empty to write nothing", live=False)
    title: str = param("chicane run", "The report's heading")


class ReporterStage(Stage[ReporterSettings]):
    """Watches the run, ends it when it has an outcome, and writes the report."""

    settings_type = ReporterSettings
    background = True

    def __init__(self, settings: ReporterSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.overlays = Overlays()
        self.abort_outcome = "interrupted"  # the outcome of a run that ends before the score has one
        self._motion, self._safety = MotionLog(setup.vehicle.cg_to_rear), SafetyLog()
        self._command, self._score = Command(0.0, 0.0, 0.0), Score(0.0)
        self._source = _ODOMETRY
        self._first_stamp: float | None = None
        self._statuses, self._scene = StatusLog(), Scene(setup.vehicle.width)
        self._received_map: OccupancyMap | None = None
        self._last_lap_end = 0.0
        self._report: str | None = None
        self._goals = setup.goal_points
        self._reading = read_route(setup.waypoints, setup.route_format).reading if setup.waypoints else None
        self._unreachable: Status | None = None
        for topic, source in ((topics.ODOM, _ODOMETRY), (topics.POSE, _LOCALISATION), (topics.TRUTH, _TRUTH)):
            self.subscribe(topic, partial(self._on_state, source))
        self._map_history = MapHistory()
        self._map_file: str | None = None
        if setup.explore:
            self.subscribe(topics.MAPPER_POSE, partial(self._on_state, _LOCALISATION))
        self.subscribe(topics.DRIVE, self._on_drive)
        self.subscribe(topics.SAFETY, self._on_safety)
        self.subscribe(topics.SCORE, self._on_score)
        self.subscribe(topics.STATUS, self._on_status)
        self._learning, self._capped = LearningLog(setup.vehicle), False
        self._vehicle_file: str | None = None
        if setup.learn:
            self.subscribe(
                topics.VEHICLE_MODEL, lambda model, _: self._learning.add_model(model, self._capped)
            )
        if settings.folder:  # these are only drawn
            self.subscribe(topics.ACTORS, self._on_actors)
            self.subscribe(topics.OBSTACLES, self._on_obstacles)
            self.subscribe(topics.ROUTE, lambda route, _: self._scene.set_route(route))
            self.subscribe(topics.TRAJECTORY, self._on_trajectory)
            self.subscribe(topics.GOALS, self._on_goals)
            self.subscribe(topics.GOAL, lambda pose, now: self._on_goals([pose], now))
            self.subscribe(topics.TREE, self._on_tree)
            if setup.explore:
                self.subscribe(topics.GROWING_MAP, self._on_growing_map)
                self.subscribe(topics.TRACK_MAP, self._on_track_map)
            elif not setup.map:
                self.subscribe(topics.MAP, self._on_map)

    def result(self) -> dict[str, Any]:
        """Each of the score's counts is a key too. "report" is None until `stop` has written the page."""
        motion, score = self._motion, self._score
        counts = {name: bool(n) if name == "returned" else n for name, n in score.counts.items()}
        return {
            **counts,
            "version": RESULT_VERSION,
            "outcome": "unreachable" if self._unreachable else score.outcome or self.abort_outcome,
            "detail": self._unreachable.detail if self._unreachable else "",
            "laps_s": [round(lap, 4) for lap in score.laps_s],
            "contacts": score.contacts,
            "counts": counts,
            "safety_stops": self._safety.stops,
            "safety_events": [
                {"time": self._elapsed(e.stamp), "state": e.state, "reason": e.reason, "detail": e.detail}
                for e in self._safety.events
            ],
            "safety_events_omitted": self._safety.omitted,
            "events": [
                {"time": self._elapsed(e.stamp), "node": e.node, "state": e.state, "detail": e.detail}
                for e in self._statuses.events
            ],
            "events_omitted": self._statuses.omitted,
            "top_speed": round(motion.top_speed, 3),
            "distance_m": round(motion.distance, 3),
            "duration_s": self._elapsed(motion.last.stamp) if motion.last else 0.0,
            "lateral_p99": motion.lateral_p99,
            "report": self._report,
            "route_reading": self._reading,
            "learned": self._learning.result(self._epoch),
            "learned_vehicle": self._vehicle_file,
            "saved_map": self._map_file,
        }

    def stop(self, now: float) -> None:
        if self.settings.folder:
            if self._learning.model:
                self._vehicle_file = self._write("learned_vehicle.yaml", self._learning.vehicle_text)
            self._report = self._write("report.html", self._page)
            self._write("result.json", lambda: json.dumps(self.result(), indent=2, allow_nan=False) + "\n")
        result = self.result()
        self.failed = result["outcome"] not in SUCCESSES
        results.info("%s", summary_text(result))

    def _on_state(self, source: int, state: Odometry, now: float) -> None:
        if source < self._source or not self._within_run(state.stamp):
            return
        if source > self._source:
            self._source, self._motion = source, MotionLog(self.setup.vehicle.cg_to_rear)
        self._motion.add(state, self._command, self._safety.take_level())
        if self.setup.learn and self._motion.last is state and (lap := self._learning.add_state(state)):
            results.info("%s", lap_limit_line(lap))
        if self._first_stamp is None and self._motion.first:
            self._first_stamp = self._motion.first.stamp

    def _on_status(self, status: Status, now: float) -> None:
        if self._within_run(status.stamp):
            self._statuses.add(status)
            if status.state == "slide":
                self._learning.add_slide()
            # With goals from RViz the user can give another, so the run goes on.
            if self.setup.goals and (status.node, status.state) == ("mission", "unreachable"):
                self._unreachable, self.finished = status, True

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
        if self._motion.last:
            self._scene.add_path(self._motion.last.stamp, path)

    def _on_tree(self, markers: list[Marker], now: float) -> None:
        if self._motion.last:
            self._scene.add_tree(self._motion.last.stamp, markers)

    def _on_map(self, grid: OccupancyMap, now: float) -> None:
        self._received_map = grid

    def _on_growing_map(self, grid: OccupancyMap, now: float) -> None:
        self._received_map = grid
        if self._motion.last:
            self._map_history.add(self._motion.last.stamp, grid)

    def _on_track_map(self, grid: OccupancyMap, now: float) -> None:
        """It is saved at once, so that no mishap later in the run loses it."""
        file = (Path(self.settings.folder) / "map.yaml").expanduser().absolute()
        try:
            save_map(grid, file)
            self._map_file = str(file)
        except InputError as error:
            logger.error("%s", error)

    def _on_drive(self, command: Command, now: float) -> None:
        self._command = command

    def _on_safety(self, status: SafetyStatus, now: float) -> None:
        if self._within_run(status.stamp):
            self._safety.add(status)
            vehicle = self.setup.vehicle
            cap = status.speed_limit / max(vehicle.speed_gain, 1.0)
            is_capped = status.state == "clear" and status.speed_limit < vehicle.max_speed
            self._capped = is_capped and self._command.speed > 0.99 * cap

    def _on_score(self, score: Score, now: float) -> None:
        if len(score.laps_s) != len(self._score.laps_s):
            self._last_lap_end = score.stamp
        for number in range(len(self._score.laps_s), len(score.laps_s)):
            results.info("Lap %d: %.2f s", number + 1, score.laps_s[number])
        self._score = score
        self.finished = self.finished or bool(score.outcome)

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
        return self._safety.events[0].stamp if self._safety.events else 0.0

    def _elapsed(self, stamp: float) -> float:
        return round(max(0.0, stamp - self._epoch), 4)

    def _page(self) -> str:
        samples = self._motion.samples()
        samples[:, 0] -= self._epoch
        town = self._town()
        sources = "from odometry", "from localisation", f"simulated, seed {self.setup.seed}"
        facts = {
            "result": self.result(),
            "films": [*self._town_layers(town), *self._scene.layers(self._epoch)] if self._on_the_map else [],
            "mapHistory": self._map_history.frames(self._epoch),
            "lastLapEnd": self._elapsed(self._last_lap_end),
            "outline": self.setup.vehicle.box,
            "mapName": Path(self.setup.map).stem,
            "source": sources[self._source],
        }
        overlays, route = self.overlays, self._scene.route
        if self._on_the_map:
            lines = [] if route is None else [Line("route", route)]
            lines += [*overlays.lines, *goal_rings(self._goals, self.setup.vehicle)]
            overlays = replace(overlays, lines=lines)
        markings = (paint for paint in town_paint(town, self.setup.vehicle) if paint.polygons)
        overlays = replace(overlays, paint=[*self._paint(), *markings, *overlays.paint])
        return render_page(self.settings.title, facts, samples, self._map(), overlays)

    @property
    def _on_the_map(self) -> bool:
        """A dead-reckoned line is not, and would lie in the wrong place among things that are."""
        return not self._motion.last or self._motion.last.frame == "map"

    def _map(self) -> OccupancyMap | None:
        if not self._on_the_map:
            return None
        if self.setup.explore or not self.setup.map:
            return self._received_map
        try:
            return load_map(self.setup.map)
        except InputError as error:
            logger.warning("the report has no map: %s", error)
            return None

    def _town(self) -> Town:
        try:
            return (
                read_town(self.setup.lanes, self.setup.waypoints, self.setup.route_format)
                if self._on_the_map
                else Town()
            )
        except InputError as error:
            logger.warning("the report has no town: %s", error)
            return Town()

    def _town_layers(self, town: Town) -> list[dict[str, Any]]:
        vehicle, last = self.setup.vehicle, self._motion.last
        duration = self._elapsed(last.stamp) if last else 0.0
        lights = light_layers(town, vehicle, self.setup.seed, duration) if self._source == _TRUTH else []
        return [*sign_layer(town, vehicle, duration), *lights]

    def _paint(self) -> tuple[Paint, ...]:
        try:
            scene = scene_of_map(self.setup.map) if self.setup.map and self._on_the_map else None
        except InputError as error:
            logger.warning("the report has no paint: %s", error)
            return ()
        return scene.paint if scene else ()

    def _write(self, name: str, content: Callable[[], str]) -> str | None:
        path = Path(self.settings.folder) / name
        try:
            path = path.expanduser().absolute()
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(content(), encoding="utf-8", errors="replace")
        except Exception as error:  # the other stages still have to stop, whatever went wrong here
            logger.error("could not write %s: %s", path, error)
            return None
        return str(path)
