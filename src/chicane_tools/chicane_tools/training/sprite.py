"""One flat object, drawn in perspective on a finer grid than the picture's and then laid over it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_perception.boxes import Box
from chicane_tools.training.chance import Chance, Colour

_REACH = 0.85  # of the object's size, from its centre to the edge of the canvas
_RESOLUTION = 80  # least fine pixels across the object
_SHIFT = 4  # bits of a fixed-point coordinate


class Sprite:
    """Drawn in units of the object's longer side, about its centre."""

    def __init__(self, chance: Chance, u: float, v: float, size: float) -> None:
        self.chance, self.size = chance, size
        self._fine = math.ceil(_RESOLUTION / size)
        self._side = 2 * math.ceil(_REACH * size) + 2
        self._corner = int(u) - self._side // 2, int(v) - self._side // 2
        self._centre = np.subtract((u, v), self._corner)
        self._paint = np.zeros((self._side * self._fine,) * 2 + (4,), np.uint8)
        self._lamps: list[tuple[Array, Array]] = []
        #: The light on it, where 1 shows paint as it is, and the glare in front of it.
        self.exposure = chance.log_uniform(0.3, 1.2)
        self.veil = 0.0
        if chance.happens(0.28 if size > 16 else 0.1):
            self.exposure = chance.log_uniform(0.04, 0.4)
            self.veil = self.exposure * chance.log_uniform(0.03, 1.2)
        self._view = np.eye(3)

    def turn(self, roll: float, squeeze: float, skew: float) -> None:
        """Set the view: rolled in radians, narrowed as from the side, and slanted by up to about `skew`."""
        cos, sin, gauss = math.cos(roll), math.sin(roll), self.chance.gauss
        rolled = np.array([(cos, -sin, 0), (sin, cos, 0), (0, 0, 1)])
        slanted = np.array([(squeeze, 0, 0), (gauss(0, skew), 1, 0), (gauss(0, skew), gauss(0, skew / 2), 1)])
        self._view = rolled @ slanted

    def fill(self, outlines: Array | Sequence[Array], colour: Colour) -> None:
        cv2.fillPoly(self._paint, self._fixed(outlines), (*colour, 255), cv2.LINE_8, _SHIFT)

    def stroke(self, lines: Array | Sequence[Array], width: float, colour: Colour) -> None:
        thickness = max(1, round(width * self.size * self._fine))
        cv2.polylines(self._paint, self._fixed(lines), False, (*colour, 255), thickness, cv2.LINE_8, _SHIFT)

    def shine(self, outlines: Array | Sequence[Array], radiance: Array, hidden: Array | None = None) -> None:
        """A lamp, less what is `hidden`. `radiance` is linear BGR, and 1 just saturates the camera."""
        chance, mask = self.chance, np.zeros(self._paint.shape[:2], np.uint8)
        points = self._fixed(outlines)
        rim = chance.log_uniform(25, 255) if radiance.max() > 1 else chance.uniform(150, 255)
        cv2.fillPoly(mask, points, (rim,), cv2.LINE_8, _SHIFT)
        middle, core = points[0].mean(axis=0), chance.uniform(0.45, 0.9)
        cv2.fillPoly(mask, [(middle + (points[0] - middle) * core).astype(np.int32)], (255,), 8, _SHIFT)
        if hidden is not None:
            cv2.fillPoly(mask, self._fixed(hidden), (0,), cv2.LINE_8, _SHIFT)
        self._lamps.append((mask, radiance))

    def box(self, outline: Array) -> Box:
        """In the picture. OpenCV fills the pixels on an outline too, which adds half a fine pixel."""
        points = self._project(outline) + self._corner
        (x0, y0), (x1, y1) = points.min(axis=0) - 0.4 / self._fine, points.max(axis=0) + 0.4 / self._fine
        return x0, y0, x1, y1

    def lay_over(self, lit: Array, emitted: Array) -> None:
        """Into a picture's reflected and emitted light, both linear."""
        chance, side, (left, top) = self.chance, self._side, self._corner
        rows = slice(max(top, 0), min(top + side, lit.shape[0]))
        columns = slice(max(left, 0), min(left + side, lit.shape[1]))
        own = slice(rows.start - top, rows.stop - top), slice(columns.start - left, columns.stop - left)
        paint = self._coarse(self._paint)[own]
        cover = paint[..., 3:]
        light = np.full((3, 3), self.exposure, np.float32)
        if chance.happens(0.6):
            light *= np.exp(chance.arrays.normal(0, chance.uniform(0.1, 0.5), (3, 3))).astype(np.float32)
        dapple = cv2.resize(light, (side, side))[own][..., None]
        # The paint is already weighted by its cover, and squaring would weight it twice.
        reflected = paint[..., :3] ** 2 * (dapple / np.maximum(cover, 1e-3))
        lit[rows, columns] = lit[rows, columns] * (1 - cover) + reflected + self.veil * cover
        emitted[rows, columns] *= 1 - cover
        for mask, radiance in self._lamps:
            emitted[rows, columns] += self._coarse(mask)[own][..., None] * radiance.astype(np.float32)

    def _coarse(self, canvas: Array) -> Array:
        small = cv2.resize(canvas, (self._side, self._side), interpolation=cv2.INTER_AREA)
        return np.asarray(small.astype(np.float32) / 255)

    def _project(self, points: Array) -> Array:
        seen = cv2.perspectiveTransform(points[None], self._view)[0]
        return np.asarray(seen * self.size + self._centre)

    def _fixed(self, outlines: Array | Sequence[Array]) -> list[Array]:
        return [
            ((self._project(outline) * self._fine - 0.5) * 2**_SHIFT).astype(np.int32)
            for outline in ([outlines] if isinstance(outlines, np.ndarray) else outlines)
        ]
