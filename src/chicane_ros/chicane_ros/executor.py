"""The cheapest executor that this ROS has."""

from __future__ import annotations

import contextlib
import gc
import os
from pathlib import Path
from typing import Any

from chicane_ros.node import StageNode

try:
    from rclpy.experimental import (
        EventsExecutor as Executor,
    )  # Jazzy: it does not rebuild a wait set each spin
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor

BACKGROUND_NICE = 5


def executor_for(node: StageNode) -> Any:
    executor = Executor(context=node.context)
    executor.add_node(node)
    # A full collection over numba's and scipy's objects would stall a node for longer than a scan's period.
    gc.freeze()
    if node.stage.background or node.stage.can_wait:
        _lower_priority()
    return executor


def _lower_priority() -> None:
    os.nice(BACKGROUND_NICE)
    # Desktop Linux shares the CPU out by session first, and a node that has its own must renice that.
    if os.getsid(0) == os.getpid():
        with contextlib.suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(BACKGROUND_NICE))
