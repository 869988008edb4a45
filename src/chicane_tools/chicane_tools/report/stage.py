"""End a run when the score has an outcome, and write its report."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chicane_common.errors import InputError
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import save_map
from chicane_common.runtime import topics
from chicane_common.runtime.params import Settings, param
from chicane_common.runtime.stage import RESULTS_LOGGER, Setup
from chicane_tools.report.monitor import RunMonitor
from chicane_tools.report.page import render_page
from chicane_tools.summary import summary_text

SUCCESSES = ("finished", "interrupted")
logger, results = logging.getLogger(__name__), logging.getLogger(RESULTS_LOGGER)


@dataclass
class ReporterSettings(Settings):
    folder: str = param("", "Where report.html and result.json go; empty to write nothing", live=False)
    title: str = param("chicane run", "The report's heading")


class ReporterStage(RunMonitor[ReporterSettings]):
    """Watches the run, ends it when it has an outcome, and writes the report."""

    settings_type = ReporterSettings

    def __init__(self, settings: ReporterSettings, setup: Setup) -> None:
        super().__init__(settings, setup, draws=bool(settings.folder))
        self._files: dict[str, str | None] = dict.fromkeys(("report", "learned_vehicle", "saved_map"))
        if settings.folder and setup.explore:
            self.subscribe(topics.TRACK_MAP, self._on_track_map)

    def result(self) -> dict[str, Any]:
        """Its "report" is None until `stop` has written the page."""
        return super().result() | self._files

    def on_lap(self, news: str) -> None:
        results.info("%s", news)

    def on_outcome(self) -> None:
        self.finished = True

    def stop(self, now: float) -> None:
        if self.settings.folder:
            if self.learning.model:
                self._files["learned_vehicle"] = self._write(
                    "learned_vehicle.yaml", self.learning.vehicle_text
                )
            page = self._write("report.html", lambda: render_page(self.settings.title, self.page_data()))
            self._files["report"] = page
            self._write("result.json", lambda: json.dumps(self.result(), indent=2, allow_nan=False) + "\n")
        result = self.result()
        self.failed = result["outcome"] not in SUCCESSES
        results.info("%s", summary_text(result))

    def _on_track_map(self, grid: OccupancyMap, now: float) -> None:
        """It is saved at once, so that no mishap later in the run loses it."""
        file = (Path(self.settings.folder) / "map.yaml").expanduser().absolute()
        try:
            save_map(grid, file)
            self._files["saved_map"] = str(file)
        except InputError as error:
            logger.error("%s", error)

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
