"""A stand-in for Udacity's car with a Dataspeed kit, on our simulator. It uses none of our codecs."""

import array
import importlib
import math

from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Image
from std_msgs.msg import Bool

from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.waypoint_io import RouteFile
from chicane_common.messages.pedals import Pedals
from chicane_sim.car.car import TICK
from chicane_sim.race.course import RouteCourse
from chicane_sim.race.road import road_map
from chicane_sim.simulator import Simulator, WorldSettings
from chicane_sim.town.world import TownPlan
from tests.standins.pedal_cars import WallClock, saloon, set_pose

PARTS = ("throttle", "brake", "steering")
#: Seconds without a command after which the kit lets go, and between two pictures.
DROP_OUT, FRAME = 0.1, 0.1


class Kit:
    """The drive-by-wire driver of one family. `values` is in our units: 0 to 1, N m and radians."""

    def __init__(self, node, family):
        self.messages, self.values = {part: [] for part in PARTS}, dict.fromkeys(PARTS, 0.0)
        self.is_engaged, self.age, self._ford = (
            False,
            dict.fromkeys(PARTS, math.inf),
            family == "dbw_ford_msgs",
        )
        types = importlib.import_module(f"{family}.msg")
        for part in PARTS:
            name = f"/vehicle/{part}{'_' if self._ford else '/'}cmd"
            kind = getattr(types, f"{part.title()}Cmd")
            node.create_subscription(kind, name, lambda message, part=part: self._obey(part, message), 1)
        qos = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL) if self._ford else 2
        self.enabled = node.create_publisher(Bool, "/vehicle/dbw_enabled", qos)
        self.engage(False)

    def engage(self, on):
        self.is_engaged = on
        self.enabled.publish(Bool(data=on))

    def pedals(self):
        if not self.is_engaged:
            return Pedals(0.0, 0.0, 2000.0, 0.0)  # the driver's foot
        return Pedals(0.0, *(self.values[part] if self.age[part] < DROP_OUT else 0.0 for part in PARTS))

    def _obey(self, part, m):
        self.messages[part].append(m)
        if not self._ford:
            kind, scale = {"throttle": (14, 0.01), "brake": (2, 1.0), "steering": (2, math.pi / 180)}[part]
            understood, value = m.cmd_type == kind, m.cmd * scale
        elif part == "steering":
            understood, value = m.cmd_type == 0, m.steering_wheel_angle_cmd
        else:
            understood, value = m.pedal_cmd_type == {"throttle": 2, "brake": 3}[part], m.pedal_cmd
        if understood and m.enable:
            self.values[part], self.age[part] = value, 0.0


class UdacityCar:
    """It runs on the wall clock, creeps, has no lidar, and stamps neither its velocity nor its pictures."""

    def __init__(self, node, family, points, town, camera):
        self.kit, self._node, self._clock = Kit(node, family), node, WallClock()
        vehicle = saloon(mass=1775.0, wheelbase=2.8498, wheel_radius=0.2413)
        settings = WorldSettings.from_values(
            {"camera.enabled": True, "patience": 3600.0, "start_patience": 3600.0, "town.patience": 600.0}
        )
        route = RouteFile(points, False)
        start = route.start_pose(vehicle.length)
        course = RouteCourse(Polyline(points, False), start, vehicle.length)
        grid = road_map(route, vehicle, 12.0)
        self.simulator = Simulator(settings, vehicle, grid, start, course, camera=camera, plan=TownPlan(town))
        self._pose = node.create_publisher(PoseStamped, "/current_pose", 1)
        self._velocity = node.create_publisher(TwistStamped, "/current_velocity", 1)
        self._image = node.create_publisher(Image, "/image_color", 1)
        self._owed = self._picture_due = 0.0
        node.create_timer(0.02, self._on_timer)

    def _on_timer(self):
        # When the whole machine stalls, so does the world.
        self._owed += min(self._clock.lap(), 0.05)
        while self._owed >= TICK:
            self._owed -= TICK
            self.simulator.car.press(self.kit.pedals())
            self.simulator.step()
            self.kit.age = {part: age + TICK for part, age in self.kit.age.items()}
        truth, pose, velocity = self.simulator.truth, PoseStamped(), TwistStamped()
        pose.header.stamp, pose.header.frame_id = self._node.get_clock().now().to_msg(), "/world"
        set_pose(pose.pose, truth.pose)
        velocity.twist.linear.x, velocity.twist.angular.z = truth.speed, truth.yaw_rate
        self._velocity.publish(velocity)
        self._pose.publish(pose)
        if truth.stamp >= self._picture_due:
            self._picture_due = truth.stamp + FRAME
            rgb = self.simulator.camera.image(truth, self.simulator.actors).pixels[..., ::-1]
            image = Image(height=len(rgb), width=rgb.shape[1], encoding="rgb8", step=3 * rgb.shape[1])
            image.data = array.array("B", rgb.tobytes())
            self._image.publish(image)
