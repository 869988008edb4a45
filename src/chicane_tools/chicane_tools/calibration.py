"""A camera's homography from pairs of pixels and points on the ground."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from chicane_common.errors import InputError
from chicane_common.files.entries import Entry, read_entries
from chicane_common.files.table import read_table
from chicane_common.geometry import Array
from chicane_common.sensing.camera import project

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "inch": 0.0254, "in": 0.0254, "ft": 0.3048}
MAX_PAIRS = 1000
MIN_ASPECT_RATIO = 0.005  # of the points' singular values; below it they are collinear


@dataclass(frozen=True, eq=False)
class Calibration:
    """Errors are in metres on the ground, one for each pair."""

    ground_to_image: Array
    fit_errors: Array
    #: Of the check points; or, with none, of each pair under a fit to the others. It may be empty.
    check_errors: Array


def read_pairs(file: Path) -> tuple[Array, Array]:
    """The pairs to fit and the pairs to check, as rows of (u, v, x, y) in pixels and metres."""
    if file.suffix.lower() in (".json", ".yaml", ".yml"):
        top = read_entries(file)
        checked = any(key.startswith("check_") for key in top.members)
        return _listed(top, ""), _listed(top, "check_") if checked else np.empty((0, 4))
    spellings = [{name: 1.0, f"{name}_px": 1.0} for name in "uv"]
    spellings += [{name: 1.0} | {f"{name}_{unit}": size for unit, size in METRES.items()} for name in "xy"]
    table = read_table(file, [name for each in spellings for name in each])
    if not table.names and table.values.shape[1] == 4:
        return np.column_stack([table.column(i) for i in range(4)]), np.empty((0, 4))
    columns = []
    for names in spellings:
        if (index := table.find(names)) is None:
            cause = f"needs the four columns u, v, x and y, and has no '{next(iter(names))}'"
            raise InputError(cause, file, table.header_line)
        columns.append(table.column(index) * names[table.names[index]])
    return np.column_stack(columns), np.empty((0, 4))


def calibrate_from(pairs: Array, checks: Array) -> Calibration:
    if not 4 <= len(pairs) <= MAX_PAIRS:
        raise InputError(f"a homography needs from 4 to {MAX_PAIRS} point pairs, not {len(pairs)}")
    matrix = _fit(pairs)
    errors = _errors(matrix, checks)
    if not np.isfinite(errors).all():
        raise InputError("a check point's pixel is above the fitted horizon")
    return Calibration(matrix, _errors(matrix, pairs), errors if len(checks) else _left_out_errors(pairs))


def _listed(top: Entry, prefix: str) -> Array:
    unit = next((unit for unit in METRES if f"{prefix}ground_xy_{unit}" in top.members), "m")
    in_image, on_ground = top[f"{prefix}image_uv_px"], top[f"{prefix}ground_xy_{unit}"]
    pixels, points = in_image.points(1, "u, v"), on_ground.points(1)
    if len(pixels) != len(points):
        raise on_ground.error(f"has {len(points)} points, and {in_image.name} has {len(pixels)}")
    return np.hstack([pixels, points * METRES[unit]])


def _fit(pairs: Array) -> Array:
    for name, points in ("pixels", pairs[:, :2]), ("ground points", pairs[:, 2:]):
        if _degenerate(points):
            raise InputError(f"the {name} must include four of which no three are on one line")
    # Fitted towards the image, as the error of a pair is mostly that of picking its pixel.
    middle = pairs[:, 2:].mean(axis=0)
    centred = cv2.findHomography(pairs[:, 2:] - middle, np.ascontiguousarray(pairs[:, :2]))[0]
    if centred is None:
        raise InputError("no homography fits these pairs")
    matrix = centred @ np.array([[1, 0, -middle[0]], [0, 1, -middle[1]], [0, 0, 1]])
    if not (np.isfinite(project(matrix, pairs[:, 2:])).all() and np.isfinite(_errors(matrix, pairs)).all()):
        raise InputError("no camera sees these pairs; check that pixels and ground points are in one order")
    if np.linalg.det(matrix) > 0:
        raise InputError("the pairs are mirrored: x must point forward, y left, u right and v down")
    if not matrix[2, 0] > abs(matrix[2, 1]):
        raise InputError("the pairs are not those of a camera that looks ahead: x must point forward, y left")
    return np.asarray(matrix)


def _degenerate(points: Array) -> bool:
    """Whether all the distinct points, bar at most one, lie on one line."""
    points = np.unique(points, axis=0)
    if len(points) < 4:
        return True
    rests = (np.delete(points, i, axis=0) for i in range(len(points)))
    spreads = (np.linalg.svd(rest - rest.mean(axis=0), compute_uv=False) for rest in rests)
    return any(across < MIN_ASPECT_RATIO * along for along, across in spreads)


def _errors(matrix: Array, pairs: Array) -> Array:
    return np.asarray(np.hypot(*(project(np.linalg.pinv(matrix), pairs[:, :2]) - pairs[:, 2:]).T))


def _left_out_errors(pairs: Array) -> Array:
    errors = []
    for i in range(0, len(pairs), len(pairs) // 50 + 1):
        try:
            errors.append(_errors(_fit(np.delete(pairs, i, axis=0)), pairs[i : i + 1])[0])
        except InputError:
            continue  # The others alone fix no homography.
    return np.array([error for error in errors if np.isfinite(error)])
