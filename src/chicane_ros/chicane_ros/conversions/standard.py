"""Conversions for the standard ROS messages."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.maps import OccupancyMap
from chicane_common.messages import (
    Command,
    Imu,
    Marker,
    Odometry,
    Scan,
    SettingChanges,
    Trajectory,
    Transform,
)
from chicane_common.messages.pedals import Twist
from chicane_ros.conversions.codec import (
    Codec,
    Message,
    New,
    frame_of,
    packed,
    pose_of,
    seconds,
    set_header,
    set_pose,
    set_time,
)

MARKER_TYPES = {"line": 4, "segments": 5, "points": 8}
#: Where the (x, y, yaw) block lies in a 6 by 6 covariance.
PLANAR = [0, 1, 5, 6, 7, 11, 30, 31, 35]
#: A longer path is thinned: rclpy builds each pose as an object of its own.
#: The code and the field of each in rcl_interfaces/ParameterValue.
_PARAMETER_KINDS = {
    bool: (1, "bool_value"),
    int: (2, "integer_value"),
    float: (3, "double_value"),
    str: (4, "string_value"),
}
MAX_PATH_POSES = 2000


def encode_scan(scan: Scan, message: Message, new: New) -> None:
    set_header(message, scan.stamp, scan.frame)
    message.angle_min, message.angle_increment = float(scan.angle_min), float(scan.angle_increment)
    message.angle_max = float(scan.angle_min + (len(scan.ranges) - 1) * scan.angle_increment)
    message.range_min, message.range_max = float(scan.range_min), float(scan.range_max)
    message.time_increment, message.scan_time = float(scan.time_increment), float(scan.scan_time)
    message.ranges = packed(scan.ranges, "f")


def decode_scan(message: Message) -> Scan:
    ranges = np.array(message.ranges, dtype=np.float32)
    return Scan(
        seconds(message.header.stamp),
        ranges,
        message.angle_min,
        message.angle_increment,
        message.range_min,
        message.range_max,
        frame_of(message),
        message.time_increment,
        message.scan_time,
    )


def encode_odometry(odometry: Odometry, message: Message, new: New) -> None:
    set_header(message, odometry.stamp, odometry.frame)
    message.child_frame_id = odometry.child_frame
    set_pose(message.pose.pose.position, message.pose.pose.orientation, odometry.pose)
    twist = message.twist.twist
    twist.linear.x, twist.linear.y = float(odometry.speed), float(odometry.lateral_speed)
    twist.angular.z = float(odometry.yaw_rate)
    if odometry.covariance:
        message.pose.covariance[PLANAR] = odometry.covariance
    if odometry.twist_covariance:
        message.twist.covariance[PLANAR] = odometry.twist_covariance


def decode_odometry(message: Message) -> Odometry:
    twist = message.twist.twist
    return Odometry(
        seconds(message.header.stamp),
        pose_of(message.pose.pose.position, message.pose.pose.orientation),
        twist.linear.x,
        twist.angular.z,
        twist.linear.y,
        frame_of(message),
        message.child_frame_id,
        _planar(message.pose.covariance),
        _planar(message.twist.covariance),
    )


def _planar(covariance: Array) -> tuple[float, ...]:
    block = covariance[PLANAR].tolist()
    return tuple(block) if any(block) else ()


def encode_imu(imu: Imu, message: Message, new: New) -> None:
    set_header(message, imu.stamp, imu.frame)
    message.orientation.w, message.orientation_covariance[0] = 1.0, -1.0  # "no orientation"
    message.angular_velocity.z, accel = float(imu.yaw_rate), message.linear_acceleration
    accel.x, accel.y, accel.z = map(float, (*imu.accel, imu.accel_z))


def decode_imu(message: Message) -> Imu:
    accel, stamp = message.linear_acceleration, seconds(message.header.stamp)
    return Imu(stamp, message.angular_velocity.z, (accel.x, accel.y), accel.z, frame_of(message))


def encode_initial_pose(pose: Pose, message: Message, new: New) -> None:
    set_header(message, 0.0, "map")
    set_pose(message.pose.pose.position, message.pose.pose.orientation, pose)


def decode_initial_pose(message: Message) -> Pose:
    return pose_of(message.pose.pose.position, message.pose.pose.orientation)


def encode_drive(command: Command, message: Message, new: New) -> None:
    set_header(message, command.stamp, "base_link")
    message.drive.steering_angle, message.drive.speed = float(command.steering), float(command.speed)
    message.drive.acceleration = float(command.deceleration)


def decode_drive(message: Message) -> Command:
    drive = message.drive
    return Command(
        seconds(message.header.stamp), drive.steering_angle, drive.speed, None, abs(drive.acceleration)
    )


def encode_map(grid: OccupancyMap, message: Message, new: New) -> None:
    set_header(message, 0.0, "map")
    message.info.resolution = float(grid.resolution)
    message.info.height, message.info.width = grid.cells.shape
    set_pose(message.info.origin.position, message.info.origin.orientation, grid.origin)
    message.data = packed(grid.cells, "b")


def decode_map(message: Message) -> OccupancyMap:
    info = message.info
    cells = np.array(message.data, dtype=np.int8).reshape(info.height, info.width)
    return OccupancyMap(cells, info.resolution, pose_of(info.origin.position, info.origin.orientation))


def encode_transforms(transforms: list[Transform], message: Message, new: New) -> None:
    for transform in transforms:
        item = new("geometry_msgs/TransformStamped")
        set_header(item, transform.stamp, transform.parent)
        item.child_frame_id = transform.child
        roll = transform.roll + math.pi * transform.upside_down
        set_pose(item.transform.translation, item.transform.rotation, transform.pose, roll)
        item.transform.translation.z = float(transform.height)
        message.transforms.append(item)


def decode_transforms(message: Message) -> list[Transform]:
    return [
        Transform(
            seconds(item.header.stamp),
            frame_of(item),
            item.child_frame_id.lstrip("/"),
            pose_of(item.transform.translation, item.transform.rotation),
            item.transform.translation.z,
            item.transform.rotation.x**2 + item.transform.rotation.y**2 > 0.5,
        )
        for item in message.transforms
    ]


def encode_markers(markers: list[Marker], message: Message, new: New) -> None:
    for marker in markers:
        item = new("visualization_msgs/Marker")
        item.header.frame_id, item.ns, item.type = marker.frame, marker.name, MARKER_TYPES[marker.shape]
        item.action = 0 if len(marker.points) else 2  # add, or delete
        item.pose.orientation.w = item.color.a = 1.0
        item.scale.x = item.scale.y = float(marker.size)
        item.color.r, item.color.g, item.color.b = map(float, marker.colour)
        for x, y in marker.points[:, :2].tolist():
            point = new("geometry_msgs/Point")
            point.x, point.y = float(x), float(y)
            item.points.append(point)
        message.markers.append(item)


def decode_markers(message: Message) -> list[Marker]:
    shapes = {number: shape for shape, number in MARKER_TYPES.items()}
    return [
        Marker(
            item.ns,
            shapes[item.type],
            np.array([(point.x, point.y) for point in item.points]).reshape(-1, 2),
            frame_of(item),
            (item.color.r, item.color.g, item.color.b),
            item.scale.x,
        )
        for item in message.markers
        if item.type in shapes
    ]


def encode_goal(pose: Pose, message: Message, new: New) -> None:
    set_header(message, 0.0, "map")
    set_pose(message.pose.position, message.pose.orientation, pose)


def encode_poses(poses: list[Pose], message: Message, new: New) -> None:
    set_header(message, 0.0, "map")
    for pose in poses:
        message.poses.append(item := new("geometry_msgs/Pose"))
        set_pose(item.position, item.orientation, pose)


def path_poses(path: Trajectory) -> list[Pose]:
    points = np.vstack([path.points, path.points[:1]]) if path.closed else path.points
    if len(points) > MAX_PATH_POSES:
        points = points[np.linspace(0, len(points) - 1, MAX_PATH_POSES).round().astype(int)]
    tangents = np.gradient(points, axis=0) if len(points) > 1 else np.zeros_like(points)
    return [Pose(*row) for row in np.c_[points, np.arctan2(tangents[:, 1], tangents[:, 0])].tolist()]


def encode_path(path: Trajectory, message: Message, new: New) -> None:
    set_header(message, path.stamp, path.frame)
    for pose in path_poses(path):
        message.poses.append(item := new("geometry_msgs/PoseStamped"))
        item.header.frame_id = path.frame
        set_pose(item.pose.position, item.pose.orientation, pose)


def decode_path(message: Message) -> Trajectory:
    """A path has no speeds, so they are 0."""
    points = np.array([(item.pose.position.x, item.pose.position.y) for item in message.poses]).reshape(-1, 2)
    return Trajectory(seconds(message.header.stamp), points, np.zeros(len(points)), frame=frame_of(message))


def encode_twist(twist: Twist, message: Message, new: New) -> None:
    message.twist.linear.x, message.twist.angular.z = float(twist.speed), float(twist.yaw_rate)


def encode_changes(changes: SettingChanges, message: Message, new: New) -> None:
    for name, value in changes.values.items():
        message.changed_parameters.append(item := new("rcl_interfaces/Parameter"))
        item.name, (item.value.type, field) = name, _PARAMETER_KINDS[type(value)]
        setattr(item.value, field, value)


def decode_changes(message: Message) -> SettingChanges:
    fields = dict(_PARAMETER_KINDS.values())
    known = (item for item in message.changed_parameters if item.value.type in fields)
    return SettingChanges({item.name: getattr(item.value, fields[item.value.type]) for item in known})


CODECS = {
    "rcl_interfaces/ParameterEvent": Codec(encode_changes, decode_changes),
    "geometry_msgs/PoseStamped": Codec(encode_goal, lambda m: pose_of(m.pose.position, m.pose.orientation)),
    "geometry_msgs/PoseArray": Codec(
        encode_poses, lambda m: [pose_of(p.position, p.orientation) for p in m.poses]
    ),
    "geometry_msgs/TwistStamped": Codec(encode_twist, lambda m: Twist(m.twist.linear.x, m.twist.angular.z)),
    "geometry_msgs/PoseWithCovarianceStamped": Codec(encode_initial_pose, decode_initial_pose),
    "sensor_msgs/LaserScan": Codec(encode_scan, decode_scan),
    "sensor_msgs/Imu": Codec(encode_imu, decode_imu),
    "nav_msgs/Path": Codec(encode_path, decode_path),
    "nav_msgs/Odometry": Codec(encode_odometry, decode_odometry),
    "nav_msgs/OccupancyGrid": Codec(encode_map, decode_map),
    "ackermann_msgs/AckermannDriveStamped": Codec(encode_drive, decode_drive),
    "tf2_msgs/TFMessage": Codec(encode_transforms, decode_transforms),
    "visualization_msgs/MarkerArray": Codec(encode_markers, decode_markers),
    "rosgraph_msgs/Clock": Codec(lambda time, m, _: set_time(m.clock, time), lambda m: seconds(m.clock)),
    "std_msgs/Bool": Codec(lambda flag, m, _: setattr(m, "data", bool(flag)), lambda m: bool(m.data)),
}
