"""Run live on a recording: `ros2 launch chicane_bringup replay.launch.py bag:=DIR`. See `--show-args`."""

from typing import Any

from chicane_bringup.ros.launching import describe
from chicane_tools.ros.live_replay import replay_actions


def generate_launch_description() -> Any:
    return describe("replay", replay_actions)
