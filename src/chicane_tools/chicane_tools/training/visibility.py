"""Whether an object can still be told in the finished picture. To insist on the others teaches guessing."""

from __future__ import annotations

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_perception.boxes import Box, longer_side
from chicane_perception.lights.settings import COLOURS

# All in grey levels.
_MIN_LAMP = 22.0  # by which a lamp outshines the other two
_MIN_HOUSING = 18.0  # between a housing and what is beside it
_MIN_TINT = 22.0  # of a small lamp's or sign's colour; twice that makes up for an invisible housing or word
_MIN_LETTERING = 14.0  # along a sign's word
_LEGIBLE = 22.0  # px; a smaller object needs its colour


def light_is_visible(bgr: Array, box: Box, state: str) -> bool:
    x0, y0, x1, y1 = box
    upright = y1 - y0 > x1 - x0
    # Rows: the three lamps. Columns: beside the housing, its middle, and its other side.
    along, across = np.meshgrid((-0.31, 0, 0.31), (-0.9, 0, 0.9), indexing="ij")
    cells = _sample(bgr, box, *((across, along) if upright else (along, across)))
    slot = COLOURS.index(state)
    if not upright and cells[2 - slot, 1].max() > cells[slot, 1].max():
        slot = 2 - slot
    unlit = np.delete(cells, slot, axis=0).mean(axis=0)
    lamp = cells[slot, 1] - unlit[1]
    has_housing = abs(unlit - unlit[1]).max() > _MIN_HOUSING
    return bool(lamp.max() > _MIN_LAMP and np.ptp(lamp) >= _needed_tint(box, has_housing))


def sign_is_visible(bgr: Array, box: Box) -> bool:
    face = _sample(bgr, box, *np.meshgrid(np.linspace(-0.3, 0.3, 13), (-0.28, 0, 0.28)))
    redness = (face[..., 2] - face[..., 1]).mean(axis=1).max()
    word = face[1, :, 1]
    if longer_side(box) < _LEGIBLE:  # Only a pale band is left of the word.
        has_word = word.mean() - face[::2, :, 1].mean() > _MIN_LETTERING / 2
    else:
        has_word = abs(np.diff(word)).sum() > 3 * _MIN_LETTERING
    needed = _needed_tint(box, has_word)
    return bool(not needed or redness >= needed)


def _needed_tint(box: Box, has_detail: bool) -> float:
    if not has_detail:
        return 2 * _MIN_TINT
    return _MIN_TINT if longer_side(box) < _LEGIBLE else 0.0


def _sample(bgr: Array, box: Box, across: Array, down: Array) -> Array:
    """The colours at these shares of the box's width and height from its centre."""
    x0, y0, x1, y1 = box
    us, vs = (x0 + x1 - 1) / 2 + across * (x1 - x0), (y0 + y1 - 1) / 2 + down * (y1 - y0)
    maps = us.astype(np.float32), vs.astype(np.float32)
    return np.asarray(cv2.remap(bgr, *maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), float)
