"""A race line on its map, coloured by speed, above a plot of that speed."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from chicane_common.errors import InputError
from chicane_common.geometry import Array
from chicane_common.maps import OccupancyMap
from chicane_planning.raceline.line import Raceline

_MAX_LABELS = 12  # further places that are too close are marked but not labelled
_MAKER = "chicane raceline"


def may_replace(path: Path, maker: str = _MAKER) -> bool:
    """False for a picture made by anything else, such as the map's own image."""
    try:
        with path.open("rb") as file:
            return maker.encode() in file.read(512)
    except OSError:
        return True


def draw_raceline(path: Path, raceline: Raceline, grid: OccupancyMap, margin: float, title: str) -> None:
    line = raceline.line
    border = 2 * float(np.median(raceline.left + raceline.right)) + 0.02 * np.ptp(line.points, axis=0).max()
    low, high = line.points.min(axis=0) - border, line.points.max(axis=0) + border
    height = float(np.clip(9.5 * (high - low)[1] / (high - low)[0], 4, 11))
    figure = Figure(figsize=(11, height + 2.5), constrained_layout=True)
    plan, trace = figure.subplots(2, 1, gridspec_kw={"height_ratios": [height, 1.8]})
    draw_map(plan, grid, low, high)
    pieces = np.stack([line.vertices[:-1], line.vertices[1:]], axis=1)
    coloured = LineCollection(list(pieces), cmap="viridis", linewidths=2, capstyle="round")
    coloured.set_array(raceline.speeds[: len(pieces)])
    plan.add_collection(coloured)
    figure.colorbar(coloured, ax=plan, label="speed (m/s)", shrink=0.7)
    start = line.pose_at(0.0)
    plan.annotate("", start.ahead(0.6 * border)[:2], start[:2], arrowprops={"arrowstyle": "-|>", "lw": 1.5})
    plan.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)", aspect="equal")
    plan.set_title(title.replace("$", r"\$"))
    trace.plot(line.along[: len(line)], raceline.speeds)
    trace.set(xlim=(0, line.length), ylim=(0, None), xlabel="distance along (m)", ylabel="speed (m/s)")
    trace.grid(alpha=0.3)
    _mark_close_places(plan, trace, raceline, margin)
    save_picture(figure, path, _MAKER)


def save_picture(figure: Figure, path: Path, maker: str) -> None:
    try:
        figure.savefig(path, dpi=120, format="png", metadata={"Software": maker})
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def draw_map(plan: Axes, grid: OccupancyMap, low: Array, high: Array) -> None:
    """Only the part in view, as drawing a large map whole is slow."""
    corners = grid.to_grid(np.array([low, high, (low[0], high[1]), (high[0], low[1])]))
    size = grid.cells.shape[::-1]
    bounds = np.clip([corners.min(axis=0), corners.max(axis=0) + 1], 0, size)
    (left, bottom), (right, top) = bounds.astype(int)
    if left < right and bottom < top:
        placed = Affine2D().scale(grid.resolution).rotate(grid.origin.yaw).translate(*grid.origin[:2])
        plan.imshow(
            np.where(grid.free[bottom:top, left:right], 255, 130).astype(np.uint8),
            cmap="gray",
            vmin=0,
            vmax=255,
            origin="lower",
            extent=(left, right, bottom, top),
            transform=placed + plan.transData,
        )


def _mark_close_places(plan: Axes, trace: Axes, raceline: Raceline, margin: float) -> None:
    places = raceline.close_places(margin)
    if not places:
        return
    close = raceline.line.points[raceline.too_close(margin)]
    plan.plot(*close.T, ".", color="red", markersize=4, label=f"within {margin:g} m of a wall")
    plan.legend()
    for place in sorted(places, key=lambda place: place["gap_m"])[:_MAX_LABELS]:
        label = f"at {place['s_m']:.0f} m: gap {place['gap_m']:.2f} m"
        spot = (place["x_m"], place["y_m"])
        plan.annotate(label, spot, (6, 6), textcoords="offset points", color="red", fontsize=8)
    for place in places:
        trace.axvline(place["s_m"], color="red", alpha=0.5, linewidth=1)
