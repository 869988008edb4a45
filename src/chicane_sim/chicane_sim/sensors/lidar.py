"""A planar lidar with noise, drop-outs and a choice of how it says "no return"."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.jit import kernel
from chicane_common.maps import OccupancyMap
from chicane_common.maps.raycast import RayCaster, beam_directions
from chicane_common.messages import Scan
from chicane_common.runtime.params import Settings, param
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actors

LASER_FRAME = "laser"
_NO_RETURN_CODES = {"inf": math.inf, "nan": math.nan, "zero": 0.0, "error_code": 65.533}
#: Fresh random numbers would be a third of a scan's cost, so each scan reads random windows of a pool.
_POOL = 2**17
_MIN_RANGE = 0.001  # m


@dataclass
class LidarSettings(Settings):
    beams: int = param(1080, "Beams in a scan", "", (2, 10000), live=False)
    field_of_view: float = param(4.7, "From the first beam to the last", "rad", (0.1, math.tau), live=False)
    range: float = param(30.0, "Farthest return", "m", (0.5, 300.0))
    rate: float = param(40.0, "Scans, and odometry messages, each second", "Hz", (1.0, 80.0))
    noise: float = param(0.01, "Standard deviation of a range", "m", (0.0, 0.5))
    dropout: float = param(0.002, "Share of the beams that give no return at random", "", (0.0, 1.0))
    no_return: str = param(
        "inf",
        "What a beam with no return reads: max is the range plus noise, and error_code is 65.533",
        choices=(*_NO_RETURN_CODES, "max"),
    )


class Lidar:
    def __init__(
        self, settings: LidarSettings, vehicle: Vehicle, grid: OccupancyMap, random: np.random.Generator
    ) -> None:
        self._settings, self._random = settings, random
        self._mount, self._caster = vehicle.lidar_pose, RayCaster(grid)
        self._first_angle = -settings.field_of_view / 2
        self._increment = settings.field_of_view / (settings.beams - 1)
        angles = self._first_angle + self._increment * np.arange(settings.beams)
        self._directions = beam_directions(-angles if vehicle.lidar_upside_down else angles)
        self._noise = random.standard_normal(_POOL + settings.beams)
        self._uniform = random.permutation(_POOL + settings.beams) / (_POOL + settings.beams)

    def scan(self, stamp: float, car: Pose, actors: Actors | None = None) -> Scan:
        sensor = car.compose(self._mount)
        ranges = self._caster.cast(np.array(sensor), self._directions, self._settings.range)[0]
        if actors:
            actors.shorten(ranges, sensor, self._directions)
        return self._measured(stamp, ranges)

    def _measured(self, stamp: float, ranges: Array) -> Scan:
        settings, limit = self._settings, float(self._settings.range)
        noise, uniform = self._window(self._noise), self._window(self._uniform)
        code = _NO_RETURN_CODES.get(settings.no_return, limit)
        _add_noise(ranges, noise, uniform, float(settings.noise), float(settings.dropout), limit, code)
        period = 1 / settings.rate
        return Scan(stamp, ranges, self._first_angle, self._increment, 0.0, limit, LASER_FRAME, 0.0, period)

    def _window(self, pool: Array) -> Array:
        return pool[int(self._random.random() * _POOL) :]


@kernel
def _add_noise(
    ranges: Array, noise: Array, uniform: Array, sigma: float, dropout: float, limit: float, code: float
) -> None:
    for beam in range(len(ranges)):
        error = sigma * noise[beam]
        if ranges[beam] < limit and uniform[beam] >= dropout:
            ranges[beam] = min(max(ranges[beam] + error, _MIN_RANGE), limit)
        else:
            ranges[beam] = limit + error if code == limit else code
