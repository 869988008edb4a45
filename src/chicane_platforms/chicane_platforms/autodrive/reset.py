"""After a collision the simulator puts the car back at the last checkpoint, and a race may not ask where."""

from __future__ import annotations

from collections import deque

import numpy as np
from scipy.ndimage import distance_transform_edt

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.messages import Scan
from chicane_platforms.autodrive.bridge import Inertial

#: A step between two packets is a jump if it is more than motion explains, by this in heading or range.
YAW_JUMP = 0.1  # rad
RANGE_JUMP = 0.1  # m,
RUN_TOLERANCE = 0.25  # plus this share of the way driven,
JUMP_SHARE = 0.45  # in this share of the beams
MAX_SILENCE = 0.3  # s; after more, the motion is a guess
TRAIL_STEP = 0.3  # m between remembered scans
TRAIL_LENGTH = 20.0  # m; longer than from one checkpoint to the next
BEAM_STRIDE = 6
CELL = 0.05  # m
MAX_OFFSET = 1.5  # m from our line to the middle of the track
MAX_HEADING_OFFSET = 1.0  # rad from our heading there
TOLERANCE = 0.25  # m; a return further from a remembered wall counts as this far
MAX_MEAN_DISTANCE = 0.12  # m


def has_jumped(
    before: tuple[Scan, Inertial], after: tuple[Scan, Inertial], speed: float, lidar: Pose
) -> bool:
    """Compares the new scan with the old one, moved as the car was moving."""
    (old, old_imu), (new, imu) = before, after
    dt, turn = abs(imu.stamp - old_imu.stamp), wrap(imu.yaw - old_imu.yaw)
    if dt > MAX_SILENCE:
        return False
    if abs(turn) > YAW_JUMP + 2 * dt * max(abs(imu.yaw_rate), abs(old_imu.yaw_rate)):
        return True
    run = speed * dt
    x, y = Pose(run, run * turn / 2, turn).compose(lidar).to_local(_points(lidar, old, BEAM_STRIDE)).T
    beams = np.round((np.arctan2(y, x) - new.angle_min) / new.angle_increment).astype(int)
    in_view = (beams >= 0) & (beams < len(new.ranges))
    errors = np.abs(np.minimum(new.ranges[beams[in_view]], new.range_max) - np.hypot(x, y)[in_view])
    limit = RANGE_JUMP + RUN_TOLERANCE * abs(run)
    return bool(np.count_nonzero(errors > limit) > JUMP_SHARE * len(errors))


def _points(lidar: Pose, scan: Scan, stride: int) -> Array:
    ranges = scan.ranges[::stride]
    angles = scan.angle_min + scan.angle_increment * stride * np.arange(len(ranges))
    hit = ranges < scan.range_max
    return lidar.to_parent(ranges[hit, None] * np.column_stack([np.cos(angles[hit]), np.sin(angles[hit])]))


class Trail:
    """The walls along the last stretch driven, in the odometry's frame. The checkpoint lies on it."""

    def __init__(self, lidar: Pose) -> None:
        self._lidar = lidar
        self._scans: deque[tuple[Pose, Scan]] = deque(maxlen=round(TRAIL_LENGTH / TRAIL_STEP))

    def add(self, pose: Pose, scan: Scan) -> None:
        if not self._scans or pose.distance_to(self._scans[-1][0]) > TRAIL_STEP:
            self._scans.append((pose, scan))

    def clear(self) -> None:
        self._scans.clear()

    def find(self, scan: Scan, heading: float) -> Pose | None:
        """Where the scan fits the trail. The IMU's heading is absolute, so only the position is sought."""
        passed = [pose[:2] for pose, _ in self._scans if abs(wrap(pose.yaw - heading)) < MAX_HEADING_OFFSET]
        seen = _points(Pose(0.0, 0.0, heading).compose(self._lidar), scan, 2 * BEAM_STRIDE)
        if not passed or not len(seen):
            return None
        walls = np.vstack([_points(pose.compose(self._lidar), each, 2) for pose, each in self._scans])
        border = MAX_OFFSET + np.abs(seen).max() + 10 * CELL
        corner = np.min(passed, axis=0) - border
        free = np.ones(np.ceil((np.ptp(passed, axis=0) + 2 * border) / CELL).astype(int), bool)
        cells = ((walls - corner) / CELL).astype(int)
        free[tuple(cells[((cells >= 0) & (cells < free.shape)).all(axis=1)].T)] = False
        distance = np.minimum(distance_transform_edt(free) * CELL, TOLERANCE)

        def best(centres: Array, reach: float, spacing: float) -> tuple[Array, float]:
            steps = np.arange(-round(reach / spacing), round(reach / spacing) + 1)
            around = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
            places = (
                np.unique((np.round(centres / spacing)[:, None] + around).reshape(-1, 2), axis=0) * spacing
            )
            rows, columns = ((places[:, None] + seen - corner) / CELL).astype(int).transpose(2, 0, 1)
            costs = distance[rows, columns].mean(axis=1)
            return places[costs.argmin()], float(costs.min())

        rough, _ = best(np.array(passed), MAX_OFFSET, 2 * CELL)
        place, cost = best(rough[None], 4 * CELL, CELL / 2)
        return Pose(float(place[0]), float(place[1]), heading) if cost < MAX_MEAN_DISTANCE else None
