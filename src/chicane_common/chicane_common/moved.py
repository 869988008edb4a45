"""Keeps the import paths of earlier releases working, as other names for the same modules."""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

#: By former package: the package that holds each of its modules now.
_REGROUPED = {
    "chicane_common": {
        "chicane_common.files": "entries resources table textfile",
        "chicane_common.geometry": "polyline sweep",
        "chicane_common.maps": "map_io raycast town town_io track waypoint_io",
        "chicane_common.messages": "pedals sensors",
        "chicane_common.runtime": "lockstep params stage topics",
        "chicane_common.sensing": "camera mount scans watchdog",
        "chicane_common.vehicle": "dynamics observer",
        "chicane_ros.conversions": "codec",
    },
    "chicane_common.ros": {"chicane_ros": "conversions executor node"},
    "chicane_sim": {
        "chicane_sim.race": "course obstacles opponents scoring",
        "chicane_sim.rendering": "paint renderer scene scene_file",
        "chicane_sim.sensors": "camera lidar odometry",
    },
}
MOVED = {
    "chicane_common.ros": "chicane_ros",
    "chicane_common.sights": "chicane_common.messages.detections",
    **{
        f"{old}.{name}": f"{new}.{name}"
        for old, homes in _REGROUPED.items()
        for new, names in homes.items()
        for name in names.split()
    },
}


class MovedModules:
    """An import finder, and the loader of what it finds."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
