"""A car: its shape, its physics and how hard it may be driven. The defaults are the F1TENTH car.

Every pose in chicane is that of the middle of the rear axle, unless its name says otherwise.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from operator import attrgetter

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Array, Pose
from chicane_common.runtime.params import Settings, param
from chicane_common.vehicle.dynamics import GRAVITY, CarModel
from chicane_common.vehicle.tyres import peak_slip, slip_for

#: The accelerations that plans and stops count on. None is ever more than MAX_GRIP_SHARE of the grip.
GRIP_LIMITS = ("lateral_limit", "accel_limit", "brake_limit", "emergency_brake")
MAX_GRIP_SHARE = 0.98
MIN_LIMIT = 0.1  # m/s²
_TYRE_KINDS = ("linear", "saturating", "pacejka")
_model_fields = attrgetter(*CarModel._fields[1:])
_LEFT, _RIGHT = map(CarModel._fields.index, ("max_steer_left", "max_steer_right"))


@dataclass
class Vehicle(Settings):
    wheelbase: float = param(0.3302, "Distance between the axles", "m", (0.05, 8.0))
    cg_to_rear: float = param(
        0.17145, "From the rear axle forward to the centre of gravity", "m", (0.01, 6.0)
    )
    length: float = param(0.58, "Bumper to bumper", "m", (0.1, 15.0))
    width: float = param(0.31, "Width at the widest point", "m", (0.05, 4.0))
    rear_overhang: float = param(0.11855, "From the rear axle back to the bumper", "m", (0.0, 5.0))
    lidar_x: float = param(0.27, "Lidar position ahead of the rear axle", "m", (-5.0, 10.0))
    lidar_y: float = param(0.0, "Lidar position left of the centre line", "m", (-2.0, 2.0))
    lidar_yaw: float = param(0.0, "Direction of the lidar's zero angle", "rad", (-6.3, 6.3))
    lidar_upside_down: bool = param(False, "The lidar is rolled over, so its angles run clockwise")

    mass: float = param(3.74, "Mass, ready to drive", "kg", (0.1, 40000.0))
    yaw_inertia: float = param(0.04712, "Moment of inertia about the vertical", "kg m²", (0.0001, 200000.0))
    cg_height: float = param(0.074, "Height of the centre of gravity", "m", (0.0, 3.0))
    tyres: str = param(
        "saturating",
        "Saturating tyres let go at the grip limit; linear ones never do; pacejka ones also spin and lock",
        choices=("saturating", "linear", "pacejka"),
    )
    friction: float = param(1.0489, "Friction coefficient between tyre and ground", "", (0.1, 3.0))
    stiffness_front: float = param(
        4.718, "Share of the front grip used per slip angle", "1/rad", (1.0, 200.0)
    )
    stiffness_rear: float = param(5.4562, "Share of the rear grip used per slip angle", "1/rad", (1.0, 200.0))

    max_steer_left: float = param(0.4, "Largest wheel angle to the left", "rad", (0.05, 1.3))
    max_steer_right: float = param(0.4, "Largest wheel angle to the right", "rad", (0.05, 1.3))
    steer_rate: float = param(3.2, "Fastest change of the wheel angle", "rad/s", (0.05, 30.0))
    steer_delay: float = param(
        0.02, "From a steering command to the wheels starting to move", "s", (0.0, 0.5)
    )
    steer_gain: float = param(1.0, "Wheel angle reached per angle commanded", "", (0.3, 3.0))
    steer_trim: float = param(0.0, "Wheel angle at a command of zero", "rad", (-0.2, 0.2))

    max_speed: float = param(8.0, "Highest forward speed", "m/s", (0.1, 100.0))
    max_reverse_speed: float = param(1.0, "Highest speed in reverse", "m/s", (0.0, 20.0))
    max_accel: float = param(9.51, "Strongest acceleration that the motor gives", "m/s²", (0.1, 30.0))
    power_speed: float = param(7.319, "Speed above which power limits acceleration", "m/s", (0.1, 100.0))
    max_brake: float = param(9.51, "Strongest deceleration that the brakes give", "m/s²", (0.1, 30.0))
    throttle_gain: float = param(4.755, "Acceleration per m/s below the commanded speed", "1/s", (0.1, 50.0))
    brake_gain: float = param(19.02, "Deceleration per m/s above the commanded speed", "1/s", (0.1, 50.0))
    drag: float = param(0.0, "Air drag: deceleration per speed squared", "1/m", (0.0, 0.5))
    rolling_resistance: float = param(0.0, "Deceleration when coasting slowly", "m/s²", (0.0, 5.0))

    wheel_radius: float = param(0.05, "Rolling radius of the tyres", "m", (0.01, 1.0))
    steering_ratio: float = param(1.0, "Steering-wheel angle per wheel angle", "", (0.5, 40.0))
    creep: float = param(0.0, "Acceleration at rest, in gear, with no pedal pressed", "m/s²", (0.0, 3.0))
    creep_speed: float = param(2.0, "Speed at which creep has faded to nothing", "m/s", (0.1, 10.0))
    engine_lag: float = param(0.2, "Time constant from the throttle to the tyres", "s", (0.01, 2.0))
    brake_lag: float = param(0.1, "Time constant from the brake pedal to the tyres", "s", (0.01, 2.0))

    lateral_limit: float = param(7.5, "Cornering acceleration that plans may use", "m/s²", (0.1, 30.0))
    accel_limit: float = param(6.0, "Forward acceleration that plans may use", "m/s²", (0.1, 30.0))
    brake_limit: float = param(3.8, "Deceleration that plans may use and stay stable", "m/s²", (0.1, 30.0))
    emergency_brake: float = param(6.0, "Deceleration that the safety gate counts on", "m/s²", (0.1, 30.0))
    ramp_stops: bool = param(
        False, "It ignores a command's deceleration, so a stop lowers the speed in steps"
    )
    steer_lag: float = param(0.0, "Time constant of the steering servo", "s", (0.0, 1.0))
    speed_gain: float = param(1.0, "Wheel speed reached per speed commanded", "", (0.3, 3.0))
    speed_delay: float = param(0.0, "From a speed command to the motor answering", "s", (0.0, 0.5))
    scan_latency: float = param(0.0, "How much older a scan is than its stamp says", "s", (-0.2, 0.2))
    grip_front: float = param(1.0, "Pacejka tyres: the front's peak D, over `friction`", "", (0.3, 5.0))
    grip_rear: float = param(1.0, "Pacejka tyres: the rear's peak D, over `friction`", "", (0.3, 5.0))
    shape_front: float = param(1.5, "Pacejka tyres: the front's shape factor C", "", (1.0, 5.0))
    shape_rear: float = param(1.5, "Pacejka tyres: the rear's shape factor C", "", (1.0, 5.0))
    slip_stiffness: float = param(
        1.0, "Pacejka tyres: longitudinal over cornering stiffness", "", (0.1, 30.0)
    )
    front_drive: float = param(
        1.0, "Pacejka tyres: 1 for four-wheel drive, 0 for rear-wheel drive", "", (0.0, 1.0)
    )
    integral_rate: float = param(
        0.0, "The speed loop's integral gain over its proportional one", "1/s", (0.0, 20.0)
    )

    def __post_init__(self) -> None:
        self._keep_limits_within_grip()

    def update(self, changes: Mapping[str, object]) -> None:
        """Less friction lowers in proportion each of the `GRIP_LIMITS` that is not given with it."""
        friction = self.friction
        super().update(changes)
        for name in GRIP_LIMITS:
            if name not in changes and self.friction < friction:
                setattr(self, name, max(getattr(self, name) * self.friction / friction, MIN_LIMIT))
        self._keep_limits_within_grip()

    def follow(self, learned: Mapping[str, float]) -> None:
        """Take the values of a learned model, each within its range. Any that is not a number is left out."""
        self.tyres = "pacejka"
        for name, value in learned.items():
            if (limits := _limits().get(name)) and math.isfinite(value):
                setattr(self, name, min(max(value, limits[0]), limits[1]))
        self._keep_limits_within_grip()

    def _keep_limits_within_grip(self) -> None:
        for name in GRIP_LIMITS:
            setattr(self, name, min(getattr(self, name), MAX_GRIP_SHARE * self.grip))

    def check(self) -> None:
        if self.cg_to_rear >= self.wheelbase:
            raise InputError("cg_to_rear must be less than wheelbase")
        if self.rear_overhang + self.wheelbase > self.length:
            raise InputError("length must be at least rear_overhang plus wheelbase")
        if self.emergency_brake > self.max_brake:
            raise InputError("emergency_brake must be at most max_brake")

    @property
    def nose(self) -> float:
        """From the rear axle forward to the front bumper."""
        return self.length - self.rear_overhang

    @property
    def box(self) -> tuple[float, float, float]:
        """The outline as (rearmost x, foremost x, half the width)."""
        return -self.rear_overhang, self.nose, self.width / 2

    @property
    def lidar_pose(self) -> Pose:
        return Pose(self.lidar_x, self.lidar_y, self.lidar_yaw)

    @property
    def max_curvature(self) -> float:
        """The tightest turn that the car can make both ways."""
        return math.tan(min(self.wheel_limits)) / self.wheelbase

    @property
    def wheel_limits(self) -> tuple[float, float]:
        """The wheel angles that full lock gives, to the left and to the right."""
        left, right, gain = self.max_steer_left, self.max_steer_right, self.steer_gain
        return min(left, gain * left + self.steer_trim), min(right, gain * right - self.steer_trim)

    @property
    def scale(self) -> float:
        """The factor on every length that is given for a 1:10 car."""
        return self.length / Vehicle.length

    @property
    def cautious_speed(self) -> float:
        """Up to this, a wrong pose or a wrong speed does not spin the car. It is 3 m/s at 1:10."""
        return 4.0 * math.sqrt(self.length)

    @property
    def grip(self) -> float:
        return self.friction * GRAVITY

    @property
    def understeer(self) -> float:
        """Extra wheel angle per lateral acceleration in a steady turn."""
        return (1 / self.stiffness_front - 1 / self.stiffness_rear) / self.grip

    @property
    def model(self) -> CarModel:
        """The physics, in the form that compiled kernels take."""
        return CarModel(*self.model_array.tolist())

    @property
    def model_array(self) -> Array:
        """`model` for `dynamics.unpack_model`. Take it afresh at each use: it changes while learning."""
        model = np.array((_TYRE_KINDS.index(self.tyres), *_model_fields(self)), dtype=float)
        if self.tyres == "pacejka":
            model[_LEFT] = self.steer_gain * self.max_steer_left + self.steer_trim
            model[_RIGHT] = self.steer_gain * self.max_steer_right - self.steer_trim
        return model

    @property
    def peak_slips(self) -> tuple[float, float]:
        """The slip angles at which the front and the rear tyres are spent. Only Pacejka tyres have such."""
        if self.tyres != "pacejka":
            return math.inf, math.inf
        return (
            peak_slip(self.stiffness_front, self.grip_front, self.shape_front),
            peak_slip(self.stiffness_rear, self.grip_rear, self.shape_rear),
        )

    def axle_loads(self, accel: float) -> tuple[float, float]:
        """The load on the front and the rear axle while accelerating, over that at rest."""
        shift = accel * self.cg_height / GRAVITY
        return max(1 - shift / self.cg_to_rear, 0.1), max(1 + shift / (self.wheelbase - self.cg_to_rear), 0.1)

    def outline(self, spacing: float) -> Array:
        """Points round the body, at most `spacing` apart."""
        back, front, half = self.box
        xs = np.linspace(back, front, math.ceil(self.length / spacing) + 1)
        ys = np.linspace(-half, half, math.ceil(self.width / spacing) + 1)[1:-1]
        sides = [(x, y) for y in (-half, half) for x in xs]
        return np.array(sides + [(x, y) for x in (back, front) for y in ys])

    def clamp_steering(self, angle: float) -> float:
        return min(max(angle, -self.max_steer_right), self.max_steer_left)

    def axle_grip(self, accel: float) -> tuple[float, float]:
        """The cornering acceleration that the front and the rear axle can each hold while accelerating."""
        (front, rear), grip = self.axle_loads(accel), self.grip
        if self.tyres != "pacejka":
            return grip * self._spare(accel) * front, grip * self._spare(accel) * rear
        at_front, at_rear = self._traction_shares(accel)
        return (
            grip * front * math.sqrt(max(self.grip_front**2 - at_front**2, 0.04)),
            grip * rear * math.sqrt(max(self.grip_rear**2 - at_rear**2, 0.04)),
        )

    def lateral_limit_at(self, accel: float) -> float:
        """`lateral_limit`, less what braking or accelerating takes from the weaker axle."""
        if self.tyres == "linear":
            return self.lateral_limit
        return self.lateral_limit * min(*self.axle_grip(accel), self.grip) / self.grip

    def slip_angles(self, lateral: float, accel: float = 0.0) -> tuple[float, float]:
        """The slip angles of the front and rear tyres in a steady turn; positive in a left turn."""
        if self.tyres == "pacejka":
            loads, shares = self.axle_loads(accel), self._traction_shares(accel)
            front, rear = (lateral / (self.grip * load) for load in loads)
            return (
                _slip_angle(self.stiffness_front, self.grip_front, self.shape_front, shares[0], front),
                _slip_angle(self.stiffness_rear, self.grip_rear, self.shape_rear, shares[1], rear),
            )
        front_grip, rear_grip = self.axle_grip(accel)
        front, rear = lateral / front_grip, lateral / rear_grip
        if self.tyres == "saturating":
            spare = self._spare(accel)
            front = spare * math.atanh(min(max(front, -0.93), 0.93))
            rear = spare * math.atanh(min(max(rear, -0.93), 0.93))
        return front / self.stiffness_front, rear / self.stiffness_rear

    def _traction_shares(self, accel: float) -> tuple[float, float]:
        """The shares of `grip` that the front and the rear axle give to `accel`."""
        # Both axles turn at one speed, so the stiffer gives more; less so as it saturates.
        split = self.front_drive * (self.stiffness_front / self.stiffness_rear) ** 0.7
        front_load = self.cg_to_rear / self.wheelbase * self.axle_loads(accel)[0]
        rear = accel / self.grip / max(1 - front_load * (1 - split), 0.1)
        return split * rear, rear

    def _spare(self, accel: float) -> float:
        return math.sqrt(max(1 - (accel / self.grip) ** 2, 0.04)) if self.tyres == "saturating" else 1.0

    def steering_for(self, curvature: float, speed: float, accel: float = 0.0) -> float:
        """The wheel angle that holds a steady turn. Braking unloads the rear axle, so it takes less."""
        front, rear = self.slip_angles(speed * speed * curvature, accel)
        return math.atan(self.wheelbase * curvature) + front - rear

    def steering_for_twist(self, speed: float, yaw_rate: float) -> float:
        return self.steering_for(yaw_rate / speed if speed else 0.0, speed)

    def curvature_for(self, steering: float, speed: float) -> float:
        """The steady turn that a wheel angle gives."""
        return math.tan(steering) / max(self.wheelbase + self.understeer * speed * speed, self.wheelbase / 2)

    def resistance(self, speed: float) -> float:
        """The deceleration when coasting."""
        return self.drag * speed * speed + self.rolling_resistance

    def full_throttle(self, speed: float) -> float:
        """The acceleration at the tyres with the throttle wide open."""
        return self.max_accel * self.power_speed / max(abs(speed), self.power_speed)

    def creep_at(self, speed: float) -> float:
        """The acceleration at the tyres with the engine idling."""
        return self.creep * max(1 - abs(speed) / self.creep_speed, 0.0)


@cache
def _limits() -> dict[str, tuple[float, float] | None]:
    return {name: spec.limits for name, spec in Vehicle.specs().items()}


def _slip_angle(stiffness: float, peak: float, shape: float, along: float, across: float) -> float:
    force = math.hypot(along, across) + 1e-9
    return slip_for(float(stiffness), float(peak), float(shape), force) * across / force
