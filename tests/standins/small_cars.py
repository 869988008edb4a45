"""The F1TENTH car, the MIT RACECAR and f1tenth_gym_ros, as they look from outside.

They fill their messages by hand, so that a mistake in our conversions cannot cancel itself out.
"""

import array
import math
import threading
import time

import numpy as np
from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu, LaserScan
from tf2_msgs.msg import TFMessage

from chicane_common.files.resources import locate
from chicane_common.geometry import Pose
from chicane_common.maps.map_io import load_map
from chicane_common.maps.track import find_track
from chicane_common.vehicle import Vehicle
from chicane_sim.car.car import TICK
from chicane_sim.simulator import Simulator, WorldSettings
from tests.support import Probe

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def place(position, orientation, pose):
    position.x, position.y = float(pose.x), float(pose.y)
    orientation.z, orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)


class StandIn:
    """Runs in a thread of its own, by the wall clock. When starved of CPU it loses time rather than leaps."""

    def __init__(self, vehicle, lidar, period):
        self.grid = load_map(locate("map", "maps", "oval"))
        self.track = find_track(self.grid, vehicle.width / 2)
        rules = {"laps": 0, "patience": 3600, "start_patience": 3600, "lidar": lidar}
        self.world = Simulator(
            WorldSettings.from_values(rules), vehicle, self.grid, self.track.start, self.track.centre
        )
        self.probe = Probe()
        self.node, self.commands, self.top_speed = self.probe.node, [], 0.0
        self._scans = self.node.create_publisher(LaserScan, "/scan", 10)
        self._tf = self.node.create_publisher(TFMessage, "/tf", 100)
        self._period, self._ending = period, threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ending.set()
        self._thread.join()
        self.probe.__exit__()

    @property
    def score(self):
        return self.world.scorer.score

    def until(self, condition, patience=150):
        """`patience` only keeps a broken test from hanging."""
        deadline = time.monotonic() + patience
        while not condition():
            assert not self.score.outcome and self._thread.is_alive(), self.score
            assert time.monotonic() < deadline, f"it never happened: {self.score}"
            time.sleep(0.05)

    def _run(self):
        stepped = sent = time.monotonic()
        while not self._ending.is_set():
            self.probe.executor.spin_once(
                timeout_sec=max(min(stepped + TICK, sent + self._period) - time.monotonic(), 0)
            )
            now = time.monotonic()
            stepped = max(stepped, now - 4 * TICK)
            while now - stepped >= TICK:
                stepped += TICK
                self.step()
                self.top_speed = max(self.top_speed, self.world.truth.speed)
            if now - sent >= self._period:
                sent = max(sent + self._period, now - self._period / 2)
                self.send(self.node.get_clock().now().to_msg())

    def send_scan(self, scan, stamp, frame, increment):
        message = LaserScan(angle_min=scan.angle_min, angle_max=-scan.angle_min, angle_increment=increment)
        message.header.stamp, message.header.frame_id, message.range_max = stamp, frame, 30.0
        message.ranges = array.array("f", scan.ranges.astype(np.float32).tobytes())
        self._scans.publish(message)

    @staticmethod
    def odometry(stamp, frame, child, pose, speed, yaw_rate):
        message = Odometry(child_frame_id=child)
        message.header.stamp, message.header.frame_id = stamp, frame
        place(message.pose.pose.position, message.pose.pose.orientation, pose)
        message.twist.twist.linear.x, message.twist.twist.angular.z = float(speed), float(yaw_rate)
        return message

    @staticmethod
    def frames(stamp, *links):
        message = TFMessage()
        for parent, child, pose in links:
            message.transforms.append(link := TransformStamped(child_frame_id=child))
            link.header.stamp, link.header.frame_id = stamp, parent
            place(link.transform.translation, link.transform.rotation, pose)
        return message


class VescCar(StandIn):
    """A mux under a joystick, a VESC with its servo limits, odometry and perhaps an IMU, and a Hokuyo."""

    def __init__(self, drive, muxed, odom, odometry_sign, mount, wheelbase, imu=None):
        vehicle = Vehicle(lidar_x=mount.x, lidar_yaw=mount.yaw, max_steer_left=0.313, max_steer_right=0.263)
        lidar = {"beams": 1081, "field_of_view": 1.5 * math.pi, "no_return": "error_code"}
        super().__init__(vehicle, lidar, 0.025)
        #: What the joystick sends, as (angle, speed): zeros with no button held, and None with RB held.
        self.joystick = None
        self._sign, self._wheelbase, self._pose, self._reckoned_at = odometry_sign, wheelbase, Pose(), 0.0
        self._servo, self._told_at, self._joystick_at = None, -math.inf, -math.inf
        self._muxed = self.node.create_publisher(AckermannDriveStamped, muxed, 1)
        self._odom = self.node.create_publisher(Odometry, odom, 10)
        self._imu, self._forward_accel = imu and self.node.create_publisher(Imu, imu, 10), 0.0
        self.node.create_subscription(AckermannDriveStamped, drive, self._on_drive, 10)
        static = self.node.create_publisher(TFMessage, "/tf_static", LATCHED)
        static.publish(self.frames(self.node.get_clock().now().to_msg(), ("base_link", "laser", mount)))

    def _on_drive(self, message):
        self.commands.append(message.drive)
        if time.monotonic() - self._joystick_at > 0.2:
            self._tell(message)

    def _tell(self, message):
        self._muxed.publish(message)
        servo = min(max(0.5304 - 1.2135 * message.drive.steering_angle, 0.15), 0.85)
        self._servo, self._told_at = (0.5304 - servo) / 1.2135, time.monotonic()
        speed = min(max(message.drive.speed, -5.04), 5.04)
        self.world.command(self._servo, speed if abs(speed) > 0.195 else 0.0)

    def step(self):
        if (held := self.joystick) and time.monotonic() - self._joystick_at > 0.05:
            self._joystick_at, message = time.monotonic(), AckermannDriveStamped()
            message.drive.steering_angle, message.drive.speed = held
            self._tell(message)
        if time.monotonic() - self._told_at > 1.0:
            self.world.command(self._servo or 0.0, 0.0)
        before = self.world.truth.speed
        self.world.step()
        self._forward_accel = (self.world.truth.speed - before) / TICK

    def _send_imu(self, stamp):
        """In g and degrees a second, with no frame."""
        message, truth = Imu(), self.world.truth
        message.header.stamp, message.angular_velocity.z = stamp, math.degrees(truth.yaw_rate)
        accel = message.linear_acceleration
        accel.x, accel.y, accel.z = self._forward_accel / 9.81, truth.speed * truth.yaw_rate / 9.81, 1.0
        self._imu.publish(message)

    def send(self, stamp):
        if self._imu:
            self._send_imu(stamp)
        if self._servo is not None:
            speed = self._sign * self.world.truth.speed * (abs(self.world.truth.speed) >= 0.05)
            yaw_rate = speed * math.tan(self._servo) / self._wheelbase
            dt, self._reckoned_at = self.world.time - self._reckoned_at, self.world.time
            self._pose = self._pose.compose(Pose(speed * dt, 0.0, yaw_rate * dt))
            self._odom.publish(self.odometry(stamp, "odom", "base_link", self._pose, speed, yaw_rate))
            self._tf.publish(self.frames(stamp, ("odom", "base_link", self._pose)))
        scan = self.world.scan()
        self.send_scan(scan, stamp, "laser", scan.angle_increment)


def f1tenth_car():
    """As it comes, with its odometry flipped."""
    return VescCar("/drive", "/ackermann_cmd", "/odom", -1, Pose(0.27), 0.25, "/sensors/imu/raw")


def mit_car():
    """With its scan turned by 60 degrees, as on the Velodyne cars. Only TF tells so."""
    mux = "/vesc/low_level"
    return VescCar(
        f"{mux}/input/navigation", f"{mux}/ackermann_cmd", "/vesc/odom", 1, Pose(0.275, 0, math.pi / 3), 0.325
    )


class Gym(StandIn):
    """Frozen until the first command, which then holds for ever. It repeats its data at 250 Hz."""

    MIDDLE, BASE = 0.17145, "ego_racecar/base_link"

    def __init__(self):
        super().__init__(
            Vehicle(tyres="linear", lidar_x=self.MIDDLE + 0.275), {"no_return": "max", "dropout": 0}, 0.004
        )
        self._scan = self.world.scan()
        self._odom = self.node.create_publisher(Odometry, "/ego_racecar/odom", 10)
        self.node.create_subscription(AckermannDriveStamped, "/drive", self._on_drive, 10)
        grid = OccupancyGrid(data=array.array("b", self.grid.cells.astype(np.int8).tobytes()))
        grid.header.frame_id, grid.info.resolution = "map", float(self.grid.resolution)
        grid.info.height, grid.info.width = self.grid.cells.shape
        place(grid.info.origin.position, grid.info.origin.orientation, self.grid.origin)
        self.node.create_publisher(OccupancyGrid, "/map", LATCHED).publish(grid)

    def _on_drive(self, message):
        self.commands.append(message.drive)
        self.world.command(message.drive.steering_angle, message.drive.speed)

    def step(self):
        if self.commands:
            self.world.step()
            self._scan = self.world.scan()

    def send(self, stamp):
        truth, laser = self.world.truth, "ego_racecar/laser"
        middle = truth.pose.ahead(self.MIDDLE)
        self.send_scan(self._scan, stamp, laser, 4.7 / 1080)
        self._odom.publish(self.odometry(stamp, "map", self.BASE, middle, truth.speed, truth.yaw_rate))
        self._tf.publish(self.frames(stamp, ("map", self.BASE, middle), (self.BASE, laser, Pose(0.275))))
