"""Read the parameters of the nodes that are running now."""

from __future__ import annotations

import time
from typing import Any

from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python

from chicane_bringup.registry import STAGES
from chicane_common.errors import InputError
from chicane_ros.node import DISCOVERY_TIME
from chicane_ros.probe import temporary_node

FIRST_NODE_TIMEOUT = 10.0  # s
SERVICE_TIMEOUT = 20.0  # s


def live_values(only_in: str = "") -> dict[str, dict[str, Any]]:
    """Each running stage's parameters, by its name; in the namespace `only_in`, if one is given."""
    found: dict[str, dict[str, Any]] = {}
    with temporary_node("chicane_save") as (node, _):
        for name, namespace in _discover(node, only_in):
            if name in found:
                raise InputError(f"two nodes are named {name}: choose one with --namespace")
            path = f"{namespace.rstrip('/')}/{name}"
            names = _call(node, path, "list_parameters", ListParameters).result.names
            values = _call(node, path, "get_parameters", GetParameters, names=names).values
            found[name] = dict(zip(names, map(parameter_value_to_python, values), strict=True))
    return found


def _call(node: Any, path: str, service: str, kind: Any, **request: Any) -> Any:
    client = node.create_client(kind, f"{path}/{service}")
    if client.wait_for_service(SERVICE_TIMEOUT):
        answer = client.call_async(kind.Request(**request))
        node.executor.spin_until_future_complete(answer, SERVICE_TIMEOUT)
        if answer.done():
            return answer.result()
    raise InputError(f"the node {path} does not answer, so nothing was saved")


def _discover(node: Any, only_in: str) -> list[tuple[str, str]]:
    """Discovery has no end that DDS could report, so it is done once no more nodes have come for a while."""
    seen: list[tuple[str, str]] = []
    changed = time.monotonic()
    while time.monotonic() < changed + (DISCOVERY_TIME if seen else FIRST_NODE_TIMEOUT):
        time.sleep(0.1)
        now = sorted(
            (name, namespace)
            for name, namespace in node.get_node_names_and_namespaces()
            if name in STAGES and only_in in ("", namespace)
        )
        if now != seen:
            seen, changed = now, time.monotonic()
    return seen
