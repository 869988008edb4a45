"""Diagnose a live car from its topics. Nothing here publishes a command."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.serialization import deserialize_message

from chicane_bringup.profile import Profile
from chicane_bringup.registry import STAGES, stage_type
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.topics import Topic
from chicane_platforms.small_car.signs import CHECKS, fault_message
from chicane_platforms.small_car.stage import SmallCarStage
from chicane_ros import shared_memory
from chicane_ros.conversions import from_message, message_class
from chicane_ros.conversions.codec import seconds
from chicane_ros.node import qos
from chicane_ros.probe import temporary_node
from chicane_ros.topic_checks import explain_silence, mismatch, qos_conflict, type_of

OK, PROBLEM, UNKNOWN = "ok", "problem", "unknown"
#: In Hz. Below these the gate or a controller takes the sensor for dead now and then.
MIN_RATES = {topics.SCAN.ros_type: 6.0, topics.ODOM.ros_type: 10.0, topics.IMAGE.ros_type: 5.0}
MAX_CLOCK_OFFSET = 0.3  # s; stamps further apart are from different clocks
TOPIC_TIMEOUT = 2.0  # s
CAMERA_NODES = {"lanes", "lights", "signs"}
NO_ODOMETRY = " A VESC sends no odometry before its first servo command: switch the joystick on."


class Finding(NamedTuple):
    check: str
    subject: str
    result: str
    found: str
    fix: str = ""


@dataclass
class _TopicStats:
    count: int = 0
    first: float = 0.0
    last: float = 0.0
    slot: int = 0
    offset: float = math.inf  # our clock less the stamp, for the message that was least delayed
    error: str = ""


@contextmanager
def examine(profile: Profile) -> Iterator[GraphCheck]:
    with temporary_node("chicane_doctor") as (node, spin):
        yield GraphCheck(profile, node, spin)


class GraphCheck:
    """A small car's adapter is run here on the received messages, with its outputs going nowhere."""

    def __init__(self, profile: Profile, node: Node, listen: Callable[[], None]) -> None:
        self._profile, self._node, self.listen = profile, node, listen
        adapters = {
            name: stage_type(name)(settings, profile.setup)
            for name, settings in profile.nodes.items()
            if STAGES[name].startswith("chicane_platforms.") or name == "range_scan"
        }
        made = [topic for stage in adapters.values() for topic in stage.outputs]
        needed: list[Topic[Any]] = [topics.ODOM]
        for stage in adapters.values():
            needed += [topic for topic in stage.inputs if topic in stage.needs or topic in topics.ESSENTIAL]
        needed += [topics.SCAN] + [topics.IMAGE] * bool(CAMERA_NODES & set(profile.nodes))
        needed += [topics.CLOCK] * profile.platform.sim_time
        if profile.platform.map_topic and "planner" in profile.nodes and not profile.setup.map:
            needed.append(topics.MAP)
        self._needed = [topic for topic in dict.fromkeys(needed) if topic not in made]
        self._commands = [topic for topic in made if topic.codec] or [topics.DRIVE]
        self._car = next((stage for stage in adapters.values() if isinstance(stage, SmallCarStage)), None)
        self._host = Lockstep({"small_car": self._car} if self._car else {})
        self._stats: dict[Topic[Any], _TopicStats] = {}
        self._sim_time = math.nan
        for topic in dict.fromkeys([*(self._car.inputs if self._car else ()), *self._needed]):
            self._subscribe(topic)

    def findings(self) -> list[Finding]:
        found = [finding for topic in self._needed for finding in self._check_input(topic)]
        found += [finding for topic in self._commands for finding in self._check_command(topic)]
        return found + (list(self._check_car(self._car)) if self._car else [])

    def _names(self, topic: Topic[Any]) -> list[str]:
        platform_map = topic == topics.MAP and self._profile.platform.map_topic
        return self._profile.topic_names(platform_map or topic.name)

    def _name(self, topic: Topic[Any]) -> str:
        """Of two names, the one that is in use."""
        return max(self._names(topic), key=self._node.count_publishers)

    def _subscribe(self, topic: Topic[Any]) -> None:
        kind, stats = message_class(topic.ros_type), self._stats.setdefault(topic, _TopicStats())

        def receive(data: bytes) -> None:
            now = time.monotonic()
            stats.count, stats.first, stats.last = stats.count + 1, stats.first or now, now
            before, stats.slot = stats.slot, int(now * topic.max_rate)
            if topic.max_rate and before == stats.slot:
                return
            try:
                self._on_message(topic, stats, deserialize_message(data, kind), now)
            except Exception as error:
                stats.error = f"{type(error).__name__}: {error}"

        for name in self._names(topic):
            self._node.create_subscription(kind, name, receive, qos(topic, True, 10), raw=True)

    def _on_message(self, topic: Topic[Any], stats: _TopicStats, message: Any, now: float) -> None:
        value = from_message(topic, message)
        if topic == topics.CLOCK:
            self._sim_time = value
        ours = self._sim_time if self._profile.platform.sim_time else time.time()
        if hasattr(message, "header") and (stamp := seconds(message.header.stamp)) and math.isfinite(ours):
            stats.offset = min(stats.offset, ours - stamp)
        self._host.now = now
        self._host.send(topic, value)

    def _check_input(self, topic: Topic[Any]) -> Iterator[Finding]:
        name, stats = self._name(topic), self._stats[topic]
        if not stats.count:
            about = self._node, name, topic.ros_type, qos(topic, reading=True)
            rename = f"name the right topic for {topic.name} under `topics` in the platform's file"
            if cause := mismatch(*about):
                check = "qos" if "QoS" in cause else "type"
                yield Finding(check, name, PROBLEM, cause, f"Change the publisher, or {rename}.")
            elif self._node.count_publishers(name) and shared_memory.other_users():
                found = f"it is listed, but nothing arrives: {shared_memory.fault()}"
                yield Finding("transport", name, PROBLEM, found, shared_memory.FIX)
            else:
                hint = NO_ODOMETRY if self._car and topic.ros_type == topics.ODOM.ros_type else ""
                fix = f"Start its driver, check ROS_DOMAIN_ID, or {rename}.{hint}"
                if self._node.count_publishers(name) and (doubt := shared_memory.fault()):
                    fix += f" Or else, {doubt}. {shared_memory.FIX}"
                yield Finding("topic", name, PROBLEM, explain_silence(*about), fix)
            return
        if stats.error:
            found = f"a message is unusable: {stats.error}"
            yield Finding("topic", name, PROBLEM, found, "Check its driver.")
        else:
            yield Finding("topic", name, OK, f"{topic.ros_type}, QoS compatible")
        if topic.delivery == "latched":
            return
        if min_rate := MIN_RATES.get(topic.ros_type):
            now = time.monotonic()
            rate = (stats.count - 1) / max(now - stats.first, 1e-3)
            found = (
                f"silent for {now - stats.last:.0f} s"
                if now - stats.last > TOPIC_TIMEOUT
                else f"{rate:.1f} Hz"
            )
            fix = f"It needs a steady {min_rate:g} Hz: check the driver's rate, the CPU load and the network."
            yield _finding("rate", name, rate >= min_rate and now - stats.last <= TOPIC_TIMEOUT, found, fix)
        if math.isfinite(offset := stats.offset):
            found = f"stamps are {abs(offset):.3f} s {'behind' if offset >= 0 else 'ahead of'} our clock"
            fix = "Synchronise the computers' clocks (chrony), and give every node the same use_sim_time."
            yield _finding("clock", name, abs(offset) < MAX_CLOCK_OFFSET, found, fix)

    def _check_command(self, topic: Topic[Any]) -> Iterator[Finding]:
        name, readers, causes = self._name(topic), [], []
        for reader in self._node.get_subscriptions_info_by_topic(name):
            if type_of(reader) != topic.ros_type:
                causes.append(f"{reader.node_name} wants {type_of(reader)}, and we send {topic.ros_type}")
            elif qos_conflict(qos(topic, reading=False), reader.qos_profile):
                causes.append(f"{reader.node_name} wants transient local QoS, and we send volatile")
            elif reader.node_name not in (*STAGES, self._node.get_name()):
                readers.append(reader.node_name)
        found = f"read by {', '.join(readers)}" if readers else "; ".join(causes) or "nothing reads it"
        fix = (
            f"Start the car's mux or bridge, or name the right topic for {topic.name} in the platform's file."
        )
        yield _finding("reader", name, bool(readers), found, fix)
        writers = ", ".join(writer.node_name for writer in self._node.get_publishers_info_by_topic(name))
        found = f"also published by {writers}" if writers else "nothing else publishes it"
        fix = "Stop that node, or use another input of the mux: its commands would bypass the safety gate."
        yield _finding("rivals", name, not writers, found, fix)

    def _check_car(self, car: SmallCarStage) -> Iterator[Finding]:
        place = "x {:.3f}, y {:.3f}, yaw {:.3f} from the rear axle".format(*car.setup.vehicle.lidar_pose)
        if car.mount or not car.settings.mount_from_tf:
            yield Finding("tf", "lidar", OK, f"{place}, by {'TF' if car.mount else 'the settings'}")
        else:
            found = f"TF does not join the scan's frame to the car, so the settings hold: {place}"
            fix = "Publish the mount, or check vehicle.lidar_x, _y and _yaw."
            yield Finding("tf", "lidar", UNKNOWN, found, fix)
        for check in CHECKS if car.settings.check_signs else ():
            if (right := car.signs.verdict(check)) is None:
                fix = "Drive the car by joystick through a bend, in sight of walls, while doctor listens."
                yield Finding("sign", check, UNKNOWN, "too little motion seen", fix)
            else:
                found = "agrees with the lidar" if right else "opposite to what the lidar sees"
                if check == "odometry" and right and car.corrector.flipped:
                    found += ", once the adapter has flipped it"
                yield _finding("sign", check, right, found, fault_message(check, car.corrector.flipped))


def _finding(check: str, subject: str, passed: bool, found: str, fix: str) -> Finding:
    return Finding(check, subject, OK if passed else PROBLEM, found, "" if passed else fix)
