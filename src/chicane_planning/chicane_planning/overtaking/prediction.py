"""Where and when a car that races our way will be, at each station of our line."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from chicane_common.geometry import Array
from chicane_common.messages import Obstacle
from chicane_planning.avoidance.blocks import SAME_DIRECTION
from chicane_planning.avoidance.frenet import FrenetFrame
from chicane_planning.overtaking.rival_line import Habit, RivalLine

BEHIND = 2.5  # car lengths; a car further back is no concern
PASSED = 1.3  # car lengths
ALONGSIDE = 1.5  # car lengths, middle to middle
RELAXATION = 8.0  # car lengths over which it returns to its usual line and speed
DRIFT_TIME = 0.25  # s for which an unusual sideways speed lasts
#: Where its line is not known: the car widths by which it may stray, and within how many car lengths.
UNKNOWN_SCATTER, UNKNOWN_WITHIN = 0.7, 8.0
MAX_SCATTER = 1.0  # car widths
MIN_SPEED = 0.05  # m/s


class Rival(NamedTuple):
    obstacle: Obstacle
    #: The distance of its middle along the line; negative behind the first station.
    along: float
    offsets: Array
    #: Its speed, and the rate at which that takes it along our line.
    speeds: Array
    rates: Array
    #: How far to its side our middle is when the two bodies touch; and how far off `offsets` may be.
    touching: Array
    scatter: Array


def rivals_of(obstacles: tuple[Obstacle, ...], frenet: FrenetFrame, rival_line: RivalLine) -> list[Rival]:
    """Nearest first. A car that we have left behind comes last."""
    moving = [each for each in obstacles if each.moving]
    habit = rival_line.habit(frenet.line.points) if moving else None
    found = (_predict(each, frenet, habit, rival_line.has_just_set_off(each)) for each in moving if habit)
    rivals = [rival for rival in found if rival]
    return sorted(
        rivals, key=lambda rival: (rival.along < frenet.along - PASSED * frenet.vehicle.length, rival.along)
    )


def _predict(obstacle: Obstacle, frenet: FrenetFrame, habit: Habit, has_just_set_off: bool) -> Rival | None:
    """None unless it is on this stretch of track, and drives our way."""
    vehicle, line = frenet.vehicle, frenet.line
    ahead, aside = (each[:, 0] for each in frenet.to_station_frames(np.array([obstacle.pose[:2]])))
    here = int(np.argmin(np.hypot(ahead, aside)))
    (nx, ny), (vx, vy), speed = line.normals[here], obstacle.velocity, math.hypot(*obstacle.velocity)
    forward, offset = vx * ny - vy * nx, float(aside[here])
    on_track = -frenet.right[here] < offset < frenet.left[here]
    if not (on_track and forward > SAME_DIRECTION * speed):
        return None
    if not -BEHIND * vehicle.length < ahead[here] < vehicle.length:
        return None

    along = float(line.along[here] + ahead[here])
    run = np.maximum(line.along - along, 0.0)
    known = gaussian_filter1d(habit.known.astype(float), frenet.stations(vehicle.length), mode="nearest")
    known *= habit.known
    # With nothing learned, it keeps its offset from our line and its share of our speed.
    line_speeds = np.maximum(frenet.trajectory.speeds, MIN_SPEED)
    usual = known * habit.offsets + (1 - known) * offset
    speeds = known * habit.speeds + (1 - known) * line_speeds * speed / line_speeds[here]
    fading = np.exp(-run / (RELAXATION * vehicle.length))
    slope = (vx * nx + vy * ny) / forward - np.gradient(usual, frenet.spacing)[here]
    drift = slope * DRIFT_TIME * speed * -np.expm1(-run / (DRIFT_TIME * speed))
    offsets = usual + (offset - usual[here] + drift) * fading
    half = obstacle.width / 2
    offsets = np.clip(
        offsets, np.minimum(half - frenet.right, offset), np.maximum(frenet.left - half, offset)
    )
    speeds = np.maximum(speeds * (1 + (speed / max(speeds[here], MIN_SPEED) - 1) * fading), MIN_SPEED)
    if has_just_set_off and along - frenet.along < ALONGSIDE * vehicle.length:
        # It stood as we drew level, so its speed says nothing of its pace.
        speeds = np.maximum(
            speeds, np.minimum(np.sqrt(speed**2 + 2 * vehicle.accel_limit * run), line_speeds)
        )

    stretch = np.maximum(1 - offsets * line.curvatures, 0.3)
    slopes = np.gradient(offsets, frenet.spacing)
    scatter = np.minimum(known * habit.scatter, MAX_SCATTER * vehicle.width)
    scatter += (1 - known) * UNKNOWN_SCATTER * vehicle.width
    scatter *= np.minimum(run / (UNKNOWN_WITHIN * vehicle.length), 1.0)
    scatter += min(abs(offset - usual[here]), MAX_SCATTER * vehicle.width) * (1 - fading)  # it may not return
    touching = (half + vehicle.width / 2) * np.hypot(1, slopes / stretch)
    return Rival(obstacle, along, offsets, speeds, speeds / np.hypot(stretch, slopes), touching, scatter)
