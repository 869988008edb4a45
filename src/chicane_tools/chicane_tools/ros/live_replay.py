"""What replay.launch.py starts: a profile's nodes, the relay, and `ros2 bag play`. Needs a ROS install."""

from __future__ import annotations

import json
import shlex
import sys
from collections import Counter
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ament_index_python import get_packages_with_prefixes
from launch.actions import ExecuteProcess, LogInfo, RegisterEventHandler
from launch.event_handlers import OnProcessIO

from chicane_bringup.launch_arguments import flag, options_from, words
from chicane_bringup.profile import Profile
from chicane_bringup.ros.launching import end_run, graph_actions, private_domain
from chicane_common.errors import InputError
from chicane_common.runtime import topics
from chicane_common.runtime.params import ParamSpec
from chicane_tools.bags.arguments import open_bag
from chicane_tools.bags.car import odometry_is_flipped
from chicane_tools.bags.conversion import as_rosbag2
from chicane_tools.bags.definitions import all_topics, bag_name
from chicane_tools.bags.reader import BagReader
from chicane_tools.bags.replay import Replay
from chicane_tools.ros.relay import READY, replayed_name

_RATE = ParamSpec(1.0, "", limits=(0.01, 100.0))


def replay_actions(given: Mapping[str, str]) -> list[Any]:
    play, loop, rviz = (flag(given, name) for name in ("play", "loop", "rviz"))
    rate = _RATE.parse("rate", given["rate"])
    if not given["bag"]:
        raise InputError("name a recording, as bag:=DIR")
    bag = open_bag(given["bag"], words(given, "topic"))
    if play and "ros2bag" not in get_packages_with_prefixes():
        raise InputError(
            "`ros2 bag` is not installed: install it, or give play:=false and play the bag yourself"
        )
    options = options_from(given)
    replay = Replay(bag, options, "recorded")
    profile = replay.profile
    bag.require(topics.SCAN, *([topics.ODOM] if profile.setup.map else []))
    sensors = _sensors(profile, bag)
    flipped = odometry_is_flipped(bag, given["odometry_sign"])
    if bag.is_ros1:  # `ros2 bag play` cannot read it
        bag = as_rosbag2(bag, sensors, Path(options.output).expanduser() / "rosbag2")
        sensors = {name: (bag_name(name), count) for name, (_, count) in sensors.items()}
    profile.platform.sim_time = True
    # So the stack reads only the relay, and no car subscribes to its commands.
    profile.topics = {
        topic.name: replayed_name(topic)
        for topic in all_topics()
        if topic.name in sensors or topic in (topics.CLOCK, topics.DRIVE, topics.PEDALS)
    }
    domain = private_domain(given)
    plan = {
        "sensors": sensors,
        "flipped": flipped,
        "start": profile.setup.start_pose,
        "imu_mount": (profile.setup.base_frame, replay.imu_yaw),
    }
    process = partial(ExecuteProcess, additional_env=domain.variables(), output="screen")
    relay = process(
        cmd=[sys.executable, "-m", "chicane_tools.ros.relay", json.dumps(plan)],
        name="relay",
        on_exit=partial(end_run, "the relay"),
    )
    command = ["ros2", "bag", "play", str(bag.path), "--clock", "200", "--rate", str(rate)]
    command += [*(["--loop"] if loop else []), "--topics", *(name for name, _ in sensors.values())]
    if play:
        player = process(cmd=command, name="player", on_exit=partial(end_run, "the recording"))
    else:
        player = LogInfo(msg=f"Now play the bag in that domain: {shlex.join(command)}")

    def play_when_ready(event: Any) -> Any:
        return player if READY in event.text.decode(errors="replace") else None

    waiting = RegisterEventHandler(OnProcessIO(target_action=relay, on_stdout=play_when_ready))
    return [waiting, *graph_actions(profile, domain, rviz), relay]


def _sensors(profile: Profile, bag: BagReader) -> dict[str, tuple[str, int]]:
    """For each topic that the bag must supply: its name there, and how many nodes that drive read it."""
    stages = profile.build_stages().values()
    published = {topic for stage in stages for topic in stage.outputs}
    readers = Counter(topic for stage in stages if not stage.background for topic in stage.inputs)
    return {
        topic.name: (bag.chosen[topic.name], count)
        for topic, count in readers.items()
        if topic not in published and bag.count(topic)
    }
