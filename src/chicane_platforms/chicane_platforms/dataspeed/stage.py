"""The Dataspeed adapter as a stage."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace

from chicane_common.geometry import Pose
from chicane_common.messages import Odometry, SafetyStatus
from chicane_common.messages.pedals import Pedals, Twist
from chicane_common.messages.sensors import Image
from chicane_common.runtime import topics
from chicane_common.runtime.params import Settings, param
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.runtime.topics import Topic
from chicane_platforms.dataspeed.families import FAMILIES, choose_family
from chicane_platforms.pedal_car import REST_SPEED, PedalWatchdog

log = logging.getLogger(__name__)
CURRENT_POSE = Topic[Pose]("current_pose", "geometry_msgs/PoseStamped", "The car's pose on the map")
CURRENT_VELOCITY = Topic[Twist]("current_velocity", "geometry_msgs/TwistStamped", "Speed and yaw rate")
IMAGE_COLOR = Topic[Image]("image_color", "sensor_msgs/Image", "The camera's picture, perhaps with no stamp")
#: One family's driver latches it and the other's does not, and no single reader suits both.
ENABLED = Topic[bool]("dbw_enabled", "std_msgs/Bool", "Whether drive-by-wire is engaged", "all")
ENABLED_LATCHED = replace(ENABLED, delivery="latched")
PERIOD = 0.02  # s
MAX_CLOCK_OFFSET = 1.0  # s; a stamp further from our clock is from another
LIDAR_TIMEOUT = 5.0  # s before the warning of a missing lidar


@dataclass
class DataspeedSettings(Settings):
    family: str = param(
        "auto",
        "The driver's message package; auto takes the one installed",
        choices=("auto", *FAMILIES),
        live=False,
    )
    timeout: float = param(0.3, "Brake when pedals or the velocity are silent this long", "s", (0.05, 2.0))


class DataspeedStage(Stage[DataspeedSettings]):
    """Sends pedals to a Dataspeed kit at 50 Hz while it is engaged, and makes odometry from the pose."""

    settings_type = DataspeedSettings

    def __init__(self, settings: DataspeedSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        family = choose_family(settings.family)
        self._commands, self._watchdog = FAMILIES[family], PedalWatchdog(setup.vehicle)
        self._engaged_at: float | None = None
        self._twist, self._twist_received_at = Twist(0.0, 0.0), -math.inf
        self._lidar_due, self._warned_of_lidar, self._shutting_down = math.inf, False, False
        self.subscribe(ENABLED, self._on_enabled)
        if family == "dbw_ford_msgs":
            self.subscribe(ENABLED_LATCHED, self._on_enabled)
        self.subscribe(CURRENT_VELOCITY, self._on_velocity)
        self.subscribe(CURRENT_POSE, self._on_pose)
        self.subscribe(IMAGE_COLOR, self._on_image)
        self.subscribe(topics.PEDALS, self._watchdog.update)
        self.subscribe(topics.SAFETY, self._on_safety)
        self.advertise(*self._commands, topics.ODOM, topics.IMAGE, topics.DBW_ENABLED, topics.TF_STATIC)
        self.needs += [CURRENT_POSE, CURRENT_VELOCITY]
        self.every(PERIOD, self._on_timer)

    def start(self, now: float) -> None:
        """The platform has no TF of its own."""
        self.publish(topics.TF_STATIC, [self.setup.camera.optical_frame(now, self.setup.base_frame)])

    def wind_down(self, now: float) -> bool:
        """The kit lets go of the brake 0.1 s after our last command, so go on until the car is at rest."""
        self._shutting_down = True
        return self._engaged_at is None or abs(self._twist.speed) < REST_SPEED

    def stop(self, now: float) -> None:
        if self._engaged_at is not None:
            self._send(self._watchdog.brake(now))
        self._engaged_at = None

    def _on_enabled(self, enabled: bool, now: float) -> None:
        if enabled != (self._engaged_at is not None):
            self._engaged_at = now if enabled else None
        self.publish(topics.DBW_ENABLED, enabled)

    def _on_velocity(self, twist: Twist, now: float) -> None:
        self._twist, self._twist_received_at = twist, now

    def _on_pose(self, pose: Pose, now: float) -> None:
        if abs(now - self._twist_received_at) <= self.settings.timeout:
            twist, frame = self._twist, self.setup.base_frame
            self.publish(topics.ODOM, Odometry(now, pose, twist.speed, twist.yaw_rate, 0.0, "map", frame))

    def _on_image(self, image: Image, now: float) -> None:
        if self.has_readers(topics.IMAGE):
            stamp = image.stamp if abs(now - image.stamp) < MAX_CLOCK_OFFSET else now
            self.publish(topics.IMAGE, replace(image, stamp=stamp, frame="camera"))

    def _on_safety(self, status: SafetyStatus, now: float) -> None:
        if status.reason == "no_scan" and not self._warned_of_lidar:
            self._lidar_due = min(self._lidar_due, now + LIDAR_TIMEOUT)
            self._warned_of_lidar = now > self._lidar_due
            if self._warned_of_lidar:
                log.warning(
                    "There is no lidar scan, so the car stays braked. To drive with nothing but the safety "
                    "driver to stop for obstacles: --set safety_gate.require_lidar=false"
                )

    def _on_timer(self, now: float) -> None:
        if self._engaged_at is None:
            return
        timeout = self.settings.timeout
        pedals = self._watchdog.pedals(now, timeout)
        if self._shutting_down or pedals.reverse:  # we never change gear: throttle would drive forward
            self._send(self._watchdog.brake(now))
        elif self._watchdog.is_fresh(now, timeout) or abs(now - self._engaged_at) > timeout:
            self._send(pedals)  # just after engaging, the first pedals are still on their way

    def _send(self, pedals: Pedals) -> None:
        for topic in self._commands:
            self.publish(topic, pedals)
