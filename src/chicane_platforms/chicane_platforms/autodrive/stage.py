"""The AutoDRIVE adapter as a stage."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.messages import Command, Imu, Odometry, Scan, Score, Status, Transform
from chicane_common.runtime import topics
from chicane_common.runtime.params import Settings, param
from chicane_common.runtime.stage import Setup, Stage
from chicane_platforms.autodrive import bridge
from chicane_platforms.autodrive.bridge import Encoder, Inertial
from chicane_platforms.autodrive.gaps import close_gaps
from chicane_platforms.autodrive.odometry import GroundOdometry
from chicane_platforms.autodrive.reset import Trail, has_jumped
from chicane_platforms.autodrive.throttle import ThrottleLoop
from chicane_platforms.pedal_car import REST_SPEED

log = logging.getLogger(__name__)
OPTIONAL_POSE = replace(topics.POSE, meaning="The pose on the map, in a mode that has one")
FULL_LOCK = 0.5236  # rad at a command of 1
SAME_PACKET = 0.012  # s between the stamps of the encoders and the IMU
RESET_PAUSE = 0.5  # s at rest, in which the stack finds its new place
PERIOD = 0.05  # s between commands when no packet comes
RATE_PACKETS = 20
DELAY_IN_PACKETS = 1.2
SLOWEST_TO_RACE = 0.06  # s between packets
MAX_POSE_AGE = 0.5  # s


@dataclass
class AutoDriveSettings(Settings):
    timeout: float = param(0.3, "Brake when commands or sensors are silent this long", "s", (0.05, 2.0))
    speed_per_throttle: float = param(
        24.0, "Steady speed at a small throttle, over that throttle", "m/s", (1.0, 100.0), live=False
    )
    widest_gap: float = param(0.5, "A narrower opening in a wall is closed in the scan", "m", (0.0, 0.8))


class AutoDriveStage(Stage[AutoDriveSettings]):
    """Drives AutoDRIVE's RoboRacer by the topics that a race allows, and finds it again after a reset."""

    settings_type = AutoDriveSettings

    def __init__(self, settings: AutoDriveSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._odometry, self._trail = GroundOdometry(), Trail(setup.vehicle.lidar_pose)
        self._loop = ThrottleLoop(setup.vehicle, settings.speed_per_throttle)
        self._first_stamps: list[float] = []
        self._encoders: dict[str, Encoder] = {}
        self._imu: Inertial | None = None
        self._scan: Scan | None = None
        self._packet: tuple[Scan, Inertial] | None = None
        #: The odometry's frame on the map.
        self._origin: Pose | None = None
        self._command, self._resets, self._stopped = Command(0.0, 0.0, 0.0), 0, False
        self._commanded_at = self._sensed_at = self._sent_at = self._reset_at = -math.inf
        self.subscribe(bridge.LEFT_ENCODER, partial(self._on_encoder, "left"))
        self.subscribe(bridge.RIGHT_ENCODER, partial(self._on_encoder, "right"))
        self.subscribe(bridge.IMU, self._on_imu)
        self.subscribe(bridge.LIDAR, self._on_scan)
        self.needs = list(self.inputs)
        self.subscribe(topics.DRIVE, self._on_drive)
        self.subscribe(OPTIONAL_POSE, self._on_pose)
        self.advertise(bridge.THROTTLE, bridge.STEERING, topics.SCAN, topics.ODOM, topics.IMU)
        self.advertise(topics.INITIAL_POSE, topics.SCORE, topics.STATUS, topics.TF, topics.TF_STATIC)
        self.every(PERIOD, self._on_timer)
        close_gaps(np.ones(9, np.float32), 0.1, 0.1)  # warm-up

    def start(self, now: float) -> None:
        base, camera = self.setup.base_frame, self.setup.camera
        lidar = Transform(now, base, "laser", self.setup.vehicle.lidar_pose)
        self.publish(topics.TF_STATIC, [lidar, camera.optical_frame(now, base)])

    def wind_down(self, now: float) -> bool:
        """Passes on the gate's stop, which steers while it brakes."""
        return abs(self._odometry.speed) < REST_SPEED or not self._is_fresh(now)

    def stop(self, now: float) -> None:
        """The bridge keeps the last command for ever."""
        self._stopped = True
        self.publish(bridge.THROTTLE, 0.0)

    def _on_encoder(self, side: str, encoder: Encoder, now: float) -> None:
        if math.isfinite(sum(encoder)):
            self._encoders[side] = encoder
            self._read_packet(now)

    def _on_imu(self, imu: Inertial, now: float) -> None:
        if math.isfinite(imu.stamp + imu.yaw + imu.yaw_rate + sum(imu.accel)):
            self._imu = imu
            self._read_packet(now)

    def _on_scan(self, scan: Scan, now: float) -> None:
        self._scan = scan
        self._read_packet(now)

    def _read_packet(self, now: float) -> None:
        """The bridge stamps a packet's topics in turn, the scan last. They arrive in any order."""
        imu, scan, encoders = self._imu, self._scan, self._encoders.values()
        if imu is None or scan is None or len(encoders) < 2 or scan.stamp < imu.stamp:
            return
        if any(abs(encoder.stamp - imu.stamp) > SAME_PACKET for encoder in encoders):
            return
        self._imu = self._scan = None
        rolled = self.setup.vehicle.wheel_radius * sum(encoder.angle for encoder in encoders) / 2
        ranges = close_gaps(
            np.asarray(scan.ranges, np.float32), scan.angle_increment, self.settings.widest_gap
        )
        # All beams are cast at one instant, whatever the message says of a sweep.
        scan = replace(scan, stamp=imu.stamp, ranges=ranges, frame="laser", time_increment=0.0)
        before, self._packet, self._sensed_at = self._packet, (scan, imu), now
        if before and has_jumped(before, self._packet, self._odometry.speed, self.setup.vehicle.lidar_pose):
            self._recover(scan, imu, rolled, now)
        else:
            self._odometry.update(imu, rolled)
        self._check_rate(imu.stamp)
        self._trail.add(self._odometry.pose, scan)
        self._publish_sensors(scan, imu)

    def _check_rate(self, stamp: float) -> None:
        """A command waits for the next packet, so a slow simulator lengthens the car's delays."""
        if len(self._first_stamps) == RATE_PACKETS:
            return
        self._first_stamps.append(stamp)
        if len(self._first_stamps) < RATE_PACKETS:
            return
        period = float(np.median(np.diff(self._first_stamps)))
        if period > DELAY_IN_PACKETS * self.setup.vehicle.steer_delay:
            fixes = [f"vehicle.{part}_delay={DELAY_IN_PACKETS * period:.2f}" for part in ("steer", "speed")]
            fixes += ["safety_gate.speed_cap=3"] * (period > SLOWEST_TO_RACE)
            detail = (
                f"the simulator sends only {1 / period:.0f} packets a second, so commands act late. "
                f"Lower its graphics quality, or --set {' --set '.join(fixes)}"
            )
            log.warning("%s", detail)
            self.publish(topics.STATUS, Status(stamp, "autodrive", "slow", detail))

    def _publish_sensors(self, scan: Scan, imu: Inertial) -> None:
        pose, speed, base = self._odometry.pose, self._odometry.speed, self.setup.base_frame
        accel = imu.accel[0], imu.accel[1] + speed * imu.yaw_rate
        if self.has_readers(topics.IMU):
            self.publish(topics.IMU, Imu(imu.stamp, imu.yaw_rate, accel, frame=base))
        self.publish(topics.ODOM, Odometry(imu.stamp, pose, speed, imu.yaw_rate, child_frame=base))
        self.publish(topics.SCAN, scan)
        if self.has_readers(topics.TF):
            self.publish(topics.TF, [Transform(imu.stamp, "odom", base, pose)])

    def _on_pose(self, on_map: Odometry, now: float) -> None:
        if self._packet and self._reset_at < on_map.stamp and now - on_map.stamp < MAX_POSE_AGE:
            self._origin = on_map.pose_at(self._packet[1].stamp).compose(self._odometry.pose.inverse())

    def _recover(self, scan: Scan, imu: Inertial, rolled: float, now: float) -> None:
        self._reset_at, self._resets = now, self._resets + 1
        self._send(now)
        heading = self._odometry.heading(imu)
        found, before = self._trail.find(scan, heading), self._odometry.pose
        self._odometry.put_at_rest(found or before._replace(yaw=heading), imu, rolled)
        if found is None:
            self._trail.clear()
        elif self._origin:
            self.publish(topics.INITIAL_POSE, self._origin.compose(found))
        where = (
            f"{found.distance_to(before):.1f} m back" if found else "to a place that it has not just passed"
        )
        log.warning("The simulator has reset the car, %s.", where)
        self.publish(topics.STATUS, Status(now, "autodrive", "reset", f"the car was put {where}"))
        self.publish(topics.SCORE, Score(now, contacts=self._resets))

    def _on_drive(self, command: Command, now: float) -> None:
        if math.isfinite(command.speed + command.steering + command.deceleration):
            self._command, self._commanded_at = command, now
            self._send(now)

    def _on_timer(self, now: float) -> None:
        if abs(now - self._sent_at) >= PERIOD:
            self._send(now)

    def _is_fresh(self, now: float) -> bool:
        return max(abs(now - self._commanded_at), abs(now - self._sensed_at)) <= self.settings.timeout

    def _send(self, now: float) -> None:
        dt, self._sent_at, throttle = min(abs(now - self._sent_at), PERIOD), now, 0.0
        if self._is_fresh(now) and abs(now - self._reset_at) > RESET_PAUSE and not self._stopped:
            throttle = self._loop.throttle(self._command, self._odometry.speed, dt)
        else:
            self._loop.restart(self._odometry.speed)
        self.publish(bridge.STEERING, min(max(self._command.steering / FULL_LOCK, -1.0), 1.0))
        self.publish(bridge.THROTTLE, throttle)
