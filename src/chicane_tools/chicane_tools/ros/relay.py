"""Pass a playing bag on to the stack on a clock that only runs forward, as `chicane replay` does."""

from __future__ import annotations

import dataclasses
import json
import signal
import sys
import time
from functools import partial
from typing import Any

from chicane_common.geometry import Pose
from chicane_common.runtime import topics
from chicane_common.runtime.topics import Topic
from chicane_ros.conversions import from_message, message_class, to_message
from chicane_tools.bags.car import RecordedImu, unflip
from chicane_tools.bags.definitions import all_topics
from chicane_tools.bags.timeline import Timeline

READY = "The stack is listening"
START_MARGIN = 1.0  # s from a node's first subscription to its start


def replayed_name(topic: Topic[Any]) -> str:
    return f"/replay/{topic.name.lstrip('/')}"


class Relay:
    """`sensors` gives, for each of our topics, its name in the bag and the number of readers to wait for."""

    def __init__(
        self,
        node: Any,
        sensors: dict[str, tuple[str, int]],
        flipped: bool,
        start: list[float] | None,
        imu_mount: tuple[str, float] = ("base_link", 0.0),
    ) -> None:
        from chicane_ros.node import qos

        self._sensors, self._flipped, self._start = sensors, flipped, start
        self._timeline, self._imu = Timeline(), RecordedImu(*imu_mount)
        self._bag_time: float | None = None
        self._publishers = {}
        sources = {topic: sensors[topic.name][0] for topic in all_topics() if topic.name in sensors}
        for topic, source in {**sources, topics.CLOCK: topics.CLOCK.name}.items():
            kind = message_class(topic.ros_type)
            self._publishers[topic] = node.create_publisher(kind, replayed_name(topic), qos(topic, False))
            backlog = 1 if topic == topics.CLOCK else 10
            node.create_subscription(
                kind, source, partial(self._on_message, topic), qos(topic, True, backlog)
            )
        if (hint := topics.INITIAL_POSE) not in self._publishers:
            kind = message_class(hint.ros_type)
            self._publishers[hint] = node.create_publisher(kind, hint.name, qos(hint, False))

    def has_readers(self) -> bool:
        return all(
            publisher.get_subscription_count() >= self._sensors[topic.name][1]
            for topic, publisher in self._publishers.items()
            if topic.name in self._sensors
        )

    def _on_message(self, topic: Topic[Any], message: Any) -> None:
        value, before, jumps = from_message(topic, message), self._bag_time, self._timeline.jumps
        bag_time = self._bag_time = value if topic == topics.CLOCK else before
        if bag_time is None:
            return
        records = self._imu.convert(self._timeline.follow([(topic, value, bag_time)]))
        for _, shifted, now in unflip(records) if self._flipped else records:
            if getattr(shifted, "stamp", now) > now:
                # It overtook the clock. Beside one reading from the future, all the rest would look late.
                shifted = dataclasses.replace(shifted, stamp=now)
            self._publish(topic, now if topic == topics.CLOCK else shifted)
        if self._timeline.jumps > jumps and before is not None and bag_time < before:
            print("The recording's clock jumped back; the stack's runs on", flush=True)
            if self._start:
                self._publish(topics.INITIAL_POSE, Pose(*self._start))

    def _publish(self, topic: Topic[Any], value: Any) -> None:
        self._publishers[topic].publish(to_message(topic, value))


def main() -> None:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from chicane_ros.node import DISCOVERY_TIME

    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda caught, _: signals.append(caught))
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("relay")
    relay, ready, heard_since = Relay(node, **json.loads(sys.argv[1])), False, time.monotonic()
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not signals:
        executor.spin_once(timeout_sec=0.05)
        if not (ready or relay.has_readers()):
            heard_since = time.monotonic()
        # A gate that has just started holds the car for that long, and the bag's first seconds would be lost.
        elif not ready and (ready := time.monotonic() > heard_since + DISCOVERY_TIME + START_MARGIN):
            print(READY, flush=True)
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
