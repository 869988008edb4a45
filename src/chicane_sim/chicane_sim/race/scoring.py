"""Laps and the outcome of a run, from ground truth."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.geometry import Pose
from chicane_common.messages import Score
from chicane_common.runtime.params import Settings, param
from chicane_sim.race.course import Course, RouteCourse

MIN_PROGRESS = 0.05  # m; less does not reset the stuck timer
AFTER_OVERTAKE = 2.0  # s that a run goes on after its last overtake, so that merging back is scored


@dataclass
class Rules(Settings):
    laps: int = param(3, "Laps that finish the run; 0 for no limit", "", (0, 100000))
    duration: float = param(0.0, "Simulated time that finishes the run; 0 for no limit", "s", (0.0, 1e6))
    overtakes: int = param(0, "Overtakes that finish the run, 2 s later; 0 for no limit", "", (0, 100000))
    wrong_way_distance: float = param(4.0, "Driving back along the lap that ends the run", "m", (0.5, 500.0))
    off_course_distance: float = param(
        8.0, "Distance from the centre line that ends the run", "m", (0.5, 500.0)
    )
    patience: float = param(10.0, "Time without new progress that ends the run", "s", (0.5, 3600.0))
    start_patience: float = param(60.0, "Time allowed before the car first moves", "s", (0.5, 3600.0))


class Scorer:
    """Without a course there are no laps, and all distance driven is progress."""

    def __init__(self, rules: Rules, course: Course | RouteCourse | None, start: Pose) -> None:
        self._rules, self._course = rules, course
        self.outcome = ""
        self.laps: tuple[float, ...] = ()
        self.counts: dict[str, float] = {}  # further counts for the score, kept by the other scorers
        self.patience: float | None = None  # in place of the rules' own, where waiting is part of the drive
        self._short_of_overtakes_at = 0.0
        self._time, self._pose = 0.0, start
        self._along = course.locate(start) if course else None
        self.progress = self._best = self._driven_back = 0.0
        self._best_time = 0.0
        self._lap_start: float | None = None

    @property
    def score(self) -> Score:
        contacts = int(self.outcome == "contact")
        return Score(self._time, self.outcome, self.laps, self.progress, contacts, dict(self.counts))

    def update(self, time: float, pose: Pose, contact: bool = False) -> None:
        if self.outcome:
            return
        moved = pose.distance_to(self._pose)
        if moved > 1e-9:
            if self._lap_start is None:
                self._lap_start = self._best_time = self._time
            gain = self._gain(pose, moved)
            self._time_lap(time, gain, self._lap_start)
            self.progress += gain
            # Across a wide bay the nearest part of the line can jump, so count only what was really driven.
            self._driven_back = max(self._driven_back + min(-gain, moved), 0.0)
            if self.progress > self._best + MIN_PROGRESS:
                self._best, self._best_time = self.progress, time
        self._time, self._pose = time, pose
        if not 0 < self._rules.overtakes <= self.counts.get("overtakes", 0):
            self._short_of_overtakes_at = time
        self.outcome = "contact" if contact else self._check_outcome()

    def _gain(self, pose: Pose, moved: float) -> float:
        if self._course is None:
            return moved
        before, along = self._along, self._course.locate(pose)
        if along is None:
            return 0.0
        self._along = along
        return 0.0 if before is None else self._course.centre.gap(before, along)

    def _time_lap(self, time: float, gain: float, lap_start: float) -> None:
        if self._course is None:
            return
        remaining = (len(self.laps) + 1) * self._course.lap_length - self.progress
        if 0 < remaining <= gain:
            self._lap_start = self._time + (time - self._time) * remaining / gain
            self.laps += (self._lap_start - lap_start,)

    def _check_outcome(self) -> str:
        rules = self._rules
        if self._driven_back > rules.wrong_way_distance:
            return "wrong_way"
        if self._course and self._course.lateral_error > rules.off_course_distance:
            return "off_course"
        if self._time - self._best_time > (
            rules.start_patience if self._lap_start is None else self.patience or rules.patience
        ):
            return "stuck"
        if self._time - self._short_of_overtakes_at >= AFTER_OVERTAKE:
            return "finished"
        laps = 1 if self._course and not self._course.centre.closed else rules.laps
        if 0 < laps <= len(self.laps) or 0 < rules.duration <= self._time:
            # A timed run in which the car never moved is no success.
            return "stuck" if self._lap_start is None else "finished"
        return ""
