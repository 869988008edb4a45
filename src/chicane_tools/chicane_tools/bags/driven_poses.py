"""Where a recorded car drove."""

from __future__ import annotations

import dataclasses
import logging

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.runtime import topics
from chicane_common.vehicle import Vehicle
from chicane_tools.bags.car import odometry_is_flipped, unflip
from chicane_tools.bags.reader import BagReader
from chicane_tools.bags.replay import Replay

log = logging.getLogger(__name__)


def driven_poses(
    bag: BagReader, options: RunOptions, odometry_sign: str = "auto"
) -> tuple[list[Pose], Vehicle]:
    """Localised afresh if there is a map; else the recorded pose; else odometry, begun at `options.start`."""
    if options.map:
        replay = Replay(bag, options, odometry_sign)
        replay.profile.nodes = {name: replay.profile.nodes[name] for name in ("localizer", "reporter")}
        replay.run()
        if not replay.poses:
            raise InputError("the car was never found on the map: check --map, and give --start", bag.path)
        return [Pose(*row[1:]) for row in replay.poses], replay.profile.setup.vehicle

    setup = resolve(dataclasses.replace(options, platform="external")).setup
    topic = topics.POSE if bag.count(topics.POSE) else topics.ODOM
    bag.require(topic)
    records = bag.records([topic])
    if topic == topics.ODOM and odometry_is_flipped(bag, odometry_sign):
        records = unflip(records)
    poses, on_map = [], False
    for _, state, _ in records:
        poses.append(state.pose)
        on_map = state.frame == "map"
    if not on_map:
        log.warning("The line is dead-reckoned, so it drifts; give --map to localise it.")
        if setup.start_pose:
            shift = setup.start_pose.compose(poses[0].inverse())
            poses = [shift.compose(pose) for pose in poses]
    return poses, setup.vehicle
