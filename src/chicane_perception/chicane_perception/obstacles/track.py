"""One obstacle followed over time."""

from __future__ import annotations

import math

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle
from chicane_perception.obstacles.boxes import bounds, face_direction, locate, quarter_turns_off
from chicane_perception.obstacles.motion import Motion
from chicane_perception.obstacles.settings import ObstacleSettings
from chicane_perception.obstacles.shape import Shape, Sighting
from chicane_perception.obstacles.view import View

#: In seconds: a gap that ends a still thing's motion estimate, the age at which the sighting that motion is
#: judged against is renewed, and how long a thing is slow before it is still.
_LAPSE, _REFERENCE_AGE, _SETTLE = 0.3, 0.8, 0.15
#: In scans: sightings that earn a place in memory, and misses that end a track when its place is seen
#: through or merely in view.
_CONFIRMED, _SEEN_THROUGH, _NOT_FOUND = 3, 3, 12
#: The spread of a heading from one scan to the next, and the most that a box points off its motion.
_YAW_DRIFT, _MAX_SLIP = 0.04, 0.3


class Track:
    """It is moving once its filter has a speed and it has also left, or entered, space seen to be empty.

    A changing view of a still thing can fake the first, but not the second.
    """

    def __init__(
        self,
        id: int,
        settings: ObstacleSettings,
        vehicle: Vehicle,
        view: View,
        points: Array,
        cut: tuple[bool, bool],
    ) -> None:
        self._id, self._settings, self._vehicle = id, settings, vehicle
        self.moving, self.sightings = False, 1
        self._has_stood = False
        self._stamp: float = view.stamp
        self._shape = Shape()
        self._doubt = self._farthest = 0.0
        sighting = self._sighting(view, points, cut)
        self._restart(sighting)
        self._record(sighting)

    @property
    def gate(self) -> float:
        """How far from its box its returns may be, beyond the gap within a cluster."""
        if self.moving or (self.sightings < 2 * _CONFIRMED and self._stamp - self._last.view.stamp < _LAPSE):
            return min(3 * self._motion.position_spread, 2 * self._vehicle.length)
        return 0.0

    @property
    def _noise(self) -> float:
        return self._settings.position_noise * self._vehicle.width

    def predict(self, stamp: float, route: Polyline | None) -> None:
        period, unseen = stamp - self._stamp, self._stamp - self._last.view.stamp
        self._stamp = stamp
        if not self.moving and unseen > _LAPSE:
            return
        motion = self._motion
        if self.moving and unseen > 0.1:
            self._steer_blind(route)
        turn = motion.predict(period, self._settings.jerk_noise)
        if self.moving:
            self._yaw += turn
            self._report_moving()

    def shift(self, x: float, y: float) -> None:
        """Follow a correction of our own pose, which is no motion of the obstacle's."""
        self._motion.state[:2] += x, y

    def update(self, view: View, points: Array, cut: tuple[bool, bool]) -> None:
        sighting = self._sighting(view, points, cut)
        if not self.moving and view.stamp - self._last.view.stamp > _LAPSE:
            self._restart(sighting)
        else:
            self._follow(sighting)
            self._judge(sighting)
        self.sightings += 1
        self._record(sighting)

    def survives_miss(self, view: View) -> bool:
        """Take in a scan with no return from it."""
        settings, unseen = self._settings, view.stamp - self._last.view.stamp
        patience = settings.memory if self._has_stood and not self.moving else settings.coast_time
        if unseen > (patience if self.sightings >= _CONFIRMED else min(patience, _LAPSE)):
            return False
        pose = self.obstacle.pose
        distance = math.hypot(pose.x - view.x, pose.y - view.y)
        if distance > view.reach:
            return True
        points = (self.obstacle.corners + pose[:2]) / 2 if self.moving else self._shape.points
        empty, _, in_view = view.sees_past(points)
        # From beyond where it was ever seen, a thing may slip between the beams or blend with a wall.
        resolved = distance * abs(view.step) * 2 < min(self.obstacle.length, self.obstacle.width)
        if 2 * empty > len(points) and (resolved or distance < self._farthest):
            self._doubt += 1 / (_SEEN_THROUGH if self.sightings >= _CONFIRMED else 1)
        elif 2 * in_view > len(points) and distance < self._farthest and not self.moving:
            self._doubt += 1 / _NOT_FOUND
        return self._doubt < 0.999

    def _sighting(self, view: View, points: Array, cut: tuple[bool, bool]) -> Sighting:
        distance = math.dist(points[len(points) // 2], (view.x, view.y))
        return Sighting(view, points, cut, distance, *face_direction(points, self._noise))

    def _restart(self, sighting: Sighting) -> None:
        self._yaw, self._yaw_variance = sighting.direction, sighting.direction_variance
        self._size = self._size_for(sighting, (0.0, 0.0))
        self._motion = Motion(*self._middle(sighting), 3 * self._noise, self._vehicle.max_speed)
        self._references = sighting, sighting
        self._stamp = self._fast_at = sighting.view.stamp

    def _size_for(self, sighting: Sighting, known: tuple[float, float]) -> tuple[float, float]:
        back, front, right, left = bounds(sighting.points, self._yaw)
        vehicle, slack = self._vehicle, 4 * self._noise
        # What is known shrinks slowly, so that one merged cluster does not leave a box too large for good.
        length = max(front - back - slack, 0.99 * known[0], vehicle.length if self.moving else vehicle.width)
        return length, max(left - right - slack, 0.99 * known[1], vehicle.width)

    def _locate(self, sighting: Sighting, axis: int) -> tuple[float, bool]:
        view, direction = sighting.view, self._yaw + axis * math.pi / 2
        return locate(sighting.points, sighting.cut, view.x, view.y, direction, self._size[axis], self._noise)

    def _middle(self, sighting: Sighting) -> tuple[float, float]:
        along, across = self._locate(sighting, 0)[0], self._locate(sighting, 1)[0]
        return Pose(0.0, 0.0, self._yaw).compose(Pose(along, across))[:2]

    def _follow(self, sighting: Sighting) -> None:
        self._turn(sighting)
        size = self._size_for(sighting, self._size)
        if size != self._size:
            self._reshape(sighting, self._yaw, size)
        for axis in (0, 1):
            position, sure = self._locate(sighting, axis)
            # Across the line of sight, an edge is only known to a beam's width and the heading's jitter.
            view, direction = sighting.view, self._yaw + axis * math.pi / 2
            bearing = math.atan2(sighting.points[0, 1] - view.y, sighting.points[0, 0] - view.x)
            blur = sighting.distance * abs(view.step * math.sin(direction - bearing)) / 2
            sure = sure and (len(sighting.points) > 2 or not any(sighting.cut))
            spread = math.hypot(self._noise, blur) if sure else self._size[axis] / 2
            self._motion.measure(direction, position, spread)

    def _turn(self, sighting: Sighting) -> None:
        self._yaw_variance += _YAW_DRIFT**2
        gain = self._yaw_variance / (self._yaw_variance + sighting.direction_variance)
        self._yaw += gain * quarter_turns_off(sighting.direction - self._yaw)
        self._yaw_variance *= 1 - gain
        motion = self._motion
        if self.moving and motion.speed > max(5 * motion.speed_spread, 2 * self._settings.moving_speed):
            slip = wrap(self._yaw - motion.heading)
            if abs(slip) > math.pi / 4:
                self._face_motion(sighting)
            else:
                self._yaw = motion.heading + min(max(slip, -_MAX_SLIP), _MAX_SLIP)

    def _reshape(self, sighting: Sighting, yaw: float, size: tuple[float, float]) -> None:
        """A new idea of the box moves its middle, which must not count as motion."""
        before = self._middle(sighting)
        self._yaw, self._size = yaw, size
        after = self._middle(sighting)
        self._motion.state[:2] += after[0] - before[0], after[1] - before[1]

    def _face_motion(self, sighting: Sighting) -> None:
        heading = self._motion.heading
        self._reshape(sighting, heading + quarter_turns_off(self._yaw - heading), self._size)
        self._reshape(sighting, self._yaw, self._size_for(sighting, (0.0, 0.0)))

    def _judge(self, sighting: Sighting) -> None:
        stamp, motion, least = sighting.view.stamp, self._motion, self._settings.moving_speed
        if stamp - self._references[1].view.stamp > _REFERENCE_AGE / 2:
            self._references = self._references[1], sighting
        self._has_stood |= motion.speed < least and self.sightings >= _CONFIRMED
        if self.moving:
            if motion.speed > least:
                self._fast_at = stamp
            elif stamp - self._fast_at > _SETTLE:
                self.moving, self._shape, self._references = False, Shape(), (sighting, sighting)
        elif motion.speed > max(least, 2 * motion.speed_spread) and self._has_shifted(sighting):
            self.moving, self._fast_at = True, stamp
            self._face_motion(sighting)

    def _has_shifted(self, sighting: Sighting) -> bool:
        then = self._references[0]
        left, entered = sighting.view.sees_past(then.points), then.view.sees_past(sighting.points)
        if left.empty + entered.empty >= 2:
            return True
        # Beside something nearer, no space is surely empty. Then it has to have gone a good way.
        gone = math.dist(then.points.mean(axis=0), sighting.points.mean(axis=0))
        passed = max(left.passed / len(then.points), entered.passed / len(sighting.points))
        return gone > self._vehicle.width + then.view.spread * then.distance and passed >= 0.5

    def _record(self, sighting: Sighting) -> None:
        self._last, self._doubt = sighting, 0.0
        self._farthest = max(self._farthest, sighting.distance)
        if self.moving:
            self._report_moving()
        else:
            self._shape.add(sighting)
            self.obstacle = Obstacle(
                self._id, *self._shape.box(self._settings.min_depth * self._vehicle.width)
            )

    def _report_moving(self) -> None:
        x, y, vx, vy = self._motion.state[:4].tolist()
        self.obstacle = Obstacle(self._id, Pose(x, y, wrap(self._yaw)), *self._size, (vx, vy), moving=True)

    def _steer_blind(self, route: Polyline | None) -> None:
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
