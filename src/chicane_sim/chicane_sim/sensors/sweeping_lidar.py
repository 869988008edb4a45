"""A lidar whose beams leave one after another from the moving car, and whose scan arrives late."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.jit import kernel
from chicane_common.maps import OccupancyMap
from chicane_common.maps.raycast import beam_directions
from chicane_common.messages import Scan
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actors
from chicane_sim.car.car import SUBSTEPS, TICK
from chicane_sim.sensors.lidar import Lidar, LidarSettings

LONGEST_SWEEP = 1.0  # s, at the lowest `lidar.rate`
_POSE_PERIOD = TICK / SUBSTEPS  # s
_STRAIGHT_AHEAD = beam_directions(np.zeros(1))


class SweepingLidar(Lidar):
    """Its mirror makes one whole turn a scan. Tell it of the car's motion with `follow`, each tick."""

    def __init__(
        self,
        settings: LidarSettings,
        vehicle: Vehicle,
        grid: OccupancyMap,
        random: np.random.Generator,
        start: Pose,
        latency: float,
    ) -> None:
        super().__init__(settings, vehicle, grid, random)
        self._latency = latency
        self._angles = np.arctan2(self._directions[1], self._directions[0]) + self._mount.yaw
        self._beams_to_come = np.arange(settings.beams)[::-1].astype(float)
        rows = math.ceil((LONGEST_SWEEP + latency) / _POSE_PERIOD) + 2
        self._history = np.tile(np.array(start, dtype=float), (rows, 1))  # the newest first

    def follow(self, trail: Array) -> None:
        """`trail` holds the rear axle's (x, y, yaw) after each sub-step of the last tick, or one for all."""
        self._history[SUBSTEPS:] = self._history[:-SUBSTEPS]
        self._history[:SUBSTEPS] = trail[::-1]

    def scan(self, stamp: float, car: Pose, actors: Actors | None = None) -> Scan:
        """The scan that arrives at `stamp`. Its own stamp is that of its first beam."""
        beam_period = self._increment / math.tau / self._settings.rate
        ages = self._latency + beam_period * self._beams_to_come
        rays = _rays(self._history, ages, float(self._mount.x), float(self._mount.y), self._angles)
        ranges = self._caster.cast(rays, _STRAIGHT_AHEAD, self._settings.range).ravel()
        if actors is not None:
            actors.shorten_rays(ranges, rays, ages)
        return replace(self._measured(stamp - float(ages[0]), ranges), time_increment=beam_period)


@kernel
def _rays(history: Array, ages: Array, mount_x: float, mount_y: float, angles: Array) -> Array:
    """Each beam's origin and direction on the map, interpolated between the car's poses."""
    rays = np.empty((len(ages), 3))
    row = -1
    x = y = yaw = dx = dy = turn = 0.0
    for beam in range(len(ages)):
        place = ages[beam] / _POSE_PERIOD
        if int(place) != row:
            row = int(place)
            x, y, yaw = _lidar_at(history, row, mount_x, mount_y)
            older_x, older_y, older_yaw = _lidar_at(history, row + 1, mount_x, mount_y)
            dx, dy, turn = older_x - x, older_y - y, (older_yaw - yaw + math.pi) % math.tau - math.pi
        share = place - row
        rays[beam, 0], rays[beam, 1] = x + share * dx, y + share * dy
        rays[beam, 2] = yaw + share * turn + angles[beam]
    return rays


@kernel
def _lidar_at(history: Array, row: int, ahead: float, left: float) -> tuple[float, float, float]:
    x, y, yaw = history[row, 0], history[row, 1], history[row, 2]
    cos, sin = math.cos(yaw), math.sin(yaw)
    return x + cos * ahead - sin * left, y + sin * ahead + cos * left, yaw
