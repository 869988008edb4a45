"""The adapter's wiring. Commands do not pass through it: the gate sends them to the car itself."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

from chicane_common.geometry import Pose, wrap
from chicane_common.messages import Imu, Obstacle, Obstacles, Odometry, Scan, Status, Transform
from chicane_common.runtime import topics
from chicane_common.runtime.stage import ERROR, OK, Setup, Stage
from chicane_common.runtime.topics import Topic
from chicane_common.sensing.mount import LIDAR_MOUNT, find_mount, mount_values
from chicane_common.sensing.scans import example_scan
from chicane_platforms.small_car.imu import ImuConverter
from chicane_platforms.small_car.odometry import OdometryCorrector
from chicane_platforms.small_car.scan_motion import motion_between, outline_of
from chicane_platforms.small_car.settings import SmallCarSettings
from chicane_platforms.small_car.signs import SignCheck, fault_message

log = logging.getLogger(__name__)
CAR_SCAN = Topic[Scan]("car/scan", topics.SCAN.ros_type, "The driver's scans, where they come too fast")
CAR_ODOM = Topic[Odometry]("car/odom", topics.ODOM.ros_type, "The driver's odometry, uncorrected")
CAR_IMU = Topic[Imu]("car/imu", topics.IMU.ros_type, "The driver's IMU, in its own units and axes")
OPPONENT = Topic[Odometry]("car/opponent", topics.ODOM.ros_type, "The true state of another car like ours")
MOVING_SPEED = 0.2  # m/s; a slower car is a static obstacle
MOUNT_YAW_TOLERANCE = 0.01  # rad
MOUNT_TOLERANCE = 0.01  # m


class SmallCarStage(Stage[SmallCarSettings]):
    """Corrects a 1:10 car's odometry and IMU, finds its lidar in TF, and stops it if a sign is wrong."""

    settings_type = SmallCarSettings

    def __init__(self, settings: SmallCarSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.corrector = OdometryCorrector(settings, setup.vehicle.wheelbase)
        self.signs = SignCheck(setup.vehicle)
        self._imu = ImuConverter(setup.base_frame)
        self.mount: Transform | None = None  # the lidar's pose from the rear axle, once TF has given it
        self._links: dict[str, Transform] = {}
        self._bases, self._scan_frame, self._hold = {setup.base_frame}, "", ""
        self.advertise(topics.ODOM, topics.TF, topics.HOLD, topics.STATUS, topics.OBJECTS, LIDAR_MOUNT)
        self.needs = [CAR_ODOM, CAR_SCAN] if settings.thin_to else [CAR_ODOM]
        self.subscribe(replace(CAR_ODOM, max_rate=settings.thin_to), self._on_odometry)
        self.subscribe(replace(OPPONENT, max_rate=settings.thin_to), self._on_opponent)
        self.advertise(topics.IMU)
        self.subscribe(CAR_IMU, self._on_imu)
        self.subscribe(topics.CAR_COMMAND, lambda command, now: self.signs.on_command(command, now))
        if settings.thin_to:
            self.advertise(topics.SCAN)
            self.subscribe(replace(CAR_SCAN, max_rate=settings.thin_to), self._on_scan)
        else:
            self.subscribe(topics.SCAN, self._on_scan)
        if settings.mount_from_tf:
            self.subscribe(topics.TF_STATIC, self._on_transforms)
            self.subscribe(topics.TF, self._on_transforms)
        outline = outline_of(example_scan(), setup.vehicle)
        motion_between(outline, outline)  # warm-up

    def health(self) -> tuple[int, str]:
        return ERROR if self._hold else OK, self._hold

    def settings_changed(self) -> None:
        """The next scan releases a hold, and the new settings are checked afresh."""
        self.signs = SignCheck(self.setup.vehicle)

    def _on_odometry(self, raw: Odometry, now: float) -> None:
        if (odometry := self.corrector.correct(raw)) is None:
            return
        self.publish(topics.ODOM, odometry)
        self.signs.on_odometry(odometry, now)
        self._bases = {self.setup.base_frame, raw.child_frame.lstrip("/")}
        if odometry is not raw:  # joins the driver's own odom -> base_link to the corrected frame
            error = odometry.pose.compose(raw.pose.inverse())
            self.publish(topics.TF, [Transform(raw.stamp, odometry.frame, raw.frame or "odom", error)])

    def _on_imu(self, raw: Imu, now: float) -> None:
        if imu := self._imu.convert(raw, self.settings.imu_yaw):
            self.publish(topics.IMU, imu)

    def _on_scan(self, scan: Scan, now: float) -> None:
        if self.settings.thin_to:
            self.publish(topics.SCAN, scan)
        self._scan_frame = scan.frame
        if self.mount is None:
            self._find_mount()
        if self.settings.check_signs:
            self.signs.on_scan(scan, now)
        fault = self.signs.fault
        if fault == "odometry" and self.settings.odometry_sign == "auto" and not self.corrector.found_flipped:
            log.warning("The odometry's sign is flipped, and is corrected from now on.")
            self.corrector.found_flipped, self.signs, fault = True, SignCheck(self.setup.vehicle), ""
        if (hold := fault_message(fault, self.corrector.flipped) if fault else "") != self._hold:
            self._hold = hold
            for topic in (topics.HOLD, topics.STATUS):
                self.publish(topic, Status(now, "small_car", "hold" if hold else "release", hold))

    def _on_transforms(self, transforms: list[Transform], now: float) -> None:
        self._links |= {link.child: link for link in transforms if math.isfinite(sum(link.pose))}

    def _find_mount(self) -> None:
        if (found := find_mount(self._links, self._scan_frame, self._bases)) is None:
            return
        vehicle, pose = self.setup.vehicle, Pose(self.settings.base_offset).compose(found.pose)
        self.mount, before = replace(found, pose=pose), vehicle.lidar_pose
        self.inputs.pop(topics.TF, None)  # a busy topic, and no longer needed
        turned = (
            abs(wrap(pose.yaw - before.yaw)) > MOUNT_YAW_TOLERANCE
            or found.upside_down != vehicle.lidar_upside_down
        )
        if turned or pose.distance_to(before) > MOUNT_TOLERANCE:
            log.warning(
                "TF puts the lidar at x %.3f, y %.3f, yaw %.3f%s from the rear axle, and that is used. "
                "To use vehicle.lidar_* instead, set small_car.mount_from_tf=false.",
                *pose,
                ", upside down," if found.upside_down else "",
            )
        vehicle.update(mount_values(self.mount))
        self.signs = SignCheck(vehicle)
        self.publish(LIDAR_MOUNT, [self.mount])

    def _on_opponent(self, other: Odometry, now: float) -> None:
        if not math.isfinite(sum(other.pose) + other.speed):
            return
        vehicle, yaw = self.setup.vehicle, other.pose.yaw
        middle = other.pose.ahead(vehicle.length / 2 - vehicle.rear_overhang - self.settings.base_offset)
        velocity = other.speed * math.cos(yaw), other.speed * math.sin(yaw)
        box = Obstacle(1, middle, vehicle.length, vehicle.width, velocity, abs(other.speed) > MOVING_SPEED)
        self.publish(topics.OBJECTS, Obstacles(other.stamp, (box,)))
