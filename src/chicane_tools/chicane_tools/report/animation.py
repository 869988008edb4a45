"""A stretch of a stored run as an animated GIF."""

from __future__ import annotations

import base64
from bisect import bisect_right
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from matplotlib import colormaps
from PIL import Image

from chicane_common.geometry import Array, Pose
from chicane_tools.report.page import BACKGROUND_COLOUR, StoredReport

WIDTH, MAX_HEIGHT, HEADING = 760, 460, 34  # pixels
FRAME_PERIOD = 0.06  # s; a GIF counts in hundredths
TRAIL = 1.5  # s
SUBPIXEL_BITS = 4
CAR_COLOUR, OTHER_COLOUR, ROUTE_COLOUR = (255, 255, 255), (60, 146, 251), (105, 84, 72)


class Animation:
    def __init__(self, report: StoredReport) -> None:
        self._data, self._samples = report.data, report.samples
        points = np.column_stack([self._samples["x"], self._samples["y"]])
        low, high = points.min(axis=0) - 3 * report.car_length, points.max(axis=0) + 3 * report.car_length
        scale = min(WIDTH / (high - low)[0], MAX_HEIGHT / (high - low)[1])
        width, height = np.ceil(scale * (high - low)).astype(int).tolist()
        #: From the world to pixels.
        self._view = np.array([[scale, 0.0, -scale * low[0]], [0.0, -scale, scale * high[1] + HEADING]])
        self._backdrop = self._draw_map(width, height + HEADING)
        if report.route is not None:
            cv2.polylines(
                self._backdrop,
                [self._pixels(report.route)],
                False,
                ROUTE_COLOUR,
                1,
                cv2.LINE_AA,
                SUBPIXEL_BITS,
            )
        self._others: list[Any] = next(
            (film["frames"] for film in self._data["films"] if film["shape"] == "solid"), []
        )
        shares = np.abs(self._samples["speed"]) / max(np.abs(self._samples["speed"]).max(), 0.1)
        self._colours = (255 * colormaps["plasma"](0.25 + 0.75 * shares)[:, 2::-1]).tolist()

    def save(self, file: Path, start: float, end: float) -> None:
        frames = [
            Image.fromarray(self._frame(time)[..., ::-1]) for time in np.arange(start, end, FRAME_PERIOD)
        ]
        # One palette for all, so that a frame stores only what has moved.
        palette = Image.fromarray(
            np.vstack([np.asarray(each) for each in frames[:: len(frames) // 8 + 1]])
        ).quantize(96)
        first, *rest = (frame.quantize(palette=palette, dither=0) for frame in frames)  # type: ignore[arg-type]
        first.save(file, "GIF", save_all=True, append_images=rest, duration=round(1e3 * FRAME_PERIOD), loop=0)

    def _pixels(self, points: Array) -> Array:
        pixels = np.asarray(points) @ self._view[:, :2].T + self._view[:, 2]
        return np.round(pixels * 2**SUBPIXEL_BITS).astype(np.int32)

    def _draw_map(self, width: int, height: int) -> Array:
        if not (grid := self._data["map"]):
            return np.full((height, width, 3), BACKGROUND_COLOUR, np.uint8)
        png = np.frombuffer(base64.b64decode(grid["image"].partition(",")[2]), np.uint8)
        picture = cv2.imdecode(png, cv2.IMREAD_COLOR)
        cells = np.array([[0, 0], [1, 0], [0, 1]], np.float32)
        places = Pose(*grid["origin"]).to_parent((cells + 0.5) * grid["size"][0] / picture.shape[1])
        warp = cv2.getAffineTransform(
            cells, (places @ self._view[:, :2].T + self._view[:, 2]).astype(np.float32)
        )
        return np.asarray(cv2.warpAffine(picture, warp, (width, height), borderValue=BACKGROUND_COLOUR))

    def _frame(self, time: float) -> Array:
        frame, samples = self._backdrop.copy(), self._samples
        first, last = np.searchsorted(samples["time"], [time - TRAIL, time]).clip(0, len(samples["time"]) - 1)
        trail = self._pixels(np.column_stack([samples["x"], samples["y"]])[first : last + 1]).tolist()
        for start, end, colour in zip(trail, trail[1:], self._colours[first:], strict=False):
            cv2.line(frame, start, end, colour, 2, cv2.LINE_AA, SUBPIXEL_BITS)
        for x, y, yaw, length, width in self._others_at(time):
            self._draw_box(frame, Pose(x, y, yaw), (-length / 2, length / 2, width / 2), OTHER_COLOUR)
        self._draw_box(
            frame,
            Pose(*(float(samples[name][last]) for name in ("x", "y", "yaw"))),
            self._data["outline"],
            CAR_COLOUR,
        )
        text = f"{time:5.1f} s   {samples['speed'][last]:4.1f} m/s"
        cv2.putText(frame, text, (10, 24), cv2.FONT_HERSHEY_SIMPLEX, 0.55, (242, 235, 230), 1, cv2.LINE_AA)
        return frame

    def _others_at(self, time: float) -> list[list[float]]:
        """Each box glides to where the next of the stored frames has it."""
        index = bisect_right(self._others, time, key=lambda frame: frame[0]) - 1
        if index < 0 or time > self._others[index][2]:
            return []
        (_, seen, _, rows), (next_seen, _, _, later) = (
            self._others[index],
            self._others[index : index + 2][-1],
        )
        share = min(max((time - seen) / max(next_seen - seen, 1e-6), 0.0), 1.0)
        goals = {row[5]: row for row in later}
        return [
            [x + share * (goal[0] - x), y + share * (goal[1] - y), yaw, length, width]
            for x, y, yaw, length, width, name in rows
            for goal in [goals.get(name, (x, y))]
        ]

    def _draw_box(
        self, frame: Array, pose: Pose, outline: tuple[float, ...], colour: tuple[int, ...]
    ) -> None:
        back, front, half = outline
        corners = pose.to_parent(np.array([[back, -half], [front, -half], [front, half], [back, half]]))
        cv2.fillConvexPoly(frame, self._pixels(corners), colour, cv2.LINE_AA, SUBPIXEL_BITS)
