"""Two runs on one page: their laps against the same line, and the settings in which they differ."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry.polyline import Polyline
from chicane_tools.report.laps import Lap, analysis, best_of, laps_along, reference_line
from chicane_tools.report.log import COLUMNS
from chicane_tools.report.page import StoredReport

COLOURS = {"A": "#fb923c", "B": "#4cc9f0"}  # as the plots have them
SAME_TRACK = 3.0  # car lengths from the other's line within which half of a run must lie


class Comparison(NamedTuple):
    runs: dict[str, StoredReport]
    line: Polyline
    laps: dict[str, list[Lap]]

    @property
    def differences(self) -> list[tuple[str, Any, Any]]:
        """(setting, A's value, B's value) at the end of each run. None is the default."""
        first, second = (run.last_settings for run in self.runs.values())
        names = sorted(first.keys() | second.keys())
        return [
            (name, first.get(name), second.get(name)) for name in names if first.get(name) != second.get(name)
        ]

    def page_data(self) -> dict[str, Any]:
        """The two best laps are drawn, and replayed from the line together."""
        first, lines, boxes = self.runs["A"].data, [], []
        for name, laps in self.laps.items():
            lap, style = best_of(laps), {"colour": COLOURS[name], "name": f"{name}{best_of(laps).number}"}
            motion = [lap.channels[key] for key in ("time", "x", "y", "yaw")]
            lines.append(style | {"points": np.transpose(motion[1:3])})
            boxes.append(style | {"outline": self.runs[name].data["outline"], "motion": motion})
        return {
            **{key: first.get(key) for key in ("outline", "map")},
            "samples": {column: [] for column in COLUMNS},
            "paint": first.get("paint", []),
            "films": [],
            "lines": lines,
            "boxes": boxes,
            "analysis": analysis(self.line, self.laps),
            "runs": {name: str(run.file.parent) for name, run in self.runs.items()},
            "differences": self.differences,
        }


def compare_runs(first: Path, second: Path) -> Comparison:
    runs = {"A": StoredReport.read(first), "B": StoredReport.read(second)}
    length = runs["A"].car_length
    line = reference_line(runs["A"].samples, runs["A"].route, length)
    if line is None:
        raise InputError("the car did not move in this run", runs["A"].file)
    laps = {}
    for name, run in runs.items():
        places = np.column_stack([run.samples["x"], run.samples["y"]])[::20].tolist()
        if (
            places
            and np.median([np.hypot(*(line.point_at(line.project(*p)[0]) - p)) for p in places])
            > SAME_TRACK * length
        ):
            raise InputError(f"this run is on another track than {runs['A'].file}", run.file)
        laps[name] = laps_along(line, run.samples, length)
        if not laps[name]:
            raise InputError(f"this run has no whole lap along the line of {runs['A'].file}", run.file)
    return Comparison(runs, line, laps)
