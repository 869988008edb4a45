"""The figures of a simulated 1:10 car that the stack is not told about: from a file, or drawn from a seed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from chicane_common.files.entries import read_entries
from chicane_common.files.resources import locate
from chicane_common.runtime.params import Settings, param

FORMAT_VERSION = 1
FOLDER = "config/sim_vehicles"
RANDOM = "random"
#: Keeps a drawn car's figures apart from the other random streams of the same seed.
_STREAM = 110


@dataclass
class SimVehicle(Settings):
    """Its size, mass and lidar mount are not here: they are those of the stack's `Vehicle`."""

    friction: float = param(0.75, "Peak friction coefficient of the front tyres", "", (0.1, 1.5))
    rear_friction_ratio: float = param(1.12, "That of the rear tyres, over the front's", "", (0.5, 1.5))
    sliding_ratio: float = param(0.88, "Friction of a sliding tyre, over its peak", "", (0.5, 1.0))
    stiffness_front: float = param(7.0, "Cornering stiffness per axle load", "1/rad", (1.0, 30.0))
    stiffness_rear: float = param(9.0, "Cornering stiffness per axle load", "1/rad", (1.0, 30.0))
    rolling_resistance: float = param(0.02, "Rolling resistance per load", "", (0.0, 0.1))
    gyration_ratio: float = param(0.42, "Radius of gyration in yaw, over the wheelbase", "", (0.3, 0.7))

    drive: str = param("four_wheel", "The driven wheels, which also brake", choices=("four_wheel", "rear"))
    differential_damping: float = param(0.5, "Viscous coupling of an axle's wheels", "1/s", (0.0, 1000.0))
    max_accel: float = param(7.0, "The motor's current limit, as force per mass", "m/s²", (0.5, 30.0))
    max_brake: float = param(7.0, "The braking current's limit, likewise", "m/s²", (0.5, 30.0))
    top_speed: float = param(10.0, "The ERPM limit, as a speed command", "m/s", (0.5, 30.0))
    speed_gain: float = param(10.0, "Proportional gain of the speed loop", "1/s", (1.0, 50.0))
    speed_integral_time: float = param(1.0, "Integral time of the speed loop", "s", (0.1, 100.0))
    speed_scale: float = param(1.0, "True wheel speed per speed commanded or reported", "", (0.7, 1.3))
    speed_delay: float = param(0.01, "From a speed command to the speed loop", "s", (0.0, 0.2))

    steer_delay: float = param(0.02, "From a steering command to the servo", "s", (0.0, 0.2))
    steer_lag: float = param(0.06, "Time constant of the servo", "s", (0.0, 0.5))
    steer_rate: float = param(4.0, "Fastest change of the wheel angle", "rad/s", (0.5, 30.0))
    steer_gain: float = param(1.0, "Wheel angle per angle commanded", "", (0.5, 1.5))
    steer_trim: float = param(0.0, "Wheel angle at a command of zero", "rad", (-0.1, 0.1))
    steer_backlash: float = param(0.005, "Whole play between the servo and the wheels", "rad", (0.0, 0.1))

    scan_latency: float = param(0.02, "From a scan's last beam to its arrival", "s", (0.0, 0.2))
    floor_variation: float = param(0.06, "The most that friction differs from its mean", "", (0.0, 0.5))
    grip_fade: float = param(0.0, "Share of the remaining friction lost each minute", "", (0.0, 0.9))


def load_sim_vehicle(name: str, seed: int = 0) -> SimVehicle:
    """`name` is a file, a bundled car, or "random" for the car of `seed`."""
    if name == RANDOM:
        return random_sim_vehicle(seed)
    top, specs = read_entries(locate("simulated vehicle", FOLDER, name)), SimVehicle.specs()
    top.check_keys("version", " ".join(specs))
    top.check_version(FORMAT_VERSION)
    figures = SimVehicle()
    for key, entry in top.members.items():
        if spec := specs.get(key):
            if not entry.given:
                raise entry.error("needs a value")
            value = entry.number(*spec.limits) if spec.limits else entry.choice(key, spec.choices, "")
            setattr(figures, key, value)
    return figures


def random_sim_vehicle(seed: int) -> SimVehicle:
    """Within the range of published fits to real cars, and set up to understeer as they are."""
    uniform = np.random.default_rng([seed, _STREAM]).uniform
    friction, rear_drive = uniform(0.32, 1.1), uniform() < 0.25
    # Stiffness goes with friction, so that the force peaks at a slip angle of 5 to 25 degrees.
    stiffness = min(max(friction * math.exp(uniform(math.log(5.5), math.log(22.0))), 2.5), 20.0)
    figures = {
        "friction": friction,
        "rear_friction_ratio": uniform(1.2, 1.3) if rear_drive else uniform(1.06, 1.2),
        "sliding_ratio": uniform(0.8, 0.95),
        "stiffness_front": stiffness,
        "stiffness_rear": min(stiffness * uniform(1.2, 1.5), 25.0),
        "rolling_resistance": uniform(0.01, 0.03),
        "gyration_ratio": uniform(0.35, 0.5),
        # Two driven wheels hold about half as much, and their owner sets the current limits to suit.
        "max_accel": friction * uniform(4.5, 6.0) if rear_drive else uniform(5.0, 9.0),
        "max_brake": friction * uniform(3.6, 4.4) if rear_drive else uniform(5.0, 9.0),
        "speed_gain": uniform(6.0, 16.0),
        "speed_scale": uniform(0.93, 1.07),
        "speed_delay": uniform(0.01, 0.03),
        "steer_delay": uniform(0.01, 0.04),
        "steer_lag": uniform(0.02, 0.16),
        "steer_rate": uniform(3.0, 6.0),
        "steer_gain": uniform(0.85, 1.15),
        "steer_trim": uniform(-0.03, 0.03),
        "steer_backlash": uniform(0.0, 0.01),
        "scan_latency": uniform(0.01, 0.03),
        "floor_variation": uniform(0.03, 0.08),
    }
    rounded = {name: round(value, 3) for name, value in figures.items()}
    return SimVehicle.from_values({**rounded, "drive": "rear" if rear_drive else "four_wheel"})
