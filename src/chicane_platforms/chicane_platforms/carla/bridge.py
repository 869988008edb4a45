"""The bridge's topics and messages. config/platforms/carla.yaml gives their full names."""

from __future__ import annotations

from chicane_common.geometry import Pose
from chicane_common.messages import Obstacle, Obstacles, Odometry
from chicane_common.runtime.topics import Topic
from chicane_platforms.carla.car import Control, EgoCar, Wheel
from chicane_platforms.carla.lights import TriggerBox
from chicane_ros.conversions.codec import Codec, Message, New, pose_of, read_only, seconds, set_header

_COLOURS = {0: "red", 1: "yellow", 2: "green"}
_CENTIMETRE = 0.01


def _encode_control(control: Control, message: Message, new: New) -> None:
    set_header(message, control.stamp)
    message.throttle, message.steer = float(control.throttle), float(control.steer)
    message.brake = float(control.brake)
    message.reverse, message.hand_brake = bool(control.reverse), bool(control.hand_brake)


def _decode_control(m: Message) -> Control:
    return Control(seconds(m.header.stamp), m.throttle, m.steer, m.brake, m.reverse, m.hand_brake)


def _decode_car(message: Message) -> EgoCar:
    wheels = (
        Wheel(wheel.position.x, wheel.radius * _CENTIMETRE, wheel.max_steer_angle, wheel.max_brake_torque)
        for wheel in message.wheels
    )
    return EgoCar(message.id, message.mass, tuple(wheels))


def _decode_objects(message: Message) -> Obstacles:
    items = (
        Obstacle(
            item.id,
            pose_of(item.pose.position, item.pose.orientation),
            item.shape.dimensions[0],
            item.shape.dimensions[1],
            (item.twist.linear.x, item.twist.linear.y),
            z=item.pose.position.z,
        )
        for item in message.objects
        if len(item.shape.dimensions) >= 2
    )
    return Obstacles(seconds(message.header.stamp), tuple(items))


def _decode_boxes(message: Message) -> list[TriggerBox]:
    boxes = []
    for light in message.traffic_lights:
        pole, box = pose_of(light.transform.position, light.transform.orientation), light.trigger_volume
        middle = pole.compose(Pose(box.center.x, box.center.y, 0.0))
        boxes.append(TriggerBox(light.id, pole, middle, abs(box.size.x), abs(box.size.y)))
    return boxes


def _decode_colours(message: Message) -> dict[int, str]:
    return {light.id: _COLOURS.get(light.state, "unknown") for light in message.traffic_lights}


CONTROL = Topic[Control](
    "carla/control_cmd",
    "carla_msgs/CarlaEgoVehicleControl",
    "Throttle, brake and steering",
    "all",
    Codec(_encode_control, _decode_control),
)
GOAL = Topic[Pose]("carla/goal", "geometry_msgs/PoseStamped", "Where the waypoint publisher routes to", "all")
ODOMETRY = Topic[Odometry]("carla/odometry", "nav_msgs/Odometry", "The true state of the car's middle")
OVERRIDE = Topic[bool]("carla/manual_override", "std_msgs/Bool", "True while a person drives", "latched")
VEHICLE_INFO = Topic[EgoCar](
    "carla/vehicle_info", "carla_msgs/CarlaEgoVehicleInfo", "The wheels", "latched", read_only(_decode_car)
)
COLLISION = Topic[float](
    "carla/collision",
    "carla_msgs/CarlaCollisionEvent",
    "Sent at each tick of a contact",
    "all",
    read_only(lambda message: seconds(message.header.stamp)),
)
OBJECTS = Topic[Obstacles](
    "/carla/objects",
    "derived_object_msgs/ObjectArray",
    "Every vehicle and walker, with our own car",
    codec=read_only(_decode_objects),
)
LIGHT_BOXES = Topic[list[TriggerBox]](
    "/carla/traffic_lights/info",
    "carla_msgs/CarlaTrafficLightInfoList",
    "Where the lights are",
    "latched",
    read_only(_decode_boxes),
)
LIGHT_COLOURS = Topic[dict[int, str]](
    "/carla/traffic_lights/status",
    "carla_msgs/CarlaTrafficLightStatusList",
    "Every light's colour, sent on a change",
    "latched",
    read_only(_decode_colours),
)
