"""Read the parameters of the nodes that are running now."""

from __future__ import annotations

import time
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import parameter_value_to_python
from rclpy.signals import SignalHandlerOptions

from chicane_bringup.registry import STAGES
from chicane_common.errors import InputError

#: Discovery is taken as done when no node has appeared for this long.
QUIET_SECONDS = 3.0
PATIENCE_SECONDS = 20.0


def live_values(only_in: str = "") -> dict[str, dict[str, Any]]:
    """Each running stage's parameters, by its name; in the namespace `only_in`, if one is given."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("chicane_save", context=context)
    executor = SingleThreadedExecutor(context=context)

    def call(path: str, service: str, kind: Any, **request: Any) -> Any:
        client = node.create_client(kind, f"{path}/{service}")
        if client.wait_for_service(PATIENCE_SECONDS):
            answer = client.call_async(kind.Request(**request))
            executor.spin_until_future_complete(answer, PATIENCE_SECONDS)
            if answer.done():
                return answer.result()
        raise InputError(f"the node {path} does not answer, so nothing was saved")

    try:
        executor.add_node(node)
        found: dict[str, dict[str, Any]] = {}
        for name, namespace in _discover(node):
            if only_in and namespace != only_in:
                continue
            if name in found:
                raise InputError(f"two nodes are named {name}: choose one with --namespace")
            path = f"{namespace.rstrip('/')}/{name}"
            names = call(path, "list_parameters", ListParameters).result.names
            values = call(path, "get_parameters", GetParameters, names=names).values
            found[name] = dict(zip(names, map(parameter_value_to_python, values), strict=True))
        return found
    finally:
        executor.shutdown()
        node.destroy_node()
        context.try_shutdown()


def _discover(node: Any) -> list[tuple[str, str]]:
    seen: list[tuple[str, str]] = []
    changed = time.monotonic()
    while time.monotonic() < changed + QUIET_SECONDS:
        time.sleep(0.1)
        now = sorted(pair for pair in node.get_node_names_and_namespaces() if pair[0] in STAGES)
        if now != seen:
            seen, changed = now, time.monotonic()
    return seen
