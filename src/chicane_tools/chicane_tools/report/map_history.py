"""Pictures of a map as it grew, in bounded memory."""

from __future__ import annotations

from typing import Any

from chicane_common.maps import OccupancyMap
from chicane_tools.report.page import map_data

MAX_FRAMES = 30


class MapHistory:
    """When full, it drops every other picture. The newest is always kept."""

    def __init__(self) -> None:
        self._frames: list[tuple[float, dict[str, Any]]] = []

    def add(self, stamp: float, grid: OccupancyMap) -> None:
        if len(self._frames) >= MAX_FRAMES:
            del self._frames[1::2]
        self._frames.append((stamp, map_data(grid)))

    def frames(self, epoch: float) -> list[dict[str, Any]]:
        return [{**picture, "time": round(stamp - epoch, 3)} for stamp, picture in self._frames]
