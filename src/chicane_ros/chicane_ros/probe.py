"""A short-lived node that looks at the user's ROS graph."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions


@contextmanager
def temporary_node(name: str) -> Iterator[tuple[Node, Callable[[], None]]]:
    """The node, and a function that serves one of its callbacks or waits a moment."""
    with ExitStack() as cleanup:
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(context.try_shutdown)
        node = Node(name, context=context, start_parameter_services=False)
        cleanup.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        cleanup.callback(executor.shutdown)
        executor.add_node(node)
        yield node, lambda: executor.spin_once(timeout_sec=0.05)
