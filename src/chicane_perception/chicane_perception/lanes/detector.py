"""Detects the ego lane in each image, and tracks it between images."""

from __future__ import annotations

import math

import cv2
import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.messages.detections import Lane
from chicane_common.sensing.camera import Camera
from chicane_perception.lanes.classic import find_straight_lane
from chicane_perception.lanes.curves import CurveFit
from chicane_perception.lanes.marks import find_marks
from chicane_perception.lanes.settings import LaneSettings
from chicane_perception.lanes.shape import HALF, PITCH, Gaussian, LaneFit, lane_prior, line, propagate
from chicane_perception.lanes.view import View

POINTS = 40
FULL_SUPPORT = 0.15  # share of the rows at which a line has full confidence
SWITCH_MARGIN = 0.2  # of score, by which a new lane must beat the tracked one
MAX_GAP = 1.0  # s between images, beyond which the track is dropped


class LaneDetector:
    def __init__(self, settings: LaneSettings, camera: Camera) -> None:
        self._settings, self._camera = settings, camera
        self._view = self._mounted = View.of(camera, (camera.width, camera.height))
        self.reset()

    def reset(self) -> None:
        """Forget the lane, as before an unrelated image."""
        self._last: LaneFit | None = None
        self._pose: Pose | None = None
        self._detected_at, self._confidence = -math.inf, 0.0
        self.lane = Lane(-math.inf)

    def warm_up(self) -> None:
        self.detect(np.zeros((self._camera.height, self._camera.width, 3), np.uint8), 0.0)
        CurveFit(np.empty((0, 4)), self._settings, 1.0, 0.0).follow(lane_prior(self._settings, 1.0))
        self.reset()

    def detect(self, bgr: Array, stamp: float, pose: Pose | None = None, view: View | None = None) -> Lane:
        """`pose` is the car's by odometry. `view` stands in for the camera's mount or homography."""
        size = bgr.shape[1], bgr.shape[0]
        if size != self._mounted.size:
            self._mounted = View.of(self._camera, size)
        self._view = view or self._mounted
        expected = self._predict(stamp, pose)
        if self._settings.method == "classic":
            found = find_straight_lane(bgr, self._view, self._settings)
        else:
            found = self._find_curves(bgr, expected)
        if found:
            self._last, self._detected_at = found, stamp
            self._confidence = sum(min(each / FULL_SUPPORT, 1.0) for each in found.support) / 2
        elif self._last and expected and stamp - self._detected_at < self._settings.hold_time:
            self._last = self._last._replace(estimate=expected, support=(0.0, 0.0))
        else:
            self._last = None
        self._pose, self.lane = pose, self._to_lane(stamp)
        return self.lane

    def pixels(self, points: Array | None) -> Array | None:
        """The part of a line of the last lane that is in the image, as dense (u, v) rows from near to far."""
        if points is None or self._last is None:
            return None
        corners = self._view.pixels(points, self._last.estimate.mean[PITCH])
        corners = corners[np.isfinite(corners[:, 0])]
        if len(corners) < 2:
            return None
        along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(corners, axis=0).T))])
        steps = np.linspace(0, along[-1], min(int(along[-1] / 3), 2000) + 2)
        dense = np.column_stack([np.interp(steps, along, each) for each in corners.T])
        dense = dense[((dense >= 0) & (dense <= np.subtract(self._view.size, 1))).all(axis=1)]
        return dense if len(dense) > 1 else None

    def draw(self, bgr: Array) -> Array:
        """A copy of the last image with the left line in green, the right blue and the centre yellow."""
        picture, lane = bgr.copy(), self.lane
        colours = (0, 220, 0), (255, 130, 0), (0, 220, 255)
        for points, colour in zip((lane.left, lane.right, lane.centre), colours, strict=True):
            if (pixels := self.pixels(points)) is not None:
                cv2.polylines(picture, [pixels.round().astype(np.int32)], False, colour, 2, cv2.LINE_AA)
        text = "no lane" if lane.centre is None else f"{lane.width:.2f} m, confidence {lane.confidence:.2f}"
        picture[:28, :260] //= 3
        cv2.putText(picture, text, (8, 20), cv2.FONT_HERSHEY_SIMPLEX, 0.55, (255, 255, 255), 1, cv2.LINE_AA)
        return picture

    def _predict(self, stamp: float, pose: Pose | None) -> Gaussian | None:
        elapsed, height = stamp - self.lane.stamp, self._view.height
        if self._last is None or not 0 <= elapsed < MAX_GAP:
            return None
        prior = lane_prior(self._settings, height)
        if pose is None or self._pose is None:
            # With no odometry, allow for having driven the visible road in two seconds.
            return propagate(self._last.estimate, Pose(), prior, elapsed / 2, 2 * elapsed)
        foot = Pose(*self._view.foot)
        step = pose.compose(foot).relative_to(self._pose.compose(foot))
        share = math.hypot(step.x, step.y) / self._settings.reach
        if not share < 1:
            return None
        scaled = Pose(step.x / height, step.y / height, step.yaw)
        return propagate(self._last.estimate, scaled, prior, share, elapsed)

    def _find_curves(self, bgr: Array, expected: Gaussian | None) -> LaneFit | None:
        settings, view = self._settings, self._view
        pitch, pitch_sigma = (expected.mean[PITCH], 0.0) if expected else (0.0, settings.pitch_spread)
        marks = find_marks(bgr, view, settings, pitch, pitch_sigma)
        fit = CurveFit(marks, settings, view.height, -view.foot[1] / view.height)
        tracked = fit.follow(expected) if expected else None
        if tracked and min(tracked.support) > 2 * FULL_SUPPORT:
            return tracked
        fresh = fit.search()
        return tracked if tracked and not (fresh and fresh.score > tracked.score + SWITCH_MARGIN) else fresh

    def _to_lane(self, stamp: float) -> Lane:
        if self._last is None:
            return Lane(stamp)
        settings, view, shape = self._settings, self._view, self._last.estimate.mean
        # A little nearer than the image's bottom edge, so that the lines reach it.
        near = 0.8 / max(np.nanmax(view.row_drops) + shape[PITCH], 0.05)
        far = max(self._last.far, 2 * near)
        ahead = np.geomspace(near, max(min(1.5 * far, settings.reach / view.height), far), POINTS)
        left, right = (
            line(shape, side, ahead) * view.height + view.foot if support >= settings.min_support else None
            for side, support in zip((1, -1), self._last.support, strict=True)
        )
        centre = line(shape, 0, np.linspace(0, far, POINTS)) * view.height + view.foot
        if len(centre) < 3:
            return Lane(stamp)
        unseen = (stamp - self._detected_at) / settings.hold_time if stamp > self._detected_at else 0.0
        width = float(2 * shape[HALF] * view.height)
        return Lane(stamp, left, right, centre, width, self._confidence * (1 - unseen))
