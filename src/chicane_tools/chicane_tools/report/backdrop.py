"""What stands still in a report: the map, its paint and the town. A file that cannot be read is left out."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

from chicane_common.errors import InputError
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.maps.town import Town
from chicane_common.maps.town_io import read_town
from chicane_common.runtime.stage import Setup
from chicane_sim.rendering.scene import Paint
from chicane_sim.rendering.scene_file import scene_of_map
from chicane_sim.town.scene import town_paint

T = TypeVar("T")


class Backdrop:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    @cached_property
    def grid(self) -> OccupancyMap | None:
        return _unless_unreadable("map", lambda: load_map(self._setup.map))

    @cached_property
    def town(self) -> Town:
        setup = self._setup
        town = _unless_unreadable("town", lambda: read_town(setup.lanes, setup.waypoints, setup.route_format))
        return town or Town()

    @cached_property
    def paint(self) -> list[Paint]:
        scene = (
            _unless_unreadable("paint", lambda: scene_of_map(self._setup.map)) if self._setup.map else None
        )
        markings = (paint for paint in town_paint(self.town, self._setup.vehicle) if paint.polygons)
        return [*(scene.paint if scene else ()), *markings]


def _unless_unreadable(what: str, read: Callable[[], T]) -> T | None:
    try:
        return read()
    except InputError as error:
        logging.getLogger(__name__).warning("the report has no %s: %s", what, error)
        return None
