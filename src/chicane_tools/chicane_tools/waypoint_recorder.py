"""Record where the car drove, as a file that `--waypoints` races."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chicane_common.errors import InputError
from chicane_common.files.table import MAX_ROWS
from chicane_common.geometry import Array
from chicane_common.maps.route_shape import one_lap
from chicane_common.maps.waypoint_io import RouteFile, write_route
from chicane_common.messages import Odometry
from chicane_common.runtime.params import Settings, param
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.runtime.topics import ODOM, POSE
from chicane_common.vehicle import Vehicle

logger = logging.getLogger(__name__)

SPACING = 0.25  # car lengths between recorded points
MAX_REVERSE_STEP = 8  # spacings; more is a jump of the pose, not a reversing car


def driven_route(poses: Array, vehicle: Vehicle) -> RouteFile:
    """The first lap, or the open line, of the centre of gravity, from the rear axle's rows of (x, y, yaw).

    It has no speeds: those of a slow lap would cap the race.
    """
    poses = np.asarray(poses, dtype=float).reshape(-1, 3)
    poses = poses[np.isfinite(poses).all(axis=1)]
    facing = np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    points = _forward_only(poses[:, :2] + vehicle.cg_to_rear * facing, facing, SPACING * vehicle.length)
    if len(points) < 2 / SPACING:
        raise InputError("the car drove less than twice its length")
    return RouteFile(*one_lap(points))


def _forward_only(points: Array, facing: Array, spacing: float) -> Array:
    """Points `spacing` apart. Reversing erases the stretch that the car backs over."""
    kept: list[tuple[float, float]] = []
    for (x, y), (cos, sin) in zip(points.tolist(), facing.tolist(), strict=True):
        if kept and math.dist((x, y), kept[-1]) < spacing:
            continue
        while kept and (x - kept[-1][0]) * cos + (y - kept[-1][1]) * sin < 0:
            if math.dist((x, y), kept[-1]) > MAX_REVERSE_STEP * spacing:
                break
            kept.pop()
        kept.append((x, y))
    return np.array(kept)


@dataclass
class WaypointRecorderSettings(Settings):
    file: str = param("waypoints.csv", "Where to write the driven line when the run ends", live=False)


class WaypointRecorderStage(Stage[WaypointRecorderSettings]):
    """Writes the first lap that the car drives as waypoints: from the pose, or else from odometry."""

    settings_type = WaypointRecorderSettings
    background = True

    def __init__(self, settings: WaypointRecorderSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        if not settings.file or Path(settings.file).expanduser().is_dir():
            raise InputError(f"waypoints are recorded to a file, and '{settings.file}' names none")
        self._localised: list[Odometry] = []
        self._dead_reckoned: list[Odometry] = []
        self.subscribe(POSE, lambda state, now: self._append(self._localised, state))
        self.subscribe(
            ODOM, lambda state, now: None if self._localised else self._append(self._dead_reckoned, state)
        )

    def _append(self, states: list[Odometry], state: Odometry) -> None:
        if len(states) < MAX_ROWS and all(map(math.isfinite, state.pose)):
            step = SPACING * self.setup.vehicle.length / 2
            if not states or state.pose.distance_to(states[-1].pose) >= step:
                states.append(state)

    def stop(self, now: float) -> None:
        states = self._localised or self._dead_reckoned
        try:
            route = driven_route(np.array([state.pose for state in states]), self.setup.vehicle)
            write_route(self.settings.file, route)
        except InputError as error:
            logger.warning("no waypoints were recorded: %s", error)
            return
        if states[0].frame != "map":
            logger.warning("%s is dead-reckoned, so it drifts and fits no map", self.settings.file)
