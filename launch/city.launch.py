"""Drive in town: `ros2 launch chicane_bringup city.launch.py`. `--show-args` explains the arguments."""

from typing import Any

from chicane_bringup.ros.launching import describe


def generate_launch_description() -> Any:
    return describe("city")
