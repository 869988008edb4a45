"""Every installed stage by its node name, in the order in which a lockstep run serves them."""

from __future__ import annotations

from chicane_common.runtime import plugins
from chicane_common.runtime.plugins import stage_type

__all__ = ["STAGES", "stage_type"]

#: The order of the data flow. "*" stands for the stages of other packages.
_DATA_FLOW = (
    "simulator", "carla", "dataspeed", "autodrive", "small_car", "range_scan", "vehicle_estimator",
    "localizer", "mapper", "lanes", "lights", "signs",
    "raceline", "route", "mission", "obstacles", "planner", "rules", "lane_planner", "controller", "extender",
    "*", "safety_gate", "backstop", "dbw", "tuning", "waypoint_recorder", "recorder", "live", "reporter",
)  # fmt: skip

STAGES = dict(
    sorted(
        plugins.plugins(plugins.STAGES).items(),
        key=lambda item: (_DATA_FLOW.index(item[0] if item[0] in _DATA_FLOW else "*"), item[0]),
    )
)
