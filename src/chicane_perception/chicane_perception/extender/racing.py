"""The default disparity extender: it knows the car's grip and outline, and where it has come from."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.geometry.sweep import stoppable_speed
from chicane_common.vehicle.backup import BackUp
from chicane_common.vehicle.observer import SERVO_RESPONSE, MotionObserver
from chicane_perception.extender import aiming
from chicane_perception.extender.classic import Decision
from chicane_perception.extender.disparities import extend_disparities
from chicane_perception.extender.settings import ExtenderSettings
from chicane_perception.extender.trail import Trail
from chicane_perception.extender.turning import choose_turn
from chicane_perception.scan_cleaning import CleanScan

REACTION_TIME = 0.08  # s
SPEED_RESPONSE = 0.12  # s, time constant of the speed loop
TURN_LAG = 0.1  # s, from steering to course
THROTTLE_RISE = 0.3  # s to full throttle; a step would shift the load, and with it the steering balance


class RacingExtender:
    def __init__(self, settings: ExtenderSettings, motion: MotionObserver) -> None:
        self.settings, self.vehicle, self._motion = settings, motion.vehicle, motion
        vehicle = motion.vehicle
        self._trail = Trail(spacing=vehicle.length)
        self._backing = BackUp(vehicle)
        self._aim = self._accel = 0.0

    def decide(self, scan: CleanScan, dt: float) -> Decision:
        vehicle, settings, motion = self.vehicle, self.settings, self._motion
        speed, yaw_rate, slip = max(motion.speed, 0.0), motion.yaw_rate, motion.rear_slip
        self._trail.move(motion.speed, yaw_rate, dt)
        points = aiming.thinned_points(scan, vehicle.width / 3)
        extended, depth, bend_speed = self._update_aim(scan, points, yaw_rate, dt)

        lookahead = settings.lookahead + settings.lookahead_time * speed
        # In a fast bend the car points well inside its course, and it is the course that must be aimed.
        wanted = 2 * math.sin(min(max(self._aim - slip, -math.pi / 2), math.pi / 2)) / lookahead
        grip_limit = self._grip_share * vehicle.lateral_limit_at(self._accel) / max(speed * speed, 1e-6)
        top = min(vehicle.max_speed, settings.max_speed)
        fastest = max(top, speed)
        points += (vehicle.lidar_x, vehicle.lidar_y)
        stopping = fastest * fastest / (2 * self._braking) + fastest * REACTION_TIME
        # At a crawl, what the front axle has passed must not look like a dead end.
        if speed < vehicle.length:
            points = points[points[:, 0] > vehicle.wheelbase]
        curvature, free, safe_free, path = choose_turn(
            points,
            vehicle.box,
            settings.tolerance / 2,
            wanted,
            min(vehicle.max_curvature, grip_limit),
            grip_limit,
            (slip, yaw_rate / max(speed, 1.0), max(speed, 1.0) * self._turn_lag),
            self._aim - slip,
            lookahead / 2,
            max(min(depth - vehicle.length, 1.5 * lookahead), vehicle.length),
            stopping + settings.standoff + vehicle.length,
            vehicle.wheelbase,
        )
        is_stuck = free < settings.standoff + vehicle.length / 4 and depth > 3 * vehicle.length
        is_stuck = is_stuck and self._nose_is_blocked(points)
        if backing := self._backing.update(is_stuck, self._aim, motion.speed, dt):
            return Decision(*backing, self._aim, extended)
        bend = min(max(abs(wanted), abs(curvature), 1e-6), vehicle.max_curvature)
        grip_speed = math.sqrt(self._grip_share * vehicle.lateral_limit / bend)
        gap = max(safe_free, min(free, 2 * vehicle.length)) - settings.standoff
        target = min(top, bend_speed, grip_speed, stoppable_speed(gap, self._braking, REACTION_TIME))
        target *= settings.pace
        lateral = speed * max(abs(yaw_rate), speed * abs(curvature))
        self._accel = self._choose_accel(target, speed, lateral, free, dt)
        effort = self._accel + vehicle.resistance(speed)
        command = motion.speed_command(effort, dt) if target > 0 or speed > 1 else 0.0
        steering = motion.steering_for(
            curvature, max(self._accel, -self._braking), settings.yaw_damping, settings.slip_damping
        )
        return Decision(steering, min(command, max(top, speed)), self._aim, extended, path)

    def _nose_is_blocked(self, points: Array) -> bool:
        """Backing helps only then. With the way straight on open, the car goes on or waits."""
        vehicle = self.vehicle
        near = points[:, 0] < vehicle.nose + self.settings.standoff + vehicle.length
        return bool((near & (np.abs(points[:, 1]) < vehicle.width / 2 + self.settings.tolerance / 2)).any())

    @property
    def _turn_lag(self) -> float:
        vehicle = self.vehicle
        if not self._motion.is_estimated:
            return TURN_LAG
        return vehicle.steer_delay + min(vehicle.steer_lag, SERVO_RESPONSE) + TURN_LAG / 2

    @property
    def _braking(self) -> float:
        return min(self.settings.brake_share * self.vehicle.brake_limit, self.vehicle.grip)

    @property
    def _grip_share(self) -> float:
        # A learned limit has its reserve in it, and rises only if the car really corners at it.
        share = self.settings.grip_share / (ExtenderSettings.grip_share if self._motion.is_estimated else 1.0)
        return min(share, self.vehicle.grip / self.vehicle.lateral_limit)

    def _update_aim(
        self, scan: CleanScan, points: Array, yaw_rate: float, dt: float
    ) -> tuple[Array, float, float]:
        """Update the aim. Returns the extended ranges, the depth aimed into, and the speed for the bend."""
        vehicle, settings, trail = self.vehicle, self.settings, self._trail
        radius = vehicle.width / 2 + settings.tolerance
        ranges = aiming.close_holes(scan)
        extended = extend_disparities(scan.angles, ranges, settings.disparity, radius)
        back = aiming.backward_beams(scan, trail.places, trail.x, trail.y, trail.yaw, 2.5 * vehicle.length)
        last_aim = self._aim - yaw_rate * dt
        beam, edge, width = aiming.choose_beam(
            scan, ranges, extended, back, radius, settings.opening_bonus, last_aim, trail.winding
        )
        aim, depth = float(scan.angles[beam]), float(extended[beam])
        extra = math.copysign(settings.wide_entry, beam - edge) if edge >= 0 else 0.0
        aim = aiming.widen_entry(points, aim, ranges[edge] + radius, extra, 1.3 * radius)
        self._aim = aim + (last_aim - aim) * math.exp(-dt / max(settings.aim_smoothing, 1e-6))
        if edge < 0:
            return extended, depth, math.inf
        # Expect a hidden bend of radius r = bend_size * width, d m away: v = sqrt(r a_lat + 2 a_brake d).
        bend = settings.bend_size * width * vehicle.lateral_limit
        return extended, depth, math.sqrt(bend + 2 * self._braking * max(ranges[edge] - vehicle.length, 0.0))

    def _choose_accel(self, target: float, speed: float, lateral: float, free: float, dt: float) -> float:
        """Toward the target speed, with the grip that cornering leaves; harder only to avoid contact."""
        vehicle = self.vehicle
        spare = math.sqrt(max(1 - (lateral / vehicle.lateral_limit) ** 2, 0.15))
        braking = vehicle.brake_limit * spare
        needed = speed * speed / (2 * max(free - self.settings.standoff / 2, 1e-3))
        if needed > 1.3 * vehicle.brake_limit:
            # In a hard bend that would spin the car, and steering is the better way out.
            sliding = vehicle.tyres == "saturating" and lateral > vehicle.lateral_limit_at(-needed)
            braking = vehicle.brake_limit if sliding else min(needed, vehicle.max_brake)
        accel = min(max((target - speed) / SPEED_RESPONSE, -braking), vehicle.accel_limit * spare)
        return min(accel, self._accel + vehicle.accel_limit * dt / THROTTLE_RISE)
