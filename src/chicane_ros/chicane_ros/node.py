"""An ordinary rclpy node that hosts one stage: it converts messages, calls the stage and publishes."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from chicane_common.errors import InputError
from chicane_common.messages import SettingChanges, Transform, VehicleModel
from chicane_common.runtime.params import ParamSpec
from chicane_common.runtime.stage import Stage, addressed
from chicane_common.runtime.topics import (
    AS_PATH,
    ODOM,
    SCAN,
    SECOND_NAME,
    SETTING_CHANGES,
    TUNING,
    VEHICLE_MODEL,
    Topic,
)
from chicane_common.sensing.mount import LIDAR_MOUNT, mount_values
from chicane_ros import health, parameters
from chicane_ros.conversions import from_message, message_class, to_message, wire
from chicane_ros.frames import frame_names, rename_frames
from chicane_ros.sim_clock import SimClockWatchdog

T = TypeVar("T")
DISCOVERY_TIME = 3.5  # s; Fast DDS repeats a missed announcement after 3
CLOCK_CHECK_PERIOD = 0.02  # s


def qos(topic: Topic[Any], reading: bool, backlog: int = 1) -> QoSProfile:
    """Reliable writers suit every reader, and best-effort readers suit every sensor's writer."""
    if topic.delivery == "latched":
        return QoSProfile(depth=10 if reading else 1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    if topic.delivery == "newest" and reading:
        return QoSProfile(depth=backlog, reliability=ReliabilityPolicy.BEST_EFFORT)
    return QoSProfile(depth=50 if topic.delivery == "all" else 5)


class StageNode(Node):
    def __init__(self, name: str, stage_type: type[Stage[Any]], **options: Any) -> None:
        self._specs: dict[str, ParamSpec] = {}
        self._stage_name = name
        super().__init__(name, automatically_declare_parameters_from_overrides=True, **options)
        settings, setup = parameters.read(self, stage_type, options.get("cli_args") or sys.argv)
        self.stage = stage_type(settings, setup)
        self._specs = self.stage.parameters()
        parameters.declare(self, self.stage, self._specs)

        self.stage.host, self.stage.is_discovering = self, True
        simulated = self.get_parameter("use_sim_time").value and not stage_type.keeps_own_time
        self._sim_clock = SimClockWatchdog() if simulated and stage_type.stops_the_car else None
        self._health = health.Health(self, self.stage)
        self._frames_out, self._frames_in = frame_names(setup)
        outputs = [
            *self.stage.outputs,
            SETTING_CHANGES,
            *(AS_PATH[t] for t in self.stage.outputs if t in AS_PATH),
        ]
        self._stage_publishers = {
            topic: [
                self.create_publisher(message_class(topic.ros_type), name, qos(topic, reading=False))
                for name in self._names(topic)
            ]
            for topic in outputs
        }
        for topic, handler in self.stage.inputs.items():
            self.listen(topic, handler)
        self._stage_inputs = set(self.stage.inputs)
        self.listen(TUNING, self._on_tuning)
        if setup.learn:
            self.listen(VEHICLE_MODEL, self._on_vehicle_model)
        if SCAN in self.stage.inputs:
            self.listen(LIDAR_MOUNT, self._on_lidar_mount)
        # A timer on the system clock would stall for as long as that clock is set back.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        for period, tick in self.stage.timers:
            self._repeat(period, tick, self.get_clock() if simulated else steady)
        if self._sim_clock:
            self._repeat(CLOCK_CHECK_PERIOD, self._tick_without_clock, steady)
        self._repeat(health.PERIOD, self._update_inputs, steady)
        self._discovery = self.create_timer(DISCOVERY_TIME, self._end_discovery, clock=steady)
        self.add_on_set_parameters_callback(self._change_settings)
        self.stage.start(self.now())

    def describe_parameter(self, name: str) -> ParameterDescriptor:
        declared = super().describe_parameter(name)
        return parameters.with_slider(declared, self._specs[name]) if name in self._specs else declared

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """Both parameter services call this."""
        meant = parameters.as_meant(parameter_list, self._specs, self.stage.settings)
        result = super().set_parameters_atomically(meant)
        if result.successful:
            values = {f"{self._stage_name}.{p.name}": p.value for p in meant if p.name in self._specs}
            self.publish(SETTING_CHANGES, SettingChanges(values))
        return result

    def now(self) -> float:
        now = float(self.get_clock().now().nanoseconds * 1e-9)
        if self._sim_clock:
            now = self._sim_clock.now(now, time.monotonic())
            self.stage.clock_is_lost = self._sim_clock.is_lost
        return now

    def publish(self, topic: Topic[T], value: T) -> None:
        if topic.delivery == "latched" or self.has_readers(topic):
            write = None if topic.codec or self._frames_out else wire.WRITERS.get(topic.ros_type)
            message = write(value) if write else rename_frames(to_message(topic, value), self._frames_out)
            for publisher in self._stage_publishers[topic]:
                publisher.publish(message)
        path: Topic[Any] | None = AS_PATH.get(topic)
        if path:
            self.publish(path, value)

    def has_readers(self, topic: Topic[Any]) -> bool:
        return any(publisher.get_subscription_count() for publisher in self._stage_publishers[topic])

    def listen(self, topic: Topic[T], handler: Callable[[T, float], None]) -> None:
        kind, watch, slot = message_class(topic.ros_type), health.Input(topic), 0
        read = None if topic.codec or self._frames_in else wire.READERS.get(topic.ros_type)
        raw = bool(read or topic.max_rate)

        def decode(message: Any) -> Any:
            if read and message.startswith(wire.LITTLE_ENDIAN):
                return read(message)
            message = deserialize_message(message, kind) if raw else message
            return from_message(topic, rename_frames(message, self._frames_in))

        def receive(message: Any) -> None:
            nonlocal slot
            watch.count += 1
            try:
                if topic.max_rate:
                    # Slots of the clock, so that topics which are sent together are kept together.
                    before, slot = slot, int(time.monotonic() * topic.max_rate)
                    if slot == before:
                        return
                value, now = decode(message), self.now()
                if self._sim_clock and topic in (SCAN, ODOM):
                    self._sim_clock.on_sample(topic.name, value.stamp)
                handler(value, now)
            except Exception as error:
                self._health.record_error(error, f"on a message from {watch.subscription.topic_name}")

        wanted = qos(topic, reading=True, backlog=40 if self.stage.background else 1)
        watch.subscription, *_ = (
            self.create_subscription(kind, name, receive, wanted, raw=raw) for name in self._names(topic)
        )
        self._health.inputs.setdefault(topic, watch)

    def _names(self, topic: Topic[Any]) -> list[str]:
        second = topic.name + SECOND_NAME
        is_remapped = self.resolve_topic_name(second) != self.resolve_topic_name(second, only_expand=True)
        return [topic.name, second] if is_remapped else [topic.name]

    def _repeat(self, period: float, tick: Callable[[float], None], clock: Clock) -> None:
        def fire() -> None:
            try:
                tick(self.now())
            except Exception as error:
                self._health.record_error(error, "in a timer")

        self.create_timer(period, fire, clock=clock)

    def _end_discovery(self) -> None:
        self._discovery.cancel()
        self.stage.is_discovering = False

    def _tick_without_clock(self, now: float) -> None:
        for _, tick in self.stage.timers if self.stage.clock_is_lost else ():
            tick(now)

    def _update_inputs(self, now: float) -> None:
        """A stage ends a subscription by taking it out of its `inputs`."""
        for topic in self._stage_inputs - set(self.stage.inputs):
            self._stage_inputs.remove(topic)
            self.destroy_subscription(self._health.inputs.pop(topic).subscription)
        self._health.report()

    def _on_vehicle_model(self, model: VehicleModel, now: float) -> None:
        self.stage.setup.vehicle.follow(model.values)
        self.stage.vehicle_changed(now)

    def _on_tuning(self, changes: SettingChanges, now: float) -> None:
        stage = self.stage
        if values := addressed(changes.values, self._stage_name, stage.settings):
            super().set_parameters_atomically(
                [Parameter(name, value=value) for name, value in values.items()]
            )
        if values := addressed(changes.values, "vehicle", stage.setup.vehicle):
            stage.setup.vehicle.update(values)
            stage.vehicle_changed(now)

    def _on_lidar_mount(self, mounts: list[Transform], now: float) -> None:
        self.stage.setup.vehicle.update(mount_values(mounts[0]))

    def _change_settings(self, changed: list[Parameter]) -> SetParametersResult:
        try:
            self.stage.settings.update({p.name: p.value for p in changed if p.name != "use_sim_time"})
        except InputError as error:
            self.get_logger().warning(f"refused: {error}")  # rqt does not show a refusal
            return SetParametersResult(successful=False, reason=str(error))
        self.stage.settings_changed()
        return SetParametersResult(successful=True)
