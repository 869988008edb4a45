"""The classic pipeline: region mask, colour threshold, Canny, Hough, slope filter, innermost pair."""

from __future__ import annotations

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_perception.lanes.settings import ClassicSettings, LaneSettings
from chicane_perception.lanes.shape import HALF, MIDDLE, PITCH, SLOPE, LaneFit, lane_prior
from chicane_perception.lanes.view import View


def find_straight_lane(bgr: Array, view: View, settings: LaneSettings) -> LaneFit | None:
    # Straight lines fit only the near part of a bend.
    far = settings.reach / view.height / 2
    ground = np.flatnonzero(view.row_drops > 1 / far)
    if len(ground) < 8:
        return None
    ends = _segments(bgr[ground[0] :], settings.classic) + np.array([0, ground[0]])
    step = ends[:, 1] - ends[:, 0]
    ends = ends[np.arctan2(abs(step[:, 1]), abs(step[:, 0])) > settings.classic.min_slope]
    level = view.level(ends)
    run = level[:, 1] - level[:, 0]
    offsets = run[:, 1] / np.where(run[:, 0] == 0, np.nan, run[:, 0])
    slopes = level[:, 0, 1] - offsets * level[:, 0, 0]
    prior = lane_prior(settings, view.height)
    shape, half = prior.mean, prior.mean[HALF]
    lines = {}
    for side in (1, -1):
        ours = (abs(side * offsets - 1.2 * half) < 1.2 * half) & (abs(slopes) < 2 * settings.heading_spread)
        if ours.any():
            ours &= side * offsets < (side * offsets[ours]).min() + 0.3 * half
            lines[side] = np.polyfit(level[ours, :, 0].ravel(), level[ours, :, 1].ravel(), 1)
    if not lines:
        return None
    if len(lines) == 2:
        apart, gap = lines[1] - lines[-1]
        shape[PITCH], half = np.clip(gap / apart, -0.5 / far, 4 * settings.pitch_spread), apart / 2
    shape[SLOPE] = np.mean([slope - offset * shape[PITCH] for offset, slope in lines.values()])
    shape[MIDDLE] = np.mean([offset - side * half for side, (offset, _) in lines.items()])
    shape[HALF] = half / np.hypot(1, shape[SLOPE])
    return LaneFit(prior, (float(1 in lines), float(-1 in lines)), far, 0.0)


def _segments(bgr: Array, settings: ClassicSettings) -> Array:
    """Edges of paint, as (segment, end, u and v)."""
    if settings.threshold == "grey":
        grey = cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY)
        paint = cv2.threshold(grey, settings.lightness, 255, cv2.THRESH_BINARY)[1]
    else:
        hls = cv2.cvtColor(bgr, cv2.COLOR_BGR2HLS)
        white = cv2.inRange(hls, np.array([0, settings.lightness, 0]), np.array([180, 255, 255]))
        paint = cv2.bitwise_or(white, cv2.inRange(hls, np.array([15, 90, 100]), np.array([35, 255, 255])))
    edges = cv2.Canny(cv2.GaussianBlur(paint, (5, 5), 0), settings.canny_low, settings.canny_high)
    length, gap = settings.min_length * bgr.shape[1], settings.max_gap * bgr.shape[1]
    found = cv2.HoughLinesP(edges, 1, np.pi / 180, settings.votes, minLineLength=length, maxLineGap=gap)
    return np.empty((0, 2, 2)) if found is None else found.reshape(-1, 2, 2).astype(float)
