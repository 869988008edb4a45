"""A stand-in for AutoDRIVE's devkit, over DDS. It uses none of our codecs."""

import array
import math
import time

from geometry_msgs.msg import Point
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, JointState, LaserScan
from std_msgs.msg import Bool, Float32, Int32
from tf2_msgs.msg import TFMessage

from tests.standins import autodrive_world as world

CAR, PERIOD = "/autodrive/roboracer_1", 0.025
#: What a race forbids. It is advertised only, so that a test can see who asks for it.
RESTRICTED = {
    f"{CAR}/odom": Odometry,
    f"{CAR}/ips": Point,
    "/tf": TFMessage,
    **{f"{CAR}/{name}_count": Int32 for name in ("lap", "collision")},
    **{f"{CAR}/{name}_time": Float32 for name in ("lap", "last_lap", "best_lap")},
}


class Devkit:
    """It runs on the wall clock, keeps commands for ever, and passes them on only in answer to a packet."""

    def __init__(self, node, race):
        self.race, self._node, self._writers = race, node, {}
        self.commands, self._applied = {"throttle": 0.0, "steering": 0.0}, (0.0, 0.0)
        #: Set it to (throttle, steering), to take the car from the stack until the next collision.
        self.swerve = None
        race.scan(), race.step(0.0, 0.0, 0.0)  # compiles
        for name in self.commands:
            obey = lambda message, name=name: self.commands.update({name: message.data})  # noqa: E731
            node.create_subscription(Float32, f"{CAR}/{name}_command", obey, 1)
        node.create_subscription(Bool, "/autodrive/reset_command", lambda _: None, 1)
        for name, kind in RESTRICTED.items():
            node.create_publisher(kind, name, 1)
        self._stepped_at = time.monotonic()
        node.create_timer(PERIOD, self._on_packet)

    def rule_breaks(self):
        read = [name for name in RESTRICTED if self._node.count_subscribers(name)]
        return read + ["reset_command"] * self._node.count_publishers("/autodrive/reset_command")

    def _on_packet(self):
        before, self._stepped_at, race = self._stepped_at, time.monotonic(), self.race
        collisions, (throttle, steering) = race.collisions, self.swerve or self._applied
        # Like Unity, it catches up on a long frame, up to a third of a second.
        owed = min(self._stepped_at - before, 1 / 3)
        for _ in range(parts := math.ceil(owed / PERIOD / 1.5)):
            race.step(throttle, steering, owed / parts)
        if race.collisions > collisions:
            self.swerve = None
        state = race.car.state.tolist()
        self._send("throttle", Float32(data=float(throttle)))
        self._send("steering", Float32(data=state[world.STEER]))
        for side, angle in zip(("left_encoder", "right_encoder"), race.car.encoders.tolist(), strict=True):
            self._send(side, self._stamped(JointState(name=[side], position=[angle]), side))
        imu, half = self._stamped(Imu(), "imu"), state[world.YAW] / 2
        imu.orientation.z, imu.orientation.w = math.sin(half), math.cos(half)
        imu.angular_velocity.z = state[world.TURN]
        imu.linear_acceleration.x, imu.linear_acceleration.y = state[world.AX], state[world.AY]
        self._send("imu", imu)
        scan = LaserScan(angle_min=-2.35619, angle_max=2.35619, angle_increment=0.004363323)
        scan.time_increment, scan.scan_time, scan.range_min, scan.range_max = (
            PERIOD / 1080,
            PERIOD,
            0.06,
            10.0,
        )
        scan.ranges = array.array("f", race.scan().astype("f4").tobytes())
        self._send("lidar", self._stamped(scan, "lidar"))
        self._applied = self.commands["throttle"], self.commands["steering"]

    def _stamped(self, message, frame):
        message.header.stamp, message.header.frame_id = self._node.get_clock().now().to_msg(), frame
        return message

    def _send(self, name, message):
        if name not in self._writers:
            self._writers[name] = self._node.create_publisher(type(message), f"{CAR}/{name}", 1)
        self._writers[name].publish(message)
