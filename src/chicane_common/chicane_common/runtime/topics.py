"""Every topic of the stack. A platform renames those that it calls something else."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.messages import (
    Command,
    Imu,
    Marker,
    Motion,
    Obstacles,
    Odometry,
    SafetyStatus,
    Scan,
    Score,
    SettingChanges,
    Status,
    Trajectory,
    Transform,
    VehicleModel,
)
from chicane_common.messages.detections import Detections, Lane, MappedLight
from chicane_common.messages.pedals import Pedals, Twist
from chicane_common.messages.sensors import CameraInfo, Image, PointCloud

T = TypeVar("T")


@dataclass(frozen=True)
class Topic(Generic[T]):
    """`delivery` is "newest" (a slow reader skips), "all" (queued) or "latched" (kept for late readers)."""

    name: str
    ros_type: str
    meaning: str
    delivery: str = "newest"
    #: For a platform's own messages; others are in `chicane_ros.conversions.CODECS`.
    codec: Any = field(default=None, compare=False)
    #: A node reads at most this many messages a second, and skips the rest undecoded; 0 for all.
    max_rate: float = field(default=0.0, compare=False)


#: Where a platform has two names for one of our topics, ours with this ending is remapped to the second.
SECOND_NAME = "_alt"

SCAN = Topic[Scan]("scan", "sensor_msgs/LaserScan", "Raw lidar ranges")
ODOM = Topic[Odometry]("odom", "nav_msgs/Odometry", "Measured speed, yaw rate and dead-reckoned pose")
IMU = Topic[Imu]("imu", "sensor_msgs/Imu", "Yaw rate and acceleration, in the car's axes; optional")
MAP = Topic[OccupancyMap]("map", "nav_msgs/OccupancyGrid", "The map", "latched")
TF = Topic[list[Transform]]("/tf", "tf2_msgs/TFMessage", "Frames that move", "all")
TF_STATIC = Topic[list[Transform]]("/tf_static", "tf2_msgs/TFMessage", "Sensor mounts", "latched")
CLOCK = Topic[float]("/clock", "rosgraph_msgs/Clock", "Simulated time")

IMAGE = Topic[Image]("camera/image", "sensor_msgs/Image", "The colour camera's picture")
COMPRESSED_IMAGE = Topic[Image](
    "camera/image/compressed", "sensor_msgs/CompressedImage", "The picture as a JPEG or PNG"
)
CAMERA_INFO = Topic[CameraInfo]("camera/camera_info", "sensor_msgs/CameraInfo", "The colour camera's lens")
DEPTH = Topic[Image]("camera/depth", "sensor_msgs/Image", "The depth camera's picture")
DEPTH_INFO = Topic[CameraInfo]("camera/depth_info", "sensor_msgs/CameraInfo", "The depth camera's lens")
POINTS = Topic[PointCloud]("points", "sensor_msgs/PointCloud2", "A 3-D lidar's points")

INITIAL_POSE = Topic[Pose](
    "initialpose", "geometry_msgs/PoseWithCovarianceStamped", "RViz's pose tool", "all"
)
POSE = Topic[Odometry](
    "chicane/pose", "nav_msgs/Odometry", "The pose on the map; sent only while it is trusted"
)
GROWING_MAP = Topic[OccupancyMap]("chicane/map", MAP.ros_type, "What the mapper has so far", "latched")
TRACK_MAP = Topic[OccupancyMap](
    "chicane/track_map", MAP.ros_type, "The mapper's map, once it is closed and checked", "latched"
)
MAPPER_POSE = Topic[Odometry](
    "chicane/mapper_pose", "nav_msgs/Odometry", "The pose on the growing map, until the localizer has one"
)
MOTION = Topic[Motion](
    "chicane/motion", "chicane_msgs/Motion", "Speed over the ground, slide and yaw rate, while learning"
)
VEHICLE_MODEL = Topic[VehicleModel](
    "chicane/vehicle_model", "chicane_msgs/VehicleModel", "The car, as learned so far", "latched"
)
LOCALIZATION = Topic[Status](
    "chicane/localization", "chicane_msgs/Status", "searching, tracking or lost", "latched"
)
ROUTE = Topic[Trajectory]("chicane/route", "chicane_msgs/Trajectory", "The whole line to drive", "latched")
TRAJECTORY = Topic[Trajectory]("chicane/trajectory", "chicane_msgs/Trajectory", "The stretch to drive next")
ROUTE_PATH = Topic[Trajectory]("chicane/route_path", "nav_msgs/Path", "The route, for RViz", "latched")
TRAJECTORY_PATH = Topic[Trajectory]("chicane/trajectory_path", "nav_msgs/Path", "The trajectory, for RViz")
PLAN = Topic[Trajectory]("plan", "nav_msgs/Path", "A path to follow, from a planner of your own", "all")
OBJECTS = Topic[Obstacles]("chicane/objects", "chicane_msgs/Obstacles", "A platform's own object list")
OBSTACLES = Topic[Obstacles]("chicane/obstacles", "chicane_msgs/Obstacles", "What the map does not explain")
LANE = Topic[Lane]("chicane/lane", "chicane_msgs/Lane", "Our own lane, from the camera")
LIGHTS = Topic[Detections]("chicane/lights", "chicane_msgs/Detections", "Traffic lights, debounced")
SIGNS = Topic[Detections]("chicane/signs", "chicane_msgs/Detections", "Stop signs")
LIGHT_MAP = Topic[list[MappedLight]](
    "chicane/light_map", "chicane_msgs/MappedLights", "Where lights are", "latched"
)
STOP_LINES = Topic[list[MappedLight]](
    "chicane/stop_lines", "chicane_msgs/MappedLights", "A platform's stop lines, by light", "latched"
)
LIGHT_STATES = Topic[Detections](
    "chicane/light_states", "chicane_msgs/Detections", "The lights' colours, as a platform tells them"
)
DARKNET = Topic[Detections](
    "darknet_ros/bounding_boxes", "darknet_ros_msgs/BoundingBoxes", "Boxes found by darknet_ros"
)
LANE_OVERLAY = Topic[Image]("chicane/overlay/lanes", "sensor_msgs/Image", "The image with the lane drawn in")
LIGHT_OVERLAY = Topic[Image](
    "chicane/overlay/lights", "sensor_msgs/Image", "The image with the lights drawn in"
)
SIGN_OVERLAY = Topic[Image]("chicane/overlay/signs", "sensor_msgs/Image", "The image with the signs drawn in")
GOAL = Topic[Pose]("goal_pose", "geometry_msgs/PoseStamped", "One more goal, from RViz's goal tool", "all")
GOALS = Topic[list[Pose]]("chicane/goals", "geometry_msgs/PoseArray", "Goals, in place of any before", "all")
PATH = Topic[Trajectory](
    "chicane/path", "chicane_msgs/Trajectory", "The next stretch, before the traffic rules"
)
RULES = Topic[Status]("chicane/rules", "chicane_msgs/Status", "The state of the traffic rules", "latched")
STATUS = Topic[Status]("chicane/status", "chicane_msgs/Status", "Each change of what a node is doing", "all")
TUNING = Topic[SettingChanges](
    "chicane/tuning",
    "rcl_interfaces/ParameterEvent",
    "Values for the nodes that they name to take",
    "latched",
)
SETTING_CHANGES = Topic[SettingChanges](
    "chicane/setting_changes", TUNING.ros_type, "What was set through a node's parameter services", "all"
)

REQUEST = Topic[Command](
    "chicane/request", "chicane_msgs/DriveRequest", "A command and its path, to the gate"
)
ACKERMANN_REQUEST = Topic[Command](
    "chicane/ackermann_request", "ackermann_msgs/AckermannDriveStamped", "A plain command, to the gate"
)
DRIVE = Topic[Command](
    "drive", "ackermann_msgs/AckermannDriveStamped", "The gate's command to the car", "all"
)
CAR_COMMAND = Topic[Command]("car/command", DRIVE.ros_type, "What the car's mux let through")
TWIST_REQUEST = Topic[Twist](
    "chicane/twist_request", "geometry_msgs/TwistStamped", "Speed and yaw rate, to the gate"
)
PEDALS = Topic[Pedals](
    "chicane/pedals", "chicane_msgs/Pedals", "The gate's command as pedals and a wheel", "all"
)
DBW_ENABLED = Topic[bool](
    "chicane/dbw_enabled", "std_msgs/Bool", "False while a driver is in control", "latched"
)
EMERGENCY_STOP = Topic[bool]("chicane/emergency_stop", "std_msgs/Bool", "True stops, false releases", "all")
#: A transient-local reader hears no volatile publisher, so the topic is read in both ways.
LATCHED_EMERGENCY_STOP = replace(EMERGENCY_STOP, delivery="latched")
EMERGENCY_STOP_STATE = Topic[bool](
    "chicane/emergency_stop_state",
    "std_msgs/Bool",
    "The emergency stop, kept for a gate that restarts",
    "latched",
)
CHECKED_REQUEST = Topic[Command](
    "chicane/checked_request", "chicane_msgs/DriveRequest", "A request that passed, with its clear path"
)
HOLD = Topic[Status](
    "chicane/hold", "chicane_msgs/Status", "A node's demand for a stop: hold or release", "latched"
)
SAFETY = Topic[SafetyStatus](
    "chicane/safety", "chicane_msgs/SafetyStatus", "What the gate does, and why", "all"
)
MARKERS = Topic[list[Marker]]("chicane/markers", "visualization_msgs/MarkerArray", "Drawings for RViz", "all")

TREE = Topic[list[Marker]](
    "chicane/tree", "visualization_msgs/MarkerArray", "The RRT* tree, at each replan", "all"
)

TRUTH = Topic[Odometry](
    "sim/truth", "nav_msgs/Odometry", "The true state, for scoring and reports only", "all"
)
ACTORS = Topic[Obstacles]("sim/actors", "chicane_msgs/Obstacles", "The true obstacles, for reports only")
SCORE = Topic[Score]("sim/score", "chicane_msgs/Score", "Laps, contacts and the outcome", "latched")

#: A node that reads one of these cannot work without it, and says so while it waits.
ESSENTIAL = (SCAN, ODOM, IMAGE, POINTS, POSE, PATH, TRAJECTORY)
#: While exploring, these begin only once there is a map.
ON_A_MAP = (POSE, ROUTE, TRAJECTORY)
#: A node that publishes one of these also publishes it as a standard message.
AS_PATH: dict[Topic[Any], Topic[Trajectory]] = {ROUTE: ROUTE_PATH, TRAJECTORY: TRAJECTORY_PATH}


def all_topics() -> list[Topic[Any]]:
    """Those declared here, each name once."""
    return [
        topic for topic in globals().values() if isinstance(topic, Topic) and topic != LATCHED_EMERGENCY_STOP
    ]
