"""Ridge detection: where image rows cross something as narrow as a line and brighter than both sides."""

from __future__ import annotations

import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel
from chicane_perception.lanes.settings import LaneSettings
from chicane_perception.lanes.view import View

ROWS = 80
MAX_PER_ROW = 10
#: The columns of an array of marks.
DROP, SIDE, WEIGHT, ROW = range(4)
MIN_WEIGHT = 0.02  # of a mark, where full contrast is 1
_MIN_BLUR = 2.0  # px
_MIN_WHITE = 64  # grey level; `min_contrast` falls with the exposure, down to this
_ROAD_SHADE = 0.8  # of the near road's brightness, above which a mark's sides are road too


def find_marks(bgr: Array, view: View, settings: LaneSettings, pitch: float, pitch_sigma: float) -> Array:
    """Marks in the order of their rows. The weights of an unbroken, bright line add up to 1."""
    drops = view.row_drops + pitch
    ground = np.flatnonzero(drops > view.height / settings.reach - pitch_sigma)
    if len(ground) < 8:
        return np.empty((0, 4))
    # Far rows cover more ground, so they are taken more densely.
    rows = ground[np.unique((np.linspace(0, 1, ROWS) ** 1.4 * (len(ground) - 1)).astype(int))]
    widths = np.maximum(drops[rows], 0) * view.focal_length * settings.line_width / view.height
    # White and yellow are bright in both green and red; a red track, grass and blue paint are not.
    picked = bgr[rows]
    paint = np.minimum(picked[..., 1], picked[..., 2])
    blur = max(_MIN_BLUR, view.size[0] / 200)
    min_contrast = settings.min_contrast * max(int(picked.max()), _MIN_WHITE) / 255
    near_road = paint[len(rows) // 2 :, paint.shape[1] // 4 :: 4][:, : paint.shape[1] // 8 + 1]
    road = max(float(np.median(near_road)), 1.0)
    found = _ridges(paint, widths, blur, min_contrast)
    found = _on_road(found, found[:, 3] / road)
    # Blur dims a line that is only a few pixels wide.
    found[:, 2] /= np.clip(0.7 + 0.1 * widths / blur, 0.7, 1.0)[found[:, 1].astype(int)]
    found = _weighted(found, len(rows))
    if settings.seam_weight:
        seams = _ridges(255 - paint, widths / 4, blur, min_contrast)
        seams = _weighted(_on_road(seams, (255 - seams[:, 3]) / road), len(rows))
        found = np.vstack([found, seams * (1, 1, settings.seam_weight)])
        found = found[np.argsort(found[:, 1], kind="stable")]
    level = view.level(np.column_stack([found[:, 0], rows[found[:, 1].astype(int)]]))
    marks = np.column_stack([level, found[:, 2] / len(rows), found[:, 1]])
    return np.ascontiguousarray(marks[np.isfinite(level[:, 0]) & (found[:, 2] > MIN_WEIGHT)])


def _on_road(ridges: Array, shade: Array) -> Array:
    """Rows of (column, row index, contrast). A ridge between dark sides is likely part of a car."""
    return np.column_stack([ridges[:, :2], ridges[:, 2] * np.minimum(shade / _ROAD_SHADE, 1.0) ** 2])


def _weighted(found: Array, rows: int) -> Array:
    """Contrast as a weight, against the best paint nearby: grey lines count little at any exposure."""
    if len(found):
        best = np.zeros(rows)
        np.maximum.at(best, found[:, 1].astype(int), found[:, 2])
        full = max(np.sort(best[rows // 4 :])[-max(1, rows // 6)], 2 * found[:, 2].min())
        found[:, 2] = np.minimum(found[:, 2] / (0.8 * full), 1.0) ** 2
    return found


@kernel
def _ridges(paint: Array, widths: Array, blur: float, min_contrast: float) -> Array:
    """Rows of (column, row index, contrast, brightness of the sides)."""
    rows, columns = paint.shape
    found = np.empty((rows * MAX_PER_ROW, 4))
    sums = np.zeros(columns + 1)
    count = 0
    for row in range(rows):
        noise = 0.0
        for u in range(columns):
            sums[u + 1] = sums[u] + paint[row, u]
            noise += abs(float(paint[row, u]) - float(paint[row, max(u - 1, 0)]))
        width = min(widths[row], columns / 8)
        half, gap = int(width / 6), int(1.3 * width + 2 * blur)
        flank = half + 1
        floor = max(min_contrast, 3.5 * noise / columns / (2 * half + 1) ** 0.5)
        first, mass, moment, peak, uneven, beside = count, 0.0, 0.0, 0.0, 0.0, 0.0
        for u in range(flank, columns - flank + 1):
            rise = 0.0
            if u < columns - flank:
                a, b = max(u - gap, flank), min(u + gap, columns - flank - 1)
                left = (sums[a + flank + 1] - sums[a - flank]) / (2 * flank + 1)
                right = (sums[b + flank + 1] - sums[b - flank]) / (2 * flank + 1)
                rise = (sums[u + half + 1] - sums[u - half]) / (2 * half + 1) - max(left, right)
                if rise > peak:
                    peak, uneven, beside = rise, abs(left - right), (left + right) / 2
            if rise > max(floor, 0.3 * peak):
                mass += rise * rise
                moment += rise * rise * u
                continue
            if mass > 0:
                # Paint has the same road on both sides, which the bright parts of a car do not.
                contrast = peak * peak / (peak + 0.5 * uneven)
                slot = count
                if count - first < MAX_PER_ROW:
                    count += 1
                    found[slot, 2] = 0.0
                else:
                    slot = first
                    for other in range(first, count):
                        if found[other, 2] < found[slot, 2]:
                            slot = other
                if contrast > found[slot, 2]:
                    found[slot, 0], found[slot, 1], found[slot, 2] = moment / mass, row, contrast
                    found[slot, 3] = beside
            mass, moment, peak = 0.0, 0.0, 0.0
    return found[:count]
