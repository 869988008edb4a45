"""The settings that a run began with, and what was changed while it ran."""

from __future__ import annotations

from collections import deque
from typing import Any

from chicane_common.messages import SettingChanges
from chicane_common.runtime.stage import Setup
from chicane_common.vehicle import Vehicle

MAX_CHANGES = 1000


class SettingsLog:
    def __init__(self, setup: Setup) -> None:
        standard = Vehicle().values()
        car = {
            f"vehicle.{name}": value
            for name, value in setup.vehicle.values().items()
            if value != standard[name]
        }
        #: Those that are not at their defaults, and those that the tuning node moves.
        self.first = setup.node_values | car
        self.current = dict(self.first)
        self.changes: deque[dict[str, Any]] = deque(maxlen=MAX_CHANGES)

    def add(self, time: float, changes: SettingChanges) -> None:
        for name, value in changes.values.items():
            if self.current.get(name) != value:
                self.current[name] = value
                self.changes.append({"time": time, "name": name, "value": value})
