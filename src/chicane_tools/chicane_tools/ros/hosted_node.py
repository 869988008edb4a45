"""Join a profile's graph from this process, hosting one of its stages here."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import rclpy
from rclpy.signals import SignalHandlerOptions

from chicane_bringup.graph import Graph
from chicane_bringup.isolation import PrivateDomain
from chicane_bringup.node_arguments import node_arguments
from chicane_bringup.profile import Profile
from chicane_bringup.registry import stage_type
from chicane_ros.executor import executor_for
from chicane_ros.node import StageNode


class HostedNode(NamedTuple):
    node: StageNode
    executor: Any
    graph: Graph


@contextmanager
def join_graph(profile: Profile, name: str, domain: PrivateDomain | None) -> Iterator[HostedNode]:
    """Every other node gets a process of its own. Without `domain`, the user's ROS settings apply."""
    if domain:
        os.environ.update(domain.variables())
    others = dataclasses.replace(profile, nodes={k: v for k, v in profile.nodes.items() if k != name})
    with ExitStack() as cleanup:
        context = rclpy.Context()
        graph = cleanup.enter_context(Graph(others))
        rclpy.init(
            args=node_arguments(profile, name),
            context=context,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        cleanup.callback(context.try_shutdown)
        node = StageNode(name, stage_type(name), context=context)
        cleanup.callback(node.destroy_node)
        executor = executor_for(node)
        cleanup.callback(executor.shutdown)
        yield HostedNode(node, executor, graph)
