"""The cheapest executor that this ROS has."""

from __future__ import annotations

import gc
import os
from typing import Any

from chicane_ros.node import StageNode

try:
    from rclpy.experimental import (
        EventsExecutor as Executor,
    )  # Jazzy: it does not rebuild a wait set each spin
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor


def executor_for(node: StageNode) -> Any:
    executor = Executor(context=node.context)
    executor.add_node(node)
    # A full collection over numba's and scipy's objects would stall a node for longer than a scan's period.
    gc.freeze()
    if node.stage.background:
        os.nice(5)
    return executor
