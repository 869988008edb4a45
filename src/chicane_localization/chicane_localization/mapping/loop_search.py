"""Find a scan in an older part of the map, by correlation over a window of poses (Olson, 2009)."""

from __future__ import annotations

import cv2
import numpy as np

from chicane_common.geometry import Array, Pose

CELL = 0.1  # m at 1:10
BLUR = 1.5  # cells
RANGE = 8.0  # m at 1:10, of the returns that are used
TURNS = np.linspace(-0.16, 0.16, 17)  # rad
MIN_SCORE = 0.7
#: A place this many cells from the best must score under this share of it.
RIVAL_DISTANCE, RIVAL_SHARE = 8, 0.88


def search(walls: Array, points: Array, guess: Pose, radius: float, size: float) -> Pose | None:
    """The one pose near `guess` that puts `points` on `walls`. None if none does, or if several do."""
    cell, points = CELL * size, points[np.hypot(*points.T) < RANGE * size]
    inner = int(RANGE / CELL) + 1
    window = int(radius / cell) + RIVAL_DISTANCE + 1
    empty = _raster((walls - guess[:2]) / cell, inner + window) == 0
    distances = cv2.distanceTransform(empty.astype(np.uint8), cv2.DIST_L2, 3)
    likelihood = np.exp(-0.5 * np.minimum(distances / BLUR, 6.0) ** 2)
    scans = (_raster(Pose(0.0, 0.0, guess.yaw + turn).to_parent(points) / cell, inner) for turn in TURNS)
    scores = np.array([cv2.matchTemplate(likelihood, scan, cv2.TM_CCORR) for scan in scans])
    turn, row, column = np.unravel_index(scores.argmax(), scores.shape)
    best, (rows, columns) = scores[turn, row, column], np.indices(scores.shape[1:])
    rival = scores.max(axis=0)[np.hypot(rows - row, columns - column) > RIVAL_DISTANCE].max()
    if best <= MIN_SCORE * len(points) or rival > RIVAL_SHARE * best:
        return None
    x, y = guess.x + (column - window) * cell, guess.y + (row - window) * cell
    return Pose(float(x), float(y), guess.yaw + float(TURNS[turn]))


def _raster(cells: Array, half: int) -> Array:
    """The number of points in each cell of a square about the origin."""
    side = 2 * half + 1
    column, row = (np.rint(cells[np.abs(cells).max(axis=1, initial=0) < half]).astype(int) + half).T
    return np.bincount(row * side + column, minlength=side * side).reshape(side, side).astype(np.float32)
