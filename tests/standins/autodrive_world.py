"""AutoDRIVE's car and a track of ducts, from the league's technical guide. It shares no code with chicane.

Four wheels, each with Unity's two friction curves. The guide gives 428 N m of motor torque; with the wheel
damping that Unity has by default, that is the 24 m/s for each unit of throttle which teams measure.
"""

import math

import numpy as np
from numba import njit
from scipy.interpolate import CubicSpline

MASS, WHEELBASE, TRACK, RADIUS, CG_AHEAD, CG_HEIGHT = 3.906, 0.324, 0.236, 0.059, 0.15532, 0.06
INERTIA, WHEEL_INERTIA = 0.09, 0.5 * 0.109 * RADIUS**2  # the first is a box's: the guide gives none
TORQUE, WHEEL_DAMPING = 428.0 / 4, 0.25
DRAG = 0.27  # 1/s, fitted to the top speed
LOCK, STEER_RATE, LIDAR_X = 0.5236, 3.2, 0.2733
BODY = np.array([(x, y) for x in np.linspace(-0.08, 0.42, 6) for y in (-0.135, 0.0, 0.135)])
ANGLES = -2.35619 + 0.004363323 * np.arange(1081)
STEP, CELL = 0.0005, 0.01
DUCT, DUCT_LENGTH, GAPS, CHECKPOINTS = 0.33, 2.0, (0.05, 0.4), 19
#: The middle of the track, as (x, y, width). It covers about 30 by 10 m.
COURSE = [
    (6, 0, 2.2), (12, 0, 2.2), (18, 0, 2.0), (23, 0.1, 2.0), (26, 2, 2.2), (26.2, 5.5, 1.8), (24.9, 7.4, 1.5),
    (23.2, 7.2, 1.5), (22.5, 5.4, 1.4), (21.2, 3.7, 1.4), (19.3, 4.2, 1.3), (17.5, 5.0, 1.2), (15, 3.8, 1.3),
    (12.5, 6.0, 1.6), (9.5, 7.6, 1.5), (5, 7.6, 0.92), (1, 7.0, 1.6), (-1, 4, 2.0), (1, 0.8, 2.2),
]  # fmt: skip
X, Y, YAW, VX, VY, TURN, STEER, AX, AY, SPIN, ANGLE = *range(10), 13


@njit(cache=True)
def friction(slip, peak_slip, peak, far_slip, far):
    """Two cubics: up to the extremum, then down to the asymptote."""
    if slip < peak_slip:
        return peak * (1.5 * slip / peak_slip - 0.5 * (slip / peak_slip) ** 3)
    t = min((slip - peak_slip) / (far_slip - peak_slip), 1.0)
    return peak + (far - peak) * t * t * (3 - 2 * t)


@njit(cache=True)
def advance(s, throttle, steering, steps, torque, damping):
    for _ in range(steps):
        s[STEER] += min(max(steering * LOCK - s[STEER], -STEER_RATE * STEP), STEER_RATE * STEP)
        fx = fy = moment = 0.0
        for wheel in range(4):
            front, side = wheel < 2, 1 - 2 * (wheel % 2)
            x, y = WHEELBASE * front - CG_AHEAD, side * TRACK / 2
            tangent = math.tan(s[STEER]) * front
            angle = math.atan(WHEELBASE * tangent / (WHEELBASE - y * tangent))
            load = 9.81 * (CG_AHEAD if front else WHEELBASE - CG_AHEAD) / WHEELBASE / 2
            load -= CG_HEIGHT * ((2 * front - 1) * s[AX] / WHEELBASE + side * s[VX] * s[TURN] / TRACK) / 2
            load = MASS * max(load, 0.0)
            c, n, u, v = math.cos(angle), math.sin(angle), s[VX] - y * s[TURN], s[VY] + x * s[TURN]
            ahead, across = c * u + n * v, c * v - n * u
            slip = (RADIUS * s[SPIN + wheel] - ahead) / max(abs(ahead), 0.3)
            along = math.copysign(friction(abs(slip), 0.15, 0.72, 0.25, 0.464), slip)
            drift = across / max(abs(ahead), 1.0)
            aside = -math.copysign(friction(abs(drift), 0.01, 1.0, 0.1, 0.5), drift)
            # Harsher than the guide, whose curves are independent: a tyre that spins or locks hardly steers.
            aside *= math.sqrt(1 - along**2)
            if abs(slip) > 0.25:
                aside *= min(math.hypot(0.25, drift) / abs(slip), 1.0) ** 2
            drive = (torque * throttle - along * load * RADIUS) * STEP / WHEEL_INERTIA
            s[SPIN + wheel] = (s[SPIN + wheel] + drive) / (1 + damping * STEP / WHEEL_INERTIA)
            if throttle == 0:
                s[SPIN + wheel] = 0.0
            s[ANGLE + wheel] += s[SPIN + wheel] * STEP
            u, v = load * (c * along - n * aside), load * (n * along + c * aside)
            fx, fy, moment = fx + u, fy + v, moment + x * v - y * u
        s[AX] = fx / MASS + s[VY] * s[TURN] - DRAG * s[VX]
        s[AY] = fy / MASS - s[VX] * s[TURN] - DRAG * s[VY]
        s[VX] += s[AX] * STEP
        s[VY] += s[AY] * STEP
        s[TURN] += moment / INERTIA * STEP
        c, n, sideways = math.cos(s[YAW]), math.sin(s[YAW]), s[VY] - CG_AHEAD * s[TURN]
        s[X] += (c * s[VX] - n * sideways) * STEP
        s[Y] += (n * s[VX] + c * sideways) * STEP
        s[YAW] += s[TURN] * STEP


@njit(cache=True)
def cast(clearance, x, y, angles):
    ranges = np.full(len(angles), np.inf)
    for beam, angle in enumerate(angles):
        reach, c, n = 0.0, math.cos(angle), math.sin(angle)
        while reach < 10:
            row, column = int((y + reach * n) / CELL), int((x + reach * c) / CELL)
            if not (0 <= row < clearance.shape[0] and 0 <= column < clearance.shape[1]):
                break
            if clearance[row, column] == 0:
                ranges[beam] = reach if reach >= 0.06 else np.inf
                break
            reach += max(clearance[row, column] - CELL, CELL / 2)
    return ranges


class Car:
    """On open ground. The pose is the rear axle's, and the velocity that of the centre of mass."""

    def __init__(self, pose=(0.0, 0.0, 0.0), torque=TORQUE, damping=WHEEL_DAMPING):
        self.state, self._motor = np.zeros(17), (torque, damping)
        self.state[:3], self.time = pose, 0.0

    def drive(self, throttle, steering, duration):
        throttle, steering = (min(max(round(float(value), 3), -1.0), 1.0) for value in (throttle, steering))
        advance(self.state, throttle, steering, round(duration / STEP), *self._motor)
        self.time += duration

    @property
    def encoders(self):
        return np.floor(self.state[ANGLE + 2 :] / math.tau * 1920) / 1920 * math.tau


class Track:
    def __init__(self, seed=0):
        import cv2

        course = np.array([*COURSE, COURSE[0]]) + np.array([4.0, 2.5, 0.0])
        along = np.r_[0, np.cumsum(np.hypot(*np.diff(course[:, :2], axis=0).T))]
        spline, samples = CubicSpline(along, course, bc_type="periodic"), np.arange(0, along[-1], 0.01)
        middle, (dx, dy, _) = spline(samples), spline(samples, 1).T
        self.middle = np.column_stack([middle[:, :2], np.arctan2(dy, dx)])
        left = np.column_stack([-dy, dx]) / np.hypot(dx, dy)[:, None]
        self.walls, rng = np.zeros((1300, 3300), np.uint8), np.random.default_rng(seed)
        for side in (1, -1):
            near, far = (middle[:, :2] + side * left * (middle[:, 2:] / 2 + depth) for depth in (0.0, DUCT))
            run, start = np.r_[0, np.cumsum(np.hypot(*np.diff(near, axis=0).T))], 0.0
            while start < run[-1]:
                duct = (run >= start) & (run < start + DUCT_LENGTH)
                cv2.fillPoly(
                    self.walls, [(np.vstack([near[duct], far[duct][::-1]]) / CELL).astype(np.int32)], 1
                )
                start += DUCT_LENGTH + rng.uniform(*GAPS)
        self.clearance = cv2.distanceTransform(1 - self.walls, cv2.DIST_L2, cv2.DIST_MASK_PRECISE) * CELL
        self._edges = [middle[:, :2] + side * left * (middle[:, 2:] / 2) for side in (1, -1)]

    def write_map(self, folder):
        """As a team has it after tidying its own: the track is free, and its walls are closed."""
        import cv2

        image = np.zeros_like(self.walls)
        cv2.fillPoly(image, [(edge / CELL).astype(np.int32) for edge in self._edges], 254)
        cv2.imwrite(str(folder / "ducts.pgm"), image[2::5, 2::5][::-1])
        (folder / "ducts.yaml").write_text(
            "{image: ducts.pgm, resolution: 0.05, origin: [0, 0, 0], negate: 0,"
            " occupied_thresh: 0.65, free_thresh: 0.196}"
        )
        return str(folder / "ducts.yaml")


class Race:
    """A collision puts the car at rest on the last checkpoint. `laps` are timed from line to line."""

    def __init__(self, seed=0, **motor):
        self.track = Track(seed)
        self.car = Car(self.track.middle[0], **motor)
        self.laps, self.collisions, self.closest, self._lap_began = [], 0, math.inf, None
        self._passed = 0  # points of the middle line

    @property
    def progress(self):
        return self._passed / len(self.track.middle)

    def step(self, throttle, steering, duration):
        self.car.drive(throttle, steering, duration)
        (x, y, yaw), middle = self.car.state[:3], self.track.middle
        if self._lap_began is None and self.car.state[VX] > 0.01:
            self._lap_began = self.car.time
        nearby = (self._passed + np.arange(-100, 101)) % len(middle)
        self._passed += int(np.hypot(*(middle[nearby, :2] - (x, y)).T).argmin()) - 100
        if self.progress >= len(self.laps) + 1:
            self.laps.append(self.car.time - self._lap_began)
            self._lap_began = self.car.time
        body = BODY @ [[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]] + (x, y)
        gap = float(self.track.clearance[tuple((body / CELL).astype(int).T[::-1])].min())
        self.closest = min(self.closest, gap)
        if gap == 0:
            self.collide()

    def collide(self):
        count = len(self.track.middle)
        self.collisions += 1
        self._passed = math.ceil(max(math.floor(self.progress * CHECKPOINTS), 0) * count / CHECKPOINTS)
        self.car.state[:3], self.car.state[VX:ANGLE] = self.track.middle[self._passed % count], 0.0

    def scan(self):
        x, y, yaw = self.car.state[:3]
        return cast(
            self.track.clearance, x + LIDAR_X * math.cos(yaw), y + LIDAR_X * math.sin(yaw), yaw + ANGLES
        )
