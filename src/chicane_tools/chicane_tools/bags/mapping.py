"""A map from a recording."""

from __future__ import annotations

from collections.abc import Callable

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.runtime import topics
from chicane_common.vehicle import Vehicle
from chicane_localization.mapping.keyframe_selector import KeyframeSelector
from chicane_localization.mapping.slam import Slam
from chicane_tools.bags.car import odometry_is_flipped, unflip
from chicane_tools.bags.reader import BagReader
from chicane_tools.bags.timeline import Timeline

MIN_KEYFRAMES = 3


def map_recording(
    bag: BagReader,
    vehicle: Vehicle,
    start: Pose,
    odometry_sign: str = "auto",
    on_progress: Callable[[float], None] = lambda metres: None,
) -> Slam:
    """The solved graph of the whole drive."""
    bag.require(topics.SCAN, topics.ODOM)
    is_flipped = odometry_is_flipped(bag, odometry_sign)
    records = Timeline().follow(bag.records([topics.SCAN, topics.ODOM]))
    selector, slam = KeyframeSelector(vehicle), Slam(vehicle, start)
    for topic, value, _ in unflip(records) if is_flipped else records:
        if topic == topics.ODOM:
            selector.reckoning.on_odometry(value)
        elif selected := selector.on_scan(value):
            slam.add(*selected)
            on_progress(slam.distances[-1])
    if len(slam.keyframes) < MIN_KEYFRAMES:
        raise InputError("the car hardly moves, or its scans are empty: there is nothing to map", bag.path)
    slam.graph.optimise(10)
    return slam
