"""The executable of every stage: `ros2 run chicane_safety safety_gate` runs the stage of that name."""

from __future__ import annotations

import contextlib
import gc
import logging
import os
import select
import signal
import sys
import time
from pathlib import Path

#: Names a file descriptor that turns readable when the supervisor gets a signal or dies.
STOP_FD_VARIABLE = "CHICANE_STOP_FD"
FLUSH_SECONDS = 0.1
#: The longest that a node may take to bring the car to rest. Its last command is a stop in any case.
WIND_DOWN_SECONDS = 4.0


def preload(names: list[str]) -> None:
    """Loads what these nodes share, ahead of a fork. Nothing here may start a thread or DDS."""
    import chicane_ros.executor  # noqa: F401
    from chicane_common.errors import InputError
    from chicane_common.runtime import topics
    from chicane_common.runtime.plugins import STAGES, plugins, stage_type
    from chicane_common.sensing import deskew
    from chicane_common.vehicle import Vehicle
    from chicane_ros.conversions import message_class

    deskew.warm_up(Vehicle())  # the first kernel that is loaded sets all of numba up
    for topic in topics.all_topics():
        with contextlib.suppress(InputError):
            message_class(topic.ros_type)
    for name in names:
        if plugins(STAGES).get(name, "").startswith("chicane_"):  # a user's may start threads
            with contextlib.suppress(InputError):  # its node says so
                stage_type(name)
    gc.freeze()  # a collection would write to every shared page


def main(name: str | None = None) -> int:
    name = Path(sys.argv[0]).name if name is None else name
    # Before the slow imports, so that Ctrl-C is clean at any moment.
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda caught, _: signals.append(caught))

    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from chicane_common.errors import InputError
    from chicane_common.runtime.plugins import stage_type
    from chicane_common.runtime.stage import RESULTS_LOGGER
    from chicane_ros.executor import executor_for
    from chicane_ros.node import StageNode

    logging.basicConfig(level=logging.WARNING, format=f"[{name}] %(message)s")
    logging.getLogger(RESULTS_LOGGER).setLevel(logging.INFO)
    # rclpy's own handlers would close the context before the stage could send its last command.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = StageNode(name, stage_type(name))
    except InputError as error:
        print(f"[{name}] error: {error}", file=sys.stderr)
        return 2
    executor = executor_for(node)
    stop_fds = [int(fd) for fd in os.environ.get(STOP_FD_VARIABLE, "").split()]
    try:
        while not (signals or node.stage.finished or (stop_fds and select.select(stop_fds, [], [], 0)[0])):
            executor.spin_once(timeout_sec=0.02 if stop_fds else 0.05)
        deadline = time.monotonic() + WIND_DOWN_SECONDS
        while not node.stage.wind_down(node.now()) and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.02)
    finally:
        node.stage.stop(node.now())
        time.sleep(FLUSH_SECONDS)
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown()
    return 1 if node.stage.failed else 0
