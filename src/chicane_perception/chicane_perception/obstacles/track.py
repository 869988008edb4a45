"""One tracked obstacle."""

from __future__ import annotations

import math

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle
from chicane_perception.obstacles.boxes import bounds, face_direction, locate, quarter_turns_off
from chicane_perception.obstacles.motion import KalmanFilter
from chicane_perception.obstacles.settings import ObstacleSettings
from chicane_perception.obstacles.shape import Detection, Shape
from chicane_perception.obstacles.view import ScanView

_MAX_GAP = 0.3  # s without a detection that ends a static track's motion estimate
_REFERENCE_AGE = 0.8  # s, at which the detection that motion is judged against is renewed
_SETTLE_TIME = 0.15  # s below moving_speed before a track is static
_MIN_HITS = 3  # detections that confirm a track
_MAX_FREE_MISSES = 3  # scans that see through its place
_MAX_MISSES = 12  # scans with its place merely in view
_YAW_DRIFT = 0.04  # rad per scan, standard deviation
_MAX_SLIP = 0.3  # rad, between a box and its velocity
_LONGEST_VEHICLE = 4.5  # of our lengths; more is a wall, whose visible part slides along as we pass
_COAST_AFTER = 0.1  # s without a detection


class Track:
    """It is moving once its filter has a speed and it has also left, or entered, space seen to be empty.

    A changing view of a static object can fake the first, but not the second.
    """

    def __init__(
        self,
        id: int,
        settings: ObstacleSettings,
        vehicle: Vehicle,
        view: ScanView,
        points: Array,
        occluded: tuple[bool, bool],
    ) -> None:
        self._id, self._settings, self._vehicle = id, settings, vehicle
        self.moving, self.hits = False, 1
        self._was_static = False
        self._stamp: float = view.stamp
        self._shape = Shape()
        self._miss_score = self._max_range = 0.0
        detection = self._detection(view, points, occluded)
        self._restart(detection)
        self._record(detection)

    @property
    def gate(self) -> float:
        """How far from its box its returns may be, beyond the gap within a cluster."""
        if self.moving or (self.hits < 2 * _MIN_HITS and self._stamp - self._last.view.stamp < _MAX_GAP):
            return min(3 * self._motion.position_sigma, 2 * self._vehicle.length)
        return 0.0

    @property
    def _noise(self) -> float:
        return self._settings.position_noise * self._vehicle.width

    def predict(self, stamp: float, route: Polyline | None) -> None:
        period, unseen = stamp - self._stamp, self._stamp - self._last.view.stamp
        self._stamp = stamp
        if not self.moving and unseen > _MAX_GAP:
            return
        motion = self._motion
        if self.moving and unseen > _COAST_AFTER:
            self._coast(route)
        turn = motion.predict(period, self._settings.jerk_noise)
        if self.moving:
            self._yaw += turn
            self._set_moving_box()

    def shift(self, x: float, y: float) -> None:
        """Follow a correction of our own pose, which is no motion of the obstacle's."""
        self._motion.state[:2] += x, y

    def update(self, view: ScanView, points: Array, occluded: tuple[bool, bool]) -> None:
        detection = self._detection(view, points, occluded)
        if not self.moving and view.stamp - self._last.view.stamp > _MAX_GAP:
            self._restart(detection)
        else:
            self._correct(detection)
            self._classify_motion(detection)
        self.hits += 1
        self._record(detection)

    def survives_miss(self, view: ScanView) -> bool:
        """Count a missed detection. False if the track should be deleted."""
        settings, unseen = self._settings, view.stamp - self._last.view.stamp
        timeout = settings.memory if self._was_static and not self.moving else settings.coast_time
        if unseen > (timeout if self.hits >= _MIN_HITS else min(timeout, _MAX_GAP)):
            return False
        pose = self.obstacle.pose
        distance = math.hypot(pose.x - view.x, pose.y - view.y)
        if distance > view.reach:
            return True
        points = (self.obstacle.corners + pose[:2]) / 2 if self.moving else self._shape.points
        empty, _, in_view = view.visibility(points)
        # From beyond where it was ever seen, an object may slip between the beams or blend with a wall.
        resolved = distance * abs(view.step) * 2 < min(self.obstacle.length, self.obstacle.width)
        if 2 * empty > len(points) and (resolved or distance < self._max_range):
            self._miss_score += 1 / (_MAX_FREE_MISSES if self.hits >= _MIN_HITS else 1)
        elif 2 * in_view > len(points) and distance < self._max_range and not self.moving:
            self._miss_score += 1 / _MAX_MISSES
        return self._miss_score < 0.999

    def _detection(self, view: ScanView, points: Array, occluded: tuple[bool, bool]) -> Detection:
        distance = math.dist(points[len(points) // 2], (view.x, view.y))
        return Detection(view, points, occluded, distance, *face_direction(points, self._noise))

    def _restart(self, detection: Detection) -> None:
        self._yaw, self._yaw_variance = detection.direction, detection.direction_variance
        self._size = self._size_for(detection, (0.0, 0.0))
        self._motion = KalmanFilter(*self._centre(detection), 3 * self._noise, self._vehicle.max_speed)
        self._references = detection, detection
        self._stamp = self._fast_at = detection.view.stamp

    def _size_for(self, detection: Detection, known: tuple[float, float]) -> tuple[float, float]:
        back, front, right, left = bounds(detection.points, self._yaw)
        vehicle, slack = self._vehicle, 4 * self._noise
        # What is known shrinks slowly, so that one merged cluster does not leave a box too large for good.
        length = max(front - back - slack, 0.99 * known[0], vehicle.length if self.moving else vehicle.width)
        return length, max(left - right - slack, 0.99 * known[1], vehicle.width)

    def _locate(self, detection: Detection, axis: int) -> tuple[float, bool]:
        view, points, occluded = detection[:3]
        direction = self._yaw + axis * math.pi / 2
        return locate(points, occluded, view.x, view.y, direction, self._size[axis], self._noise)

    def _centre(self, detection: Detection) -> tuple[float, float]:
        along, across = self._locate(detection, 0)[0], self._locate(detection, 1)[0]
        return Pose(0.0, 0.0, self._yaw).compose(Pose(along, across))[:2]

    def _correct(self, detection: Detection) -> None:
        self._correct_yaw(detection)
        size = self._size_for(detection, self._size)
        if size != self._size:
            self._reshape(detection, self._yaw, size)
        for axis in (0, 1):
            position, sure = self._locate(detection, axis)
            # Across the line of sight, an edge is only known to a beam's width and the heading's jitter.
            view, direction = detection.view, self._yaw + axis * math.pi / 2
            bearing = math.atan2(detection.points[0, 1] - view.y, detection.points[0, 0] - view.x)
            blur = detection.distance * abs(view.step * math.sin(direction - bearing)) / 2
            sure = sure and (len(detection.points) > 2 or not any(detection.occluded))
            sigma = math.hypot(self._noise, blur) if sure else self._size[axis] / 2
            self._motion.measure(direction, position, sigma)

    def _correct_yaw(self, detection: Detection) -> None:
        self._yaw_variance += _YAW_DRIFT**2
        gain = self._yaw_variance / (self._yaw_variance + detection.direction_variance)
        self._yaw += gain * quarter_turns_off(detection.direction - self._yaw)
        self._yaw_variance *= 1 - gain
        motion = self._motion
        if self.moving and motion.speed > max(5 * motion.speed_sigma, 2 * self._settings.moving_speed):
            slip = wrap(self._yaw - motion.heading)
            if abs(slip) > math.pi / 4:
                self._align_with_velocity(detection)
            else:
                self._yaw = motion.heading + min(max(slip, -_MAX_SLIP), _MAX_SLIP)

    def _reshape(self, detection: Detection, yaw: float, size: tuple[float, float]) -> None:
        """A new estimate of the box moves its middle, which must not count as motion."""
        before = self._centre(detection)
        self._yaw, self._size = yaw, size
        after = self._centre(detection)
        self._motion.state[:2] += after[0] - before[0], after[1] - before[1]

    def _align_with_velocity(self, detection: Detection) -> None:
        heading = self._motion.heading
        self._reshape(detection, heading + quarter_turns_off(self._yaw - heading), self._size)
        self._reshape(detection, self._yaw, self._size_for(detection, (0.0, 0.0)))

    def _classify_motion(self, detection: Detection) -> None:
        stamp, motion, min_speed = detection.view.stamp, self._motion, self._settings.moving_speed
        if stamp - self._references[1].view.stamp > _REFERENCE_AGE / 2:
            self._references = self._references[1], detection
        self._was_static |= motion.speed < min_speed and self.hits >= _MIN_HITS
        is_wall = max(self._size) > _LONGEST_VEHICLE * self._vehicle.length
        if self.moving:
            if motion.speed > min_speed and not is_wall:
                self._fast_at = stamp
            elif stamp - self._fast_at > _SETTLE_TIME:
                self.moving, self._shape, self._references = False, Shape(), (detection, detection)
        elif (
            not is_wall
            and motion.speed > max(min_speed, 2 * motion.speed_sigma)
            and self._has_shifted(detection)
        ):
            self.moving, self._fast_at = True, stamp
            self._align_with_velocity(detection)

    def _has_shifted(self, detection: Detection) -> bool:
        then = self._references[0]
        left, entered = detection.view.visibility(then.points), then.view.visibility(detection.points)
        if left.empty + entered.empty >= 2:
            return True
        # Beside something nearer, no space is surely empty. Then it has to have gone a good way.
        gone = math.dist(then.points.mean(axis=0), detection.points.mean(axis=0))
        passed = max(left.passed / len(then.points), entered.passed / len(detection.points))
        return gone > self._vehicle.width + then.view.spread * then.distance and passed >= 0.5

    def _record(self, detection: Detection) -> None:
        self._last, self._miss_score = detection, 0.0
        self._max_range = max(self._max_range, detection.distance)
        if self.moving:
            self._set_moving_box()
        else:
            self._shape.add(detection)
            box = self._shape.box(self._settings.min_depth * self._vehicle.width)
            self.obstacle = Obstacle(self._id, *box)

    def _set_moving_box(self) -> None:
        x, y, vx, vy = self._motion.state[:4].tolist()
        self.obstacle = Obstacle(self._id, Pose(x, y, wrap(self._yaw)), *self._size, (vx, vy), moving=True)

    def _coast(self, route: Polyline | None) -> None:
        """Unseen, a car is taken to hold its speed, and to follow the route if it was doing so."""
        state, speed, heading = self._motion.state, self._motion.speed, self._motion.heading
        cos, sin = math.cos(heading), math.sin(heading)
        sideways = cos * state[5] - sin * state[4]
        if route is not None:
            along, left = route.project(state[0], state[1])
            reach = max(0.3 * speed, self._vehicle.length)
            here, aim = route.pose_at(along), route.pose_at(along + reach).compose(Pose(0.0, left))
            if abs(wrap(here.yaw - heading)) < math.pi / 4 and abs(left) < 5 * self._vehicle.width:
                sideways = 2 * speed**2 * (cos * (aim.y - state[1]) - sin * (aim.x - state[0])) / reach**2
        sideways = min(max(sideways, -self._vehicle.grip), self._vehicle.grip)
        state[4:] = -sin * sideways, cos * sideways
