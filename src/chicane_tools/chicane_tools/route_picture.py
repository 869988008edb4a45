"""A route on its map, with the town's lines, stop lines and signs."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.maps.town import Town
from chicane_common.vehicle import Vehicle
from chicane_planning.routing.router import Leg
from chicane_tools.raceline_picture import draw_map, may_replace, save_picture

_MAKER = "chicane route"


def picture_file(output: str, default: str) -> Path:
    """Where the picture goes. It replaces no file but an earlier route's picture."""
    path = Path(output or default).expanduser().resolve()
    if path.is_dir():
        path /= default
    if path.suffix.lower() != ".png":
        raise InputError("--output names a PNG file", output)
    if not may_replace(path, _MAKER) and path.stat().st_size:
        raise InputError("is not a route's picture, and would be overwritten: choose another --output", path)
    return path


def draw_route(
    path: Path,
    grid: OccupancyMap,
    town: Town,
    vehicle: Vehicle,
    start: Pose,
    goals: Sequence[tuple[float, float]],
    legs: Sequence[Leg],
    title: str,
) -> None:
    shown = np.vstack([start[:2], *goals, *(leg.points for leg in legs)])
    low, high = shown.min(axis=0) - 6 * vehicle.length, shown.max(axis=0) + 6 * vehicle.length
    height = float(np.clip(10 * (high - low)[1] / (high - low)[0], 4, 11))
    figure = Figure(figsize=(11, height + 1), constrained_layout=True)
    plan = figure.subplots()
    draw_map(plan, grid, low, high)
    _draw_town(plan, town, vehicle)
    for leg in legs:
        colour, label = ("tab:purple", "reverse") if leg.speeds.min() < 0 else ("tab:blue", "forward")
        plan.plot(*leg.poses[:, :2].T, color=colour, label=label)
        for pose in (Pose(*row) for row in leg.poses[30::60]):
            arrow = {"arrowstyle": "-|>", "color": colour}
            plan.annotate("", pose.ahead(vehicle.length / 4)[:2], pose[:2], arrowprops=arrow)
    back, front, half = vehicle.box
    body = np.array([(back, -half), (front, -half), (front, half), (back, half)])
    plan.fill(*start.to_parent(body).T, color="tab:green", label="start")
    for goal in goals:
        plan.plot(*goal, "k*", markersize=11, label="goal")
    handles, labels = plan.get_legend_handles_labels()
    named = dict(zip(labels, handles, strict=True))
    plan.legend(named.values(), named.keys(), fontsize=8)
    plan.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)", aspect="equal")
    plan.set_title(title)
    save_picture(figure, path, _MAKER)


def _draw_town(plan: Axes, town: Town, vehicle: Vehicle) -> None:
    for line in town.lines:
        plan.plot(*line.vertices.T, "--", color="goldenrod", linewidth=1, label="centre line")
    for lane in town.lanes.lanes if town.lanes else ():
        plan.plot(*lane.points[:, :2].T, color="goldenrod", linewidth=0.5, label="lane")
    for zone in town.zones:
        colour, label = ("tab:cyan", "free zone") if zone.free else ("tab:orange", "speed zone")
        plan.fill(*zone.corners.T, color=colour, alpha=0.15, label=label)
    half = town.lane_width / 2 or vehicle.width
    for light in town.lights:
        ends = light.stop_line.to_parent(np.array([(0, -half), (0, half)]))
        plan.plot(*ends.T, color="tab:red", label="stop line")
    for sign in town.signs:
        plan.plot(*sign.pose[:2], "8", color="tab:red", label="stop sign")
