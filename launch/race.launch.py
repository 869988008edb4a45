"""Race: `ros2 launch chicane_bringup race.launch.py map:=oval`. `--show-args` explains the arguments."""

from typing import Any

from chicane_bringup.ros.launching import describe


def generate_launch_description() -> Any:
    return describe("race")
