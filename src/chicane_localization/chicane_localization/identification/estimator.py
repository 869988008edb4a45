"""One extended Kalman filter on the car's motion and its parameters together (Ljung, 1979).

It runs the vehicle model on the commands, and corrects it by wheel speed, the IMU and scan matching.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.messages import Command, Imu, Odometry, Scan
from chicane_common.sensing import scans
from chicane_common.sensing.deskew import deskewed
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import INTEGRAL, ROLLING_SPEED, SLIP, SPEED, STEER, WHEEL_SLIP, YAW_RATE
from chicane_localization.identification import filter_kernels as kernels
from chicane_localization.identification import scan_odometry
from chicane_localization.identification import unknowns as u
from chicane_localization.identification.filter_kernels import FORWARD, GYRO, SIDEWAYS, WHEEL

HISTORY = 96  # commands
MAX_GAP = 0.5  # s; a longer one is a clock jump or a pause
#: Standard deviations of the floor's grip, and of the unmodelled accelerations in m/s² and rad/s² at 1:10.
DISTURBANCES = np.array([0.04, 0.5, 0.15, 0.15, 1.0])
#: How they adapt: every so many seconds, by this power of their misfit, and within these factors.
ADAPTATION_PERIOD, ADAPTATION, LEAST_DISTURBANCE, MOST_DISTURBANCE = 0.5, 0.3, 0.55, 4.0
_DISTURBANCES = slice(u.MOTOR_PUSH, u.FIRST_PARAMETER)
INTEGRAL_DRIFT = 0.1  # m/s² per sqrt(s), for each 1/s of the speed loop's integral rate
MIN_NOISE = np.array([0.01, 0.015, 0.3, 0.3])  # m/s, rad/s, m/s², m/s²
NOISE_SAMPLES = 80.0  # over which each sensor's noise is measured
KEYFRAME_DISTANCE = 1.5  # car lengths
KEYFRAME_TURN = 0.35  # rad
MIN_MATCH_NOISE = np.array([0.004, 0.004, 0.0015])  # m, m, rad at 1:10
#: A match this many standard deviations off is left out, unless this many in a row are.
MATCH_GATE, MAX_REJECTED = 4.5, 3
#: A tyre's peak is learned from slip between these, in part and in full: less shows only the model's errors.
PEAK_SLIPS = 0.015, 0.05
#: The limits of motor and brakes are learned from an effort this hard and this long. A jab shows only lag.
EFFORT, EFFORT_TIME = 1.5, 0.15  # m/s², s
MAX_SCAN_RANGE = 22.0  # car lengths
#: Wheels this many standard deviations off mean that the car is not ours to move: held, lifted or overridden.
UPSET = 8.0
UPSET_TIME = 0.5  # s without learning after that
SCAN_TIMEOUT = 0.5  # s without a match, after which odometry's own yaw rate is used
IMU_TIMEOUT = 0.2  # s


class VehicleEstimator:
    """`vehicle` is the first guess, and its tyre model is the one fitted. All times are by one clock."""

    def __init__(self, vehicle: Vehicle, mount: Vehicle | None = None) -> None:
        """`mount` says where the lidar is, if that can change."""
        self._vehicle, self._mount, self._model = vehicle, mount or vehicle, vehicle.model_array
        self._size = vehicle.scale
        value, sigma, low, high, drift, logarithmic = np.array(u.priors(vehicle), dtype=float).T
        self.logarithmic = np.r_[np.zeros(u.FIRST_PARAMETER), logarithmic] > 0
        value, self._low, self._high = (
            np.where(logarithmic, np.log(np.abs(x) + 1e-9), x) for x in (value, low, high)
        )
        self.state = np.r_[np.zeros(u.FIRST_PARAMETER), value]
        self.disturbances = DISTURBANCES / [1, 1, 1, 1, self._size]
        self.covariance = np.diag(np.r_[np.full(u.FLOOR, 1e-3), self.disturbances, sigma] ** 2)
        for a, b, correlation in u.CORRELATIONS:
            self.covariance[a, b] = self.covariance[b, a] = correlation * math.sqrt(
                self.covariance[a, a] * self.covariance[b, b]
            )
        #: The covariance that the parameters gain in a second of driving.
        self.drift = np.diag(np.r_[np.zeros(u.FIRST_PARAMETER), drift] ** 2)
        tyres = [u.STIFFNESS_FRONT, u.STIFFNESS_REAR, u.PEAK_FRONT, u.PEAK_REAR]
        self.drift[np.ix_(tyres, tyres)] += u.GRIP_DRIFT**2
        #: The variance of each channel of `filter_kernels.expected`, as its innovations show it.
        self.noise = (3 * MIN_NOISE) ** 2
        #: Of all the measurements so far, to compare one first guess with another.
        self.log_likelihood = 0.0
        self.least_disturbance = LEAST_DISTURBANCE
        #: The wheel speed and the yaw rate that were expected of the newest reading.
        self.predicted = 0.0, 0.0
        self.time = -math.inf
        self.pose = Pose()  # of the centre of gravity, dead-reckoned
        self.acceleration = 0.0, 0.0  # forward and to the left, in m/s²
        self._scales, self._shown, self._expected, self._adapted_for = (
            np.ones(5),
            np.zeros(4),
            np.zeros(4),
            0.0,
        )
        self._rejected, self._trust = 0, np.zeros(u.SIZE)
        self._history = np.zeros((HISTORY, 3))
        self._history[:, 0] = -math.inf
        self._trail: deque[tuple[float, ...]] = deque(maxlen=40)
        self._keyframe: tuple[Array, Array] | None = None
        self._upset_at = self._imu_at = self._matched_at = -math.inf
        self._eased_at = dict.fromkeys((u.MAX_ACCEL, u.MAX_BRAKE), -math.inf)

    @property
    def velocity(self) -> tuple[float, float, float]:
        """(forward, to the left, yaw rate) at the centre of gravity."""
        speed, yaw_rate, slip = self.state[SPEED : SLIP + 1].tolist()
        return speed * math.cos(slip), speed * math.sin(slip), yaw_rate

    @property
    def slips(self) -> tuple[float, float, float]:
        """The driven wheels' slip, scaled as a slip angle is; and the front and the rear slip angle."""
        (forward, left, turn), car, x = self.velocity, self._vehicle, self.state
        forward = max(forward, ROLLING_SPEED)
        front = x[STEER] - math.atan((left + (car.wheelbase - car.cg_to_rear) * turn) / forward)
        along = math.exp(x[u.SLIP_STIFFNESS]) * x[WHEEL_SLIP] / forward
        return along, front, math.atan((car.cg_to_rear * turn - left) / forward)

    @property
    def is_learning(self) -> bool:
        return self.state[SPEED] > ROLLING_SPEED and self.time - self._upset_at > UPSET_TIME

    @property
    def values(self) -> dict[str, float]:
        return u.vehicle_values(self.state, self.logarithmic)

    @property
    def deviations(self) -> dict[str, float]:
        """Of `values`."""
        values, spread = self.values, np.sqrt(np.maximum(np.diag(self.covariance), 0.0)).tolist()
        weaker = u.PEAK_FRONT if values["grip_front"] < values["grip_rear"] else u.PEAK_REAR
        shares = {
            "friction": weaker,
            "stiffness_front": u.STIFFNESS_FRONT,
            "stiffness_rear": u.STIFFNESS_REAR,
        }
        shares |= {"grip_front": u.PEAK_FRONT, "grip_rear": u.PEAK_REAR}
        shapes = {"shape_front": u.SOFTNESS_FRONT, "shape_rear": u.SOFTNESS_REAR}
        return (
            {name: self.deviation(index) for name, index in u.DIRECT.items()}
            | {name: values[name] * spread[index] for name, index in shares.items()}
            | {name: values[name] ** 2 * spread[index] for name, index in shapes.items()}
        )

    def deviation(self, index: int) -> float:
        scale = math.exp(self.state[index]) if self.logarithmic[index] else 1.0
        return scale * math.sqrt(max(self.covariance[index, index], 0.0))

    def set_spread(self, index: int, sigma: float) -> None:
        """Gives a parameter another prior standard deviation. At zero it is not learned."""
        factor = sigma / math.sqrt(self.covariance[index, index])
        self.covariance[index] *= factor
        self.covariance[:, index] *= factor

    def resume_from(self, other: VehicleEstimator, parameters: list[int]) -> None:
        """Takes its noise levels and these parameters as the first guess, but not its confidence."""
        self.state[parameters] = other.state[parameters]
        self.noise, self._scales = other.noise.copy(), other._scales.copy()

    def doubt_grip(self, variance: float) -> None:
        """A tyre curve is known only as far as it has been used, so new ground adds doubt of its peak."""
        peaks = slice(u.PEAK_FRONT, u.PEAK_REAR + 1)
        self.covariance[peaks, peaks] += variance * np.array([[1.0, 0.8], [0.8, 1.0]])

    def on_command(self, command: Command, now: float) -> None:
        vehicle, speed = self._vehicle, command.speed
        if command.deceleration > 0 and speed >= 0 and not vehicle.ramp_stops:
            speed = max(speed, self.state[SPEED] - command.deceleration / math.exp(self.state[u.BRAKE_GAIN]))
        row = vehicle.clamp_steering(command.steering), speed
        if math.isfinite(sum(row)) and row != tuple(self._history[-1, 1:]):
            self._history[:-1] = self._history[1:]
            self._history[-1] = max(now, self._history[-1, 0]), *row

    def on_imu(self, imu: Imu, now: float) -> None:
        if math.isfinite(imu.yaw_rate + sum(imu.accel)):
            self._advance_to(now)
            self._imu_at = self.time
            self._correct([GYRO, FORWARD, SIDEWAYS], [imu.yaw_rate, *imu.accel])

    def on_odometry(self, odometry: Odometry, now: float, yaw_rate_is_measured: bool = True) -> None:
        """Its yaw rate is a last resort, as a VESC only computes it from the steering command."""
        if not math.isfinite(odometry.speed + odometry.yaw_rate):
            return
        self._advance_to(now)
        blind = self.time - self._imu_at > IMU_TIMEOUT and self.time - self._matched_at > SCAN_TIMEOUT
        channels = [WHEEL, GYRO] if blind and yaw_rate_is_measured else [WHEEL]
        self._correct(channels, [odometry.speed, odometry.yaw_rate][: len(channels)])

    def on_scan(self, scan: Scan, taken_at: float, now: float) -> None:
        self._advance_to(now)
        if not scans.is_usable(scan):
            return
        sweep = min(abs(scan.time_increment) * len(scan.ranges), MAX_GAP) / 2
        then, velocity = self._past(taken_at - self.state[u.SCAN_LATENCY] + sweep)
        points, since = self._points(scan, sweep, velocity), self.pose.relative_to(then)
        age = self.time - (taken_at - self.state[u.SCAN_LATENCY] + sweep)
        placed = (
            None if self._keyframe is None else self._match(*self._keyframe, points, since, velocity, age)
        )
        reach = KEYFRAME_DISTANCE * self._vehicle.length
        if placed is None or math.hypot(placed.x, placed.y) > reach or abs(placed.yaw) > KEYFRAME_TURN:
            self._keyframe = scan_odometry.surfaces(points, scan_odometry.SPACING * self._size), velocity
            self.state[:3] = since
            kernels.transform(self.covariance, self._motion_jacobian(0.0, age))

    def _advance_to(self, now: float) -> None:
        dt, x = now - self.time, self.state
        if not abs(dt) < MAX_GAP:
            np.minimum(self._history[:, 0], now, out=self._history[:, 0])
            self.time, self._keyframe, self._imu_at, self._matched_at = now, None, -math.inf, -math.inf
            self._upset_at = min(self._upset_at, now)
            self._trail.clear()
        elif dt > 1e-6:
            before = Pose(*x[:3].tolist())
            kernels.predict(self._model, x, self.covariance, self._history, self.time, now)
            self.time, self.pose = now, self.pose.compose(Pose(*x[:3].tolist()).relative_to(before))
            times = np.array([kernels.FLOOR_TIME, *[kernels.DISTURBANCE_TIME] * 4])
            diagonal = self.covariance.reshape(-1)[:: u.SIZE + 1]
            diagonal[u.FLOOR : u.FIRST_PARAMETER] += (self._scales * self.disturbances) ** 2 * -np.expm1(
                -2 * dt / times
            )
            diagonal[: u.FLOOR] += dt * 1e-6
            diagonal[INTEGRAL] += dt * (INTEGRAL_DRIFT * x[u.INTEGRAL_RATE]) ** 2
            if self.is_learning:
                self.covariance += dt * self.drift
                self._adapted_for += dt
                if self._adapted_for > ADAPTATION_PERIOD:
                    self._adapt_disturbances()
            self._trail.append((now, *self.pose, *self.velocity))

    def _correct(self, channels: list[int], readings: list[float]) -> None:
        values, jacobian = kernels.expected(self._model, self.state, self._history, self.time)
        self.acceleration = (
            values[FORWARD] - self.state[u.FORWARD_BIAS],
            values[SIDEWAYS] - self.state[u.SIDE_BIAS],
        )
        self.predicted = values[WHEEL], values[GYRO]
        innovations, rows, noise = readings - values[channels], jacobian[channels], self.noise[channels]
        if channels[0] == WHEEL:
            noise[0] += (0.01 * readings[0]) ** 2
            sigma = math.sqrt(rows[0] @ self.covariance @ rows[0] + noise[0])
            held = readings[0] == 0 and abs(self.state[SPEED]) < 2 * ROLLING_SPEED
            if held or abs(innovations[0]) > UPSET * sigma:
                self._follow_wheels(readings[0] / self.state[u.ODOMETRY_SCALE], held)
                return
        totals = self._update(rows, innovations, noise)
        if self.state[SPEED] > ROLLING_SPEED:
            surprise = np.minimum(innovations**2 / totals, kernels.HUBER**4) - 1
            self.noise[channels] = np.maximum(
                self.noise[channels] * (1 + surprise / NOISE_SAMPLES), MIN_NOISE[channels] ** 2
            )

    def _follow_wheels(self, speed: float, held: bool) -> None:
        """Our command is not what moves the car: take its speed from the wheels, and learn nothing."""
        self._upset_at = self._upset_at if held else self.time
        self.state[SPEED], self.state[INTEGRAL] = speed - self.state[WHEEL_SLIP], 0.0
        self.covariance[SPEED, :] = self.covariance[:, SPEED] = 0.0
        self.covariance[SPEED, SPEED] = (0.03 + 0.2 * abs(speed)) ** 2

    def _update(self, rows: Array, innovations: Array, variances: Array) -> Array:
        x, learns = self.state, self.is_learning
        self._trust[: u.FIRST_PARAMETER], self._trust[u.FIRST_PARAMETER :] = 1.0, learns
        for limit, sign in ((u.MAX_ACCEL, 1), (u.MAX_BRAKE, -1)):
            if sign * self.acceleration[0] < EFFORT:
                self._eased_at[limit] = self.time
            self._trust[limit] *= abs(self.time - self._eased_at[limit]) > EFFORT_TIME
        if learns:
            # With no gyro to time the scans by, their latency cannot be told from the servo's delay.
            self._trust[u.SCAN_LATENCY] = self.time - self._imu_at < IMU_TIMEOUT
            along, front, rear = self.slips
            share = (math.hypot(along, max(abs(front), abs(rear))) - PEAK_SLIPS[0]) / (
                PEAK_SLIPS[1] - PEAK_SLIPS[0]
            )
            self._trust[u.PEAK_FRONT : u.SOFTNESS_REAR + 1] = min(max(share, 0.0), 1.0) ** 2
        before, variance = x[_DISTURBANCES].copy(), self.covariance.diagonal()[_DISTURBANCES].copy()
        totals = kernels.update(
            x, self.covariance, np.ascontiguousarray(rows), innovations, variances, self._trust
        )
        kernels.constrain(x, self.covariance, self._low, self._high, self._trust)
        x[SLIP], x[u.FLOOR] = min(max(x[SLIP], -1.4), 1.4), min(max(x[u.FLOOR], -1.0), 0.5)
        if learns:
            self._shown += (x[_DISTURBANCES] - before) ** 2
            self._expected += variance - self.covariance.diagonal()[_DISTURBANCES]
            self.log_likelihood -= (
                float(np.sum(np.log(totals) + np.minimum(innovations**2 / totals, 25.0))) / 2
            )
        return totals

    def _adapt_disturbances(self) -> None:
        """Matches their size to the corrections that they get. A wrong size would bias the parameters."""
        ratios = np.clip(self._shown / (self._expected + 1e-12), 0.25, 9.0) ** ADAPTATION
        self._scales[1:] = np.clip(self._scales[1:] * ratios, self.least_disturbance, MOST_DISTURBANCE)
        self._shown, self._expected, self._adapted_for = np.zeros(4), np.zeros(4), 0.0

    def _past(self, time: float) -> tuple[Pose, Array]:
        """The dead-reckoned pose and the velocity at `time`."""
        older: tuple[float, ...] = (self.time, *self.pose, *self.velocity)
        newer = older
        for older in reversed(self._trail):
            if older[0] <= time:
                break
            newer = older
        share = min(max((time - older[0]) / max(newer[0] - older[0], 1e-9), 0.0), 1.0)
        velocity = np.array(older[4:]) * (1 - share) + np.array(newer[4:]) * share
        forward, left, turn = ((velocity + older[4:]) / 2 * (time - older[0])).tolist()
        return Pose(*older[1:4]).compose(
            Pose(forward - left * turn / 2, left + forward * turn / 2, turn)
        ), velocity

    def _points(self, scan: Scan, half_sweep: float, velocity: Array) -> Array:
        """The scan's returns about the centre of gravity, as at the middle of its sweep."""
        mount, (forward, left, turn) = self._mount, velocity.tolist()
        scan = deskewed(scan, mount, forward, left - mount.cg_to_rear * turn, turn, latency=half_sweep)
        beams = scans.beams_of(scan, mount)
        kinds = scans.classify(scan, beams)
        kinds[np.asarray(scan.ranges) > MAX_SCAN_RANGE * mount.length] = scans.NOTHING
        points = scan_odometry.thinned(
            scans.obstacle_points(scan, beams, kinds), scan_odometry.SPACING * self._size
        )
        points[:, 0] -= mount.cg_to_rear
        return points

    def _motion_jacobian(self, yaw: float, duration: float) -> Array:
        """How the change of pose in `duration` depends on the state, for a car that heads along `yaw`."""
        course, run = yaw + self.state[SLIP], self.state[SPEED] * duration
        rows, (c, s) = np.zeros((3, u.SIZE)), (math.cos(course), math.sin(course))
        rows[:2, SPEED], rows[:2, SLIP], rows[2, YAW_RATE] = (
            (c * duration, s * duration),
            (-s * run, c * run),
            duration,
        )
        return rows

    def _match(
        self, keyframe: Array, at_key: Array, points: Array, since: Pose, velocity: Array, age: float
    ) -> Pose | None:
        """Corrects the state by the scan's pose in the keyframe, and returns that pose."""
        x, y, yaw = Pose(*self.state[:3].tolist()).compose(since.inverse())
        skew = self.state[u.LIDAR_YAW]
        guess = np.array([x + skew * y, y - skew * x, yaw])
        found, information, inliers = scan_odometry.match(
            keyframe, points, guess, scan_odometry.SPACING * self._size
        )
        if inliers < max(scan_odometry.MIN_INLIERS, len(points) // 4) or not np.isfinite(found).all():
            return None
        rows, (c, s) = np.eye(3, u.SIZE) - self._motion_jacobian(yaw, age), (math.cos(yaw), math.sin(yaw))
        rows[:, u.SCAN_LATENCY] = (
            at_key[0] - at_key[2] * y - (c * velocity[0] - s * velocity[1]),
            at_key[1] + at_key[2] * x - (s * velocity[0] + c * velocity[1]),
            at_key[2] - velocity[2],
        )
        rows[:2, u.LIDAR_YAW] = y, -x
        # In units of its least noise, along the axes of its information.
        scale = MIN_MATCH_NOISE * (self._size, self._size, 1.0)
        strengths, axes = np.linalg.eigh(information * np.outer(scale, scale))
        rows, innovations = axes.T / scale @ rows, axes.T / scale @ (found - guess)
        variances = 1 + 1 / np.maximum(strengths, 1e-6)
        surprise = innovations**2 / (np.sum(rows @ self.covariance * rows, axis=1) + variances)
        self._rejected = self._rejected + 1 if surprise.max() > MATCH_GATE**2 else 0
        if 0 < self._rejected <= MAX_REJECTED:
            return None
        self._update(rows, innovations, variances)
        self._matched_at = self.time
        return Pose(*found.tolist())
