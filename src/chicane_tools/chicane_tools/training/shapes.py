"""Outlines as rows of (x, y), with y down."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextPath

from chicane_common.geometry import Array

#: These come with matplotlib, so every machine draws the same letters.
FONTS = ("DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono", "DejaVuSansMono-Bold")
#: Pen strokes of a road sign's S, T, O and P, as "xy" points on a grid 8 wide and 8 high.
_STOP_STROKES = (
    ("82 71 50 30 11 02 13 44 75 86 77 58 38 17 06",),
    ("00 80", "40 48"),
    ("30 50 71 82 86 77 58 38 17 06 02 11 30",),
    ("08 00 50 71 82 73 54 04",),
)
ARROW = np.array([(0, -1), (0.8, -0.1), (0.55, 0.1), (0.17, -0.3), (0.17, 0.9)])
ARROW = np.vstack([ARROW, ARROW[:0:-1] * (-1, 1)])


@cache
def regular(corners: int) -> Array:
    """A regular polygon with a level bottom side, whose sides are 1 from its centre."""
    angles = (np.arange(corners) + 0.5) * 2 * np.pi / corners
    return np.column_stack([np.sin(angles), np.cos(angles)]) / np.cos(np.pi / corners)


def disc(x: float, y: float, radius: float) -> Array:
    return regular(24) * radius + (x, y)


def rectangle(x: float, y: float, width: float, height: float, rounding: float = 0.0) -> Array:
    if not rounding:
        return regular(4) * (width / 2, height / 2) + (x, y)
    arcs = regular(24)
    return arcs * rounding + np.sign(arcs) * (width / 2 - rounding, height / 2 - rounding) + (x, y)


def turned(outline: Array, angle: float) -> Array:
    return outline @ np.array([(np.cos(angle), np.sin(angle)), (-np.sin(angle), np.cos(angle))])


@cache
def word(text: str, font: str) -> list[Array]:
    """The letters' outlines, stretched to fill a square of side 1 about the origin."""
    file = Path(matplotlib.get_data_path()) / "fonts" / "ttf" / f"{font}.ttf"
    path = TextPath((0, 0), text, 40, FontProperties(fname=file))
    outlines = [np.asarray(outline) for outline in path.to_polygons()]
    low, high = np.vstack(outlines).min(axis=0), np.vstack(outlines).max(axis=0)
    return [((outline - low) / (high - low) - 0.5) * (1, -1) for outline in outlines]


def stop_strokes(letter_width: float) -> list[Array]:
    """The centre lines of STOP in the same square, where a letter takes `letter_width` of the side."""
    advance = (1 - letter_width) / 3
    return [
        np.array([(int(point[0]), int(point[1])) for point in stroke.split()]) * (letter_width / 8, 1 / 8)
        + (index * advance - 0.5, -0.5)
        for index, strokes in enumerate(_STOP_STROKES)
        for stroke in strokes
    ]
