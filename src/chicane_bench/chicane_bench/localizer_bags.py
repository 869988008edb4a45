"""The localizer on recordings from real cars, which have no ground truth but the walls."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import cKDTree

from chicane_bench.catalogue import Context, Rows
from chicane_common.geometry import Array, Pose
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.runtime import topics
from chicane_common.vehicle import Vehicle
from chicane_localization.localizer import Localizer
from chicane_localization.returns import returns_of
from chicane_localization.settings import LocalizerSettings
from chicane_tools.bags.reader import BagReader

#: Rough positions from the data's README. It gives no headings.
STARTS = {"local_eval_1": (-10.0, 17.3), "local_eval_8": (-54.7, 2.1), "local_eval_13": (-19.1, 25.9)}
WALL_TOLERANCE = 0.1  # m


def wall_share(context: Context) -> Rows:
    """The share of returns within 10 cm of a wall's face, from a rough start and from none."""
    grid, vehicle = load_map(context.data / "stata" / "stata_basement.yaml"), Vehicle(lidar_x=0.275)
    faces = wall_faces(grid)
    tree, rows = cKDTree(faces), []
    figure = Figure(figsize=(18, 11), constrained_layout=True)
    for column, (name, start) in zip(figure.subplots(2, len(STARTS)).T, STARTS.items(), strict=True):
        records = list(BagReader(context.data / "bags" / name).records([topics.SCAN, topics.ODOM]))
        for axes, hint in zip(column, (Pose(*start), None), strict=True):
            row, path, points = localize(records, grid, vehicle, hint)
            near = tree.query(points, distance_upper_bound=WALL_TOLERANCE)[0] < WALL_TOLERANCE
            share = round(float(near.mean()), 3) if len(points) else None
            rows.append({"bag": name, "start": "rough" if hint else "none", **row, "wall_share": share})
            axes.set_title(f"{name}, start: {rows[-1]['start']}, within 10 cm: {share}")
            draw_on_walls(axes, faces, path, points, near)
    context.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(context.output / "localizer-bags.png", dpi=100)
    return rows


def localize(
    records: list[Any], grid: OccupancyMap, vehicle: Vehicle, hint: Pose | None
) -> tuple[dict[str, Any], Array, Array]:
    """Counts, the trusted poses, and all the returns of every fourth scan as seen from them."""
    localizer = Localizer(LocalizerSettings(), vehicle, grid)
    if hint:
        localizer.start_at(hint)
    stamps, poses, points = [], [], [np.zeros((0, 2))]
    for topic, value, _ in records:
        if topic is topics.ODOM:
            localizer.on_odometry(value)
            continue
        stamps.append(value.stamp)
        if pose := localizer.on_scan(value):
            poses.append(pose)
            if len(poses) % 4 == 1 and (returns := returns_of(value, vehicle)):
                points.append(pose.pose.to_parent(returns.points))
    row = {
        "scans": len(stamps),
        "poses": len(poses),
        "first_pose_s": round(poses[0].stamp - stamps[0], 2) if poses else None,
    }
    return row, np.array([pose.pose for pose in poses]).reshape(-1, 3), np.vstack(points)


def wall_faces(grid: OccupancyMap) -> Array:
    """The middle of each cell edge that has free space on one side only."""
    rows, columns = np.nonzero(grid.free[:, 1:] != grid.free[:, :-1])
    upright = np.column_stack([columns + 1, rows + 0.5])
    rows, columns = np.nonzero(grid.free[1:] != grid.free[:-1])
    return grid.to_world(np.vstack([upright, np.column_stack([columns + 0.5, rows + 1])]))


def draw_on_walls(axes: Any, faces: Array, path: Array, points: Array, near: Array, mark: str = ",") -> None:
    axes.plot(*faces.T, ".", color="0.7", markersize=3)
    axes.plot(*points[~near].T, mark, color="tab:red", markersize=1.5)
    axes.plot(*points[near].T, mark, color="tab:blue", markersize=1.5)
    axes.plot(path[:, 0], path[:, 1], ".", color="tab:green", markersize=2)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    if len(path):
        low, high = path.min(axis=0) - 8, path.max(axis=0) + 8
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
