"""Why a subscription hears nothing, from what the ROS graph says of the topic's publishers."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from chicane_ros import shared_memory


def type_of(endpoint: Any) -> str:
    return str(endpoint.topic_type).replace("/msg/", "/")


def qos_conflict(offered: QoSProfile, wanted: QoSProfile) -> str:
    """Why a writer and a reader never connect, or nothing if they do."""
    if (offered.reliability, wanted.reliability) == (
        ReliabilityPolicy.BEST_EFFORT,
        ReliabilityPolicy.RELIABLE,
    ):
        return "the publisher's QoS is best effort, and must be reliable"
    if (offered.durability, wanted.durability) == (
        DurabilityPolicy.VOLATILE,
        DurabilityPolicy.TRANSIENT_LOCAL,
    ):
        return "the publisher's QoS is volatile, and must be transient local"
    return ""


def mismatch(node: Node, name: str, ros_type: str, wanted: QoSProfile) -> str:
    """Why none of the topic's publishers can reach us; nothing if one can, or if there is none."""
    causes = []
    for writer in node.get_publishers_info_by_topic(name):
        if type_of(writer) != ros_type:
            cause = f"its type is {type_of(writer)}, and must be {ros_type}"
        elif not (cause := qos_conflict(writer.qos_profile, wanted)):
            return ""
        causes.append(f"{writer.node_name} publishes it, but {cause}")
    return "; ".join(causes)


def explain_silence(node: Node, name: str, ros_type: str, wanted: QoSProfile) -> str:
    if writers := node.get_publishers_info_by_topic(name):
        silent = f"{writers[0].node_name} advertises it, but has sent nothing"
        if shared_memory.other_users():
            silent += f", or else {shared_memory.fault()} (see `chicane doctor`)"
        return mismatch(node, name, ros_type, wanted) or silent
    alike = [
        other
        for other, types in node.get_topic_names_and_types()
        if ros_type.replace("/", "/msg/") in types
        and not other.startswith("/chicane/")
        and node.count_publishers(other)
    ]
    return "nothing publishes it" + (f" (of the same type: {', '.join(sorted(alike)[:4])})" if alike else "")
