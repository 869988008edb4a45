"""Record a run."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from chicane_common.errors import InputError
from chicane_common.runtime import topics
from chicane_common.runtime.params import Settings, param
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.runtime.topics import Topic
from chicane_tools.bags.definitions import all_topics, typestore
from chicane_tools.bags.files import METADATA, SUFFIXES
from chicane_tools.bags.writer import BagWriter

log = logging.getLogger(__name__)
FLUSH_PERIOD = 0.5  # s


@dataclass
class RecorderSettings(Settings):
    folder: str = param("", "The folder of the new rosbag2; empty to record nothing", live=False)


class RecorderStage(Stage[RecorderSettings]):
    """Writes every topic but the markers and the clock to a rosbag2 that survives a crash."""

    settings_type = RecorderSettings
    background = True
    # What has arrived must reach the disk even when the simulated clock has stopped.
    keeps_own_time = True

    def __init__(self, settings: RecorderSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._folder = Path(settings.folder).expanduser().absolute()
        self._writer: BagWriter | None = None
        self._unwritable: set[str] = set()
        if settings.folder:
            _require_unused(self._folder)
            typestore()
            for topic in all_topics():
                if topic.ros_type not in (topics.MARKERS.ros_type, topics.CLOCK.ros_type):
                    self.subscribe(topic, partial(self._record, topic))
            self.every(FLUSH_PERIOD, self._flush)

    def start(self, now: float) -> None:
        try:
            self._writer = BagWriter(self._folder) if self.settings.folder else None
        except Exception as error:  # the car drives on, whatever happens to its recording
            self._abort(error)

    def stop(self, now: float) -> None:
        self._flush(now)
        self._close()

    def _record(self, topic: Topic[Any], value: Any, now: float) -> None:
        try:
            if self._writer:
                self._writer.add(topic, value, now)
        except Exception as error:
            if topic.name not in self._unwritable:
                self._unwritable.add(topic.name)
                log.error("A message on %s could not be recorded: %r", topic.name, error)

    def _flush(self, now: float) -> None:
        try:
            if self._writer:
                self._writer.flush()
        except Exception as error:
            self._abort(error)

    def _abort(self, error: Exception) -> None:
        log.error("Recording to %s has stopped: %s", self._folder, error)
        self._close()

    def _close(self) -> None:
        if self._writer:
            self._writer.close()
        self._writer = None


def _require_unused(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not os.path.isdir(nearest) or not os.access(nearest, os.R_OK | os.W_OK | os.X_OK):
        raise InputError(f"cannot record there: {nearest} is not a folder that can be written", folder)
    if nearest == folder and any(file.name.endswith((METADATA, *SUFFIXES)) for file in folder.iterdir()):
        raise InputError("there is a recording here already; name a new folder", folder)
