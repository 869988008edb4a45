"""A node's diagnostics: missing inputs and caught exceptions, logged and published on /diagnostics."""

from __future__ import annotations

import logging
import math
import time
import traceback
from dataclasses import dataclass, field
from typing import Any

from rclpy.node import Node

from chicane_common.runtime import topics
from chicane_common.runtime.stage import ERROR, OK, WARN, Stage
from chicane_common.runtime.topics import Topic
from chicane_ros.conversions import message_class, new_message
from chicane_ros.topic_checks import explain_silence, mismatch

log = logging.getLogger(__name__)
PERIOD = 1.0  # s, of the steady clock like the rest
FIRST_WARNING = 5.0  # s
NEXT_WARNING = 60.0  # s
STALE_AFTER = 1.5  # s
ERROR_DURATION = 10.0  # s


@dataclass
class Input:
    """A callback only counts its messages. The rest is worked out once a second."""

    topic: Topic[Any]
    subscription: Any = None
    count: int = 0
    counted: int = 0
    received_at: float = field(default_factory=time.monotonic)
    warned: bool = False
    cause: str = ""


class Health:
    def __init__(self, node: Node, stage: Stage[Any]) -> None:
        self._node, self._stage = node, stage
        self.inputs: dict[Topic[Any], Input] = {}
        self._publisher = node.create_publisher(
            message_class("diagnostic_msgs/DiagnosticArray"), "/diagnostics", 5
        )
        self._warn_at = time.monotonic() + FIRST_WARNING
        self._error, self._error_at = "", -math.inf
        #: By the place of an exception: when it was last logged, and how often it has been raised.
        self._raised: dict[tuple[str, int | None], tuple[float, int]] = {}

    def record_error(self, error: Exception, doing: str) -> None:
        now, (frame, line) = time.monotonic(), list(traceback.walk_tb(error.__traceback__))[-1]
        self._error, self._error_at = f"{type(error).__name__} {doing}: {error}", now
        place = frame.f_code.co_filename, line
        logged, count = self._raised.get(place, (now, 0))
        if not count:
            log.error("%s. The node carries on.", self._error, exc_info=error)
        elif now - logged >= ERROR_DURATION:
            log.error("%s (%d times so far)", self._error, count + 1)
            logged = now
        self._raised[place] = logged, count + 1

    def report(self) -> None:
        now = time.monotonic()
        for item in self.inputs.values():
            if item.count != item.counted:
                item.counted, item.received_at = item.count, now
                if item.warned:
                    item.warned = False
                    log.warning("%s has arrived.", item.subscription.topic_name)
        if now >= self._warn_at:
            self._warn_at = now + NEXT_WARNING
            self._warn_of_missing_inputs()
        findings = [(ERROR, self._error)] if now - self._error_at < ERROR_DURATION else []
        for item in filter(self._is_needed, self.inputs.values()):
            name = item.subscription.topic_name
            if not item.count:
                findings.append((WARN, f"waiting for {name}" + (f": {item.cause}" if item.cause else "")))
            elif item.topic.delivery != "latched" and now - item.received_at > STALE_AFTER:
                findings.append((WARN, f"nothing on {name} for {now - item.received_at:.0f} s"))
        self._publish([*findings, self._stage.health()])

    def _is_needed(self, item: Input) -> bool:
        if self._stage.setup.explore and item.topic in topics.ON_A_MAP and not item.count:
            return False
        compressed = self.inputs.get(topics.COMPRESSED_IMAGE)
        if item.topic == topics.IMAGE and compressed and compressed.count:
            return False
        return item.topic in self._stage.needs or (
            item.topic in topics.ESSENTIAL and not self._stage.background
        )

    def _warn_of_missing_inputs(self) -> None:
        """An optional input is mentioned only if something publishes it that can never reach us."""
        for item in self.inputs.values():
            needed, reader = self._is_needed(item), item.subscription
            if item.topic == topics.LATCHED_EMERGENCY_STOP:
                continue  # the topic's other reader hears what this one cannot
            if item.count or (self._stage.background and not needed):
                continue
            explain = explain_silence if needed else mismatch
            item.cause = explain(self._node, reader.topic_name, item.topic.ros_type, reader.qos_profile)
            if item.cause:
                item.warned = True
                log.warning("Waiting for %s (%s): %s.", reader.topic_name, item.topic.ros_type, item.cause)

    def _publish(self, findings: list[tuple[int, str]]) -> None:
        message, status = map(
            new_message, ("diagnostic_msgs/DiagnosticArray", "diagnostic_msgs/DiagnosticStatus")
        )
        message.header.stamp = self._node.get_clock().now().to_msg()
        namespace = self._node.get_namespace().rstrip("/")
        status.name = f"chicane: {namespace}/{self._node.get_name()}".replace(" /", " ", 1)
        status.hardware_id = f"chicane{namespace}"
        status.level = bytes([max((level for level, _ in findings), default=OK)])
        status.message = "; ".join(text for _, text in findings if text) or "running"
        message.status.append(status)
        self._publisher.publish(message)
