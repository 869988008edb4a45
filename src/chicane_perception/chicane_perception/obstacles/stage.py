"""The obstacle tracker as a stage."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.messages import Marker, Obstacle, Obstacles, Odometry, Scan, Status, Trajectory
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.runtime.topics import (
    LOCALIZATION,
    MARKERS,
    OBJECTS,
    OBSTACLES,
    POSE,
    ROUTE,
    SCAN,
    TRACK_MAP,
)
from chicane_common.sensing.deskew import deskewed, warm_up
from chicane_common.sensing.scans import example_scan, is_usable
from chicane_common.vehicle.pose_jump import MAX_INTERVAL, is_jump
from chicane_perception.obstacles.background import MapWalls, OpenGround, RouteEdges
from chicane_perception.obstacles.objects import merged
from chicane_perception.obstacles.settings import ObstacleSettings
from chicane_perception.obstacles.tracker import Tracker

_SAME_STAMP = 1e-3  # s
_YAW_RATE_ERROR = 0.3  # rad/s, while extrapolating from a pose to a scan
_SPEED_ERROR = 0.03  # share of the measured speed
_MAX_DT = 0.2  # s between poses that are compared
_MARKER_PERIOD = 0.09  # s
_REPLAN_PERIOD = 1.5  # s; routes that follow each other sooner are replans, and keep the tracks
_ARROW_TIME = 0.3  # s of travel that an arrow shows


class ObstacleStage(Stage[ObstacleSettings]):
    """Tracks what the lidar sees and the map does not explain, and merges a platform's object list."""

    settings_type = ObstacleSettings

    def __init__(self, settings: ObstacleSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        has_map = setup.map and settings.use_lidar and not setup.explore
        background = MapWalls(load_map(setup.map)) if has_map else OpenGround()
        self._tracker = Tracker(settings, setup.vehicle, background)
        self._is_on_map = bool(setup.map or setup.explore)
        self._awaits_walls = setup.explore or (bool(setup.waypoints) and not setup.map)
        self._poses: deque[Odometry] = deque(maxlen=16)
        self._pending_scan: Scan | None = None
        self._objects: Obstacles | None = None
        self._scan_stamp = self._drawn_at = self._route_at = -math.inf
        if settings.use_lidar:
            self._warm_up()
            self.subscribe(SCAN, self._on_scan)
            self.subscribe(ROUTE, self._on_route)
        if setup.explore:
            self.subscribe(TRACK_MAP, self._on_track_map)
        self.subscribe(POSE, self._on_pose)
        self.subscribe(LOCALIZATION, self._on_localization)
        self.subscribe(OBJECTS, self._on_objects)
        self.advertise(OBSTACLES, MARKERS)

    def _warm_up(self) -> None:
        scan, vehicle = example_scan(), self.setup.vehicle
        warm_up(vehicle)
        points = np.array([[0.0, 0.0], [1.0, 0.0]])
        MapWalls(OccupancyMap(np.zeros((2, 2), np.int8), 1.0)).clearance(points)
        Polyline(points, False).project(0.0, 0.0)
        if not self._is_on_map:
            RouteEdges(Trajectory(0.0, points, np.zeros(2)), 1.0).clearance(points)
        tracker = Tracker(ObstacleSettings(range=500.0, min_returns=1), vehicle, OpenGround())
        for stamp in (0.0, 0.1):
            tracker.update(replace(scan, stamp=stamp), Pose())

    def _on_track_map(self, grid: OccupancyMap, now: float) -> None:
        self._tracker.background, self._awaits_walls = MapWalls(grid), False

    def _on_localization(self, status: Status, now: float) -> None:
        if status.state == "lost":  # from a wrong pose, walls look like obstacles
            self._tracker.reset()

    def _on_route(self, route: Trajectory, now: float) -> None:
        points = route.points
        if len(points) < 2 or not np.isfinite(points).all() or not np.ptp(points, axis=0).any():
            return
        self._tracker.route, self._awaits_walls = Polyline(route.points, route.closed), False
        if not self._is_on_map:
            if not 0 < now - self._route_at < _REPLAN_PERIOD:
                self._tracker.reset()  # the new route's edges may explain what the last one's did not
            self._route_at = now
            self._tracker.background = RouteEdges(route, self.settings.route_reach * self.setup.vehicle.width)

    def _on_scan(self, scan: Scan, now: float) -> None:
        if not is_usable(scan) or not math.isfinite(scan.stamp):
            return
        # Where the newest pose was worked out from the last scan, this scan's own is on its way.
        follows = bool(self._poses) and abs(self._poses[-1].stamp - self._scan_stamp) < _SAME_STAMP
        self._pending_scan, self._scan_stamp = scan, scan.stamp
        if not follows:
            self._track()

    def _on_pose(self, pose: Odometry, now: float) -> None:
        if math.isfinite(sum(pose.pose) + pose.stamp + pose.speed + pose.lateral_speed + pose.yaw_rate):
            if self._poses and self._has_jumped(self._poses[-1], pose):
                self._tracker.reset()  # walls seen from the pose before would stay as obstacles
            elif self._poses and (jump := self._correction(self._poses[-1], pose)):
                self._tracker.shift(jump * math.cos(pose.pose.yaw), jump * math.sin(pose.pose.yaw))
            self._poses.append(pose)
            self._track()

    def _has_jumped(self, before: Odometry, after: Odometry) -> bool:
        is_comparable = 0 < after.stamp - before.stamp < MAX_INTERVAL
        return is_comparable and is_jump(after.pose, before.pose_at(after.stamp), self.setup.vehicle)

    def _correction(self, before: Odometry, after: Odometry) -> float:
        """How much farther the pose went than its speed explains, as when a localiser catches up."""
        period = after.stamp - before.stamp
        if not 0 < period < _MAX_DT:
            return 0.0
        driven = (before.speed + after.speed) / 2 * period
        excess = after.pose.relative_to(before.pose).x - driven
        return math.copysign(max(abs(excess) - _SPEED_ERROR * abs(driven), 0.0), excess)

    def _on_objects(self, objects: Obstacles, now: float) -> None:
        self._objects = objects
        scanning = abs(objects.stamp - self._scan_stamp) < self.settings.object_timeout
        if not scanning and (placed := self._car_at(objects.stamp)):
            self._publish(objects.stamp, placed[0], ())
        elif (
            self._poses and not self.settings.use_lidar
        ):  # the list is all we have, and is already on the map
            self._publish(objects.stamp, self._poses[-1].pose, ())

    def _track(self) -> None:
        scan = self._pending_scan
        if scan is not None and (placed := self._car_at(scan.stamp)):
            self._pending_scan, (car, gap) = None, placed
            motion = self._poses[-1]
            scan = deskewed(scan, self.setup.vehicle, motion.speed, motion.lateral_speed, motion.yaw_rate)
            tracked = () if self._awaits_walls else self._tracker.update(scan, car, gap * _YAW_RATE_ERROR)
            self._publish(scan.stamp, car, tracked)

    def _car_at(self, stamp: float) -> tuple[Pose, float] | None:
        """The pose then, and the time bridged to get it."""
        if not self._poses:
            return None
        known = self._poses[-1]
        if known.stamp > stamp:
            known = min(self._poses, key=lambda pose: abs(pose.stamp - stamp))
        gap = stamp - known.stamp
        if abs(gap) > self.settings.pose_gap + _SAME_STAMP:
            return None
        half_turn = known.yaw_rate * gap / 2
        travel = Pose(known.speed * gap, known.lateral_speed * gap, half_turn)
        step = Pose(0.0, 0.0, half_turn).compose(travel)
        return known.pose.compose(step), abs(gap)

    def _publish(self, stamp: float, car: Pose, items: tuple[Obstacle, ...]) -> None:
        if self._objects is not None:
            items = merged(items, self._objects, stamp, car, self.setup.vehicle, self.settings)
        self.publish(OBSTACLES, Obstacles(stamp, items))
        if abs(stamp - self._drawn_at) > _MARKER_PERIOD and self.has_readers(MARKERS):
            self._drawn_at = stamp
            self.publish(MARKERS, _markers(items, self.setup.vehicle.width / 8))


def _markers(items: tuple[Obstacle, ...], line_width: float) -> list[Marker]:
    def marker(name: str, parts: list[Array], colour: tuple[float, float, float]) -> Marker:
        return Marker(name, "segments", np.array(parts).reshape(-1, 2), "map", colour, line_width)

    edges = [0, 1, 1, 2, 2, 3, 3, 0]
    return [
        marker("still_obstacles", [o.corners[edges] for o in items if not o.moving], (1.0, 0.6, 0.0)),
        marker("moving_obstacles", [o.corners[edges] for o in items if o.moving], (1.0, 0.1, 0.6)),
        marker("obstacle_velocities", [_arrow(o) for o in items if o.moving], (1.0, 0.1, 0.6)),
    ]


def _arrow(item: Obstacle) -> Array:
    tip, barb = _ARROW_TIME * math.hypot(*item.velocity), item.width / 3
    strokes = [(0, 0), (tip, 0), (tip, 0), (tip - barb, barb), (tip, 0), (tip - barb, -barb)]
    heading = math.atan2(item.velocity[1], item.velocity[0])
    return Pose(item.pose.x, item.pose.y, heading).to_parent(np.array(strokes))
