"""A stand-in for CARLA's ros-bridge and waypoint publisher, on our simulator. It uses none of our codecs."""

import array
import copy
import math
import time

import numpy as np
from carla_msgs import msg as carla
from derived_object_msgs.msg import Object, ObjectArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image, PointCloud2, PointField

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.map_io import load_map
from chicane_common.maps.town_io import read_town
from chicane_common.maps.waypoint_io import RouteFile
from chicane_common.messages.pedals import Pedals
from chicane_sim.race.course import RouteCourse
from chicane_sim.race.road import road_map
from chicane_sim.simulator import Simulator, WorldSettings
from chicane_sim.town.world import TownPlan
from tests.standins.pedal_cars import saloon, set_pose

EGO, EGO_ID, LIGHT_ID = "/carla/ego_vehicle", 197, 31
#: The car's origin lies this far ahead of its rear axle.
ORIGIN, MAX_STEER, BRAKE_TORQUE, LIDAR_HEIGHT, WALL_HEIGHT = 1.4, math.radians(70), 1500.0, 2.4, 3.0
ELEVATIONS = np.radians(np.linspace(2.0, -26.8, 32))[:, None]
#: By km/h, the share of the steering that is left.
STEERING_CURVE = (0.0, 20.0, 60.0, 120.0), (1.0, 0.9, 0.8, 0.7)
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def ego_vehicle():
    return saloon(mass=1845.0, wheel_radius=0.37, creep=0.0, steer_delay=0.0, steer_rate=3.0, lidar_x=ORIGIN)


def world_settings(**changes):
    return WorldSettings.from_values(
        {"laps": 1, "patience": 3600.0, "start_patience": 3600.0, "off_course_distance": 30.0}
        | {"lidar.beams": 500, "lidar.field_of_view": math.tau * 499 / 500, "lidar.range": 50.0}
        | {"lidar.noise": 0.0, "lidar.dropout": 0.0, **changes}
    )


def object_of(actor):
    item = Object(id=EGO_ID + actor.id, classification=Object.CLASSIFICATION_CAR)
    set_pose(item.pose, actor.pose)
    item.pose.position.z = actor.z
    item.twist.linear.x, item.twist.linear.y = map(float, actor.velocity)
    item.shape.dimensions = [actor.length, actor.width, actor.height]
    return item


class Bridge:
    """Synchronous: it ticks on each command, or after a second; or, given a `period`, by the wall clock."""

    _role, _ego, _goal_topic = "ego_vehicle", EGO, "goal"
    #: The share of the angle in vehicle_info that the wheels reach at rest.
    steer_gain = 1.0

    def __init__(self, node, points, closed, stop_line=None, period=None, cameras=False):
        self.vehicle = vehicle = ego_vehicle()
        route, self.line = RouteFile(points, closed), Polyline(points, closed)
        start = route.start_pose(vehicle.length)
        course = RouteCourse(self.line, start, vehicle.length)
        self.simulator = Simulator(world_settings(), vehicle, road_map(route, vehicle, 9.0), start, course)
        self._connect(node, period, cameras)
        self.send_route(points)
        if stop_line:
            self._place_lights({LIGHT_ID: stop_line})
            self.switch_light(carla.CarlaTrafficLightStatus.GREEN)  # a late reader gets this older list too
            self.switch_light(carla.CarlaTrafficLightStatus.RED)

    def _connect(self, node, period=None, cameras=False):
        self.controls, self.goals, self.time = [], [], 812.35
        self._node, self._period, self._cameras, self._writers = node, period, cameras, {}
        self._ticked_at = time.monotonic()
        node.create_subscription(
            carla.CarlaEgoVehicleControl, f"{self._ego}/vehicle_control_cmd", self._obey, 10
        )
        node.create_subscription(PoseStamped, f"{self._ego}/{self._goal_topic}", self.goals.append, 10)
        node.create_timer(period or 0.1, self._on_timer)
        self._send(f"{self._ego}/vehicle_info", self._info(), LATCHED)

    def send_route(self, points):
        path = Path()
        path.header.frame_id = "map"
        for index, (x, y) in enumerate(points):
            item = PoseStamped()
            set_pose(item.pose, Pose(x, y, 0.0))
            path.poses += [item] * (3 if index % 17 == 5 else 1)
        self._send(f"{self._ego}/waypoints", path, LATCHED)

    def switch_light(self, state):
        lights = [carla.CarlaTrafficLightStatus(id=LIGHT_ID, state=state)]
        message = carla.CarlaTrafficLightStatusList(traffic_lights=lights)
        self._send("/carla/traffic_lights/status", message, LATCHED)

    def _place_lights(self, stop_lines):
        message = carla.CarlaTrafficLightInfoList()
        for number, stop_line in stop_lines.items():
            light, pole = (
                carla.CarlaTrafficLightInfo(id=number),
                stop_line.compose(Pose(18.0, -4.0, math.pi / 2)),
            )
            set_pose(light.transform, pole)
            box = light.trigger_volume
            box.center.x, box.center.y, _ = map(float, stop_line.ahead(1.0).relative_to(pole))
            box.size.x, box.size.y, box.size.z = 4.0, 2.0, 2.0
            message.traffic_lights.append(light)
        self._send("/carla/traffic_lights/info", message, LATCHED)

    def _info(self):
        info = carla.CarlaEgoVehicleInfo(id=EGO_ID, rolename=self._role, mass=self.vehicle.mass)
        for x, steer in ((self.vehicle.wheelbase - ORIGIN, MAX_STEER), (-ORIGIN, 0.0)):
            for y in (0.8, -0.8):
                wheel = carla.CarlaEgoVehicleInfoWheel(
                    max_steer_angle=steer, radius=37.0, max_brake_torque=BRAKE_TORQUE
                )
                wheel.position.x, wheel.position.y = x, y
                info.wheels.append(wheel)
        return info

    def _obey(self, control):
        self.controls.append(control)
        narrowed = self.steer_gain * np.interp(3.6 * abs(self.simulator.truth.speed), *STEERING_CURVE)
        wheel = -control.steer * MAX_STEER * narrowed * self.vehicle.steering_ratio
        torque = 4 * BRAKE_TORQUE * max(control.brake, control.hand_brake)
        self.simulator.car.press(Pedals(0.0, control.throttle, torque, wheel, control.reverse))
        if not self._period:
            self.tick()

    def _on_timer(self):
        if self._period or time.monotonic() - self._ticked_at > 1.0:
            self.tick()

    def tick(self):
        self._ticked_at, self.time = time.monotonic(), self.time + float(np.float32(0.05))
        for _ in range(4):
            self.simulator.step()
        clock = Clock()
        clock.clock.sec, clock.clock.nanosec = divmod(int(self.time * 1e9), 10**9)
        self._stamp = clock.clock
        self._send("/clock", clock)
        truth = self.simulator.truth
        odometry = self._stamped(Odometry(child_frame_id=self._role), "map")
        set_pose(odometry.pose.pose, truth.pose.ahead(ORIGIN))
        twist = odometry.twist.twist
        twist.linear.x, twist.angular.z = truth.speed, truth.yaw_rate
        twist.linear.y = truth.lateral_speed + ORIGIN * truth.yaw_rate
        self._send(f"{self._ego}/lidar", self._cloud())
        self._send(f"{self._ego}/odometry", odometry)
        status = carla.CarlaEgoVehicleStatus(velocity=math.hypot(twist.linear.x, twist.linear.y))
        self._send(f"{self._ego}/vehicle_status", self._stamped(status, "map"))
        us = Object(id=EGO_ID, pose=odometry.pose.pose, classification=Object.CLASSIFICATION_CAR)
        us.shape.dimensions = [self.vehicle.length, self.vehicle.width, 1.5]
        above = copy.deepcopy(us)  # on an overpass
        above.id, above.pose.position.z = EGO_ID - 1, 7.0
        objects = [us, above, *map(object_of, self.simulator.actors)]
        self._send("/carla/objects", self._stamped(ObjectArray(objects=objects), "map"))
        if self._cameras:
            self._send_picture("rgb_front", "bgra8", np.full((600, 800, 4), 90, np.uint8))
            self._send_picture("depth_front", "32FC1", np.full((70, 400), 1000.0, np.float32))

    def _cloud(self):
        scan = self.simulator.scan()
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        ground = np.where(ELEVATIONS < 0, LIDAR_HEIGHT / np.tan(np.abs(ELEVATIONS)), np.inf)
        reach = np.minimum(scan.ranges, ground)
        with np.errstate(invalid="ignore"):
            z = reach * np.tan(ELEVATIONS)
            points = np.dstack([reach * np.cos(angles), reach * np.sin(angles), z, np.ones_like(z)])
        points = points[(reach < 50) & (z < WALL_HEIGHT - LIDAR_HEIGHT)].astype("<f4")
        cloud = PointCloud2(height=1, width=len(points), point_step=16, row_step=16 * len(points))
        cloud.fields = [
            PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
            for index, name in enumerate(("x", "y", "z", "intensity"))
        ]
        cloud.data = array.array("B", points.tobytes())
        return self._stamped(cloud, f"{self._role}/lidar")

    def _send_picture(self, name, encoding, pixels):
        height, width = pixels.shape[:2]
        info = CameraInfo(height=height, width=width, distortion_model="plumb_bob", d=[0.0] * 5)
        info.k = [width / 2, 0.0, width / 2, 0.0, width / 2, height / 2, 0.0, 0.0, 1.0]
        image = Image(height=height, width=width, encoding=encoding, step=4 * width)
        image.data = array.array("B", pixels.tobytes())
        self._send(f"{self._ego}/{name}/camera_info", self._stamped(info, f"{self._role}/{name}"))
        self._send(f"{self._ego}/{name}/image", self._stamped(image, f"{self._role}/{name}"))

    def _stamped(self, message, frame):
        message.header.stamp, message.header.frame_id = self._stamp, frame
        return message

    def _send(self, name, message, qos=10):
        if name not in self._writers:
            self._writers[name] = self._node.create_publisher(type(message), name, qos)
        self._writers[name].publish(message)


class HumbleBridge(Bridge):
    """With the Humble bridge's names, and a car that steers a third of what it says, as in CARLA 0.10."""

    _role, _ego, _goal_topic, steer_gain = "hero", "/carla/hero", "goal_pose", 1 / 3


class TownBridge(Bridge):
    """With no waypoint publisher: an OpenDRIVE town, its traffic, and its lights under other ids."""

    def __init__(self, node, file, start, goal, cars, seed):
        self.vehicle, town = ego_vehicle(), read_town(str(file))
        settings = world_settings(opponents=cars, **{"town.return_to_start": False, "town.goal_wait": 0.5})
        plan = TownPlan(town, [goal])
        self.simulator = Simulator(settings, self.vehicle, load_map(file), start, seed=seed, plan=plan)
        self._connect(node)
        self._colours = []
        info = carla.CarlaWorldInfo(map_name="Carla/Maps/Crossroads", opendrive=file.read_text())
        self._send("/carla/world_info", info, LATCHED)
        self._place_lights({LIGHT_ID + number: light.stop_line for number, light in enumerate(town.lights)})

    def tick(self):
        super().tick()
        colours = [("red", "yellow", "green").index(lamp.state) for lamp in self.simulator.scene.lights]
        if colours != self._colours:
            self._colours = colours
            lights = [carla.CarlaTrafficLightStatus(id=LIGHT_ID + n, state=c) for n, c in enumerate(colours)]
            self._send(
                "/carla/traffic_lights/status",
                carla.CarlaTrafficLightStatusList(traffic_lights=lights),
                LATCHED,
            )
