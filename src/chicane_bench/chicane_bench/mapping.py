"""The mapper's walls against the true ones: in our simulator, and on real recordings of a published map."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import least_squares
from scipy.spatial import cKDTree

from chicane_bench.catalogue import Context, Rows
from chicane_bench.localizer_bags import STARTS, WALL_TOLERANCE, draw_on_walls, localize, wall_faces
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.geometry import Array, Pose
from chicane_common.maps import OCCUPIED, OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.runtime import topics
from chicane_common.vehicle import Vehicle
from chicane_tools.bags.mapping import map_recording
from chicane_tools.bags.reader import BagReader
from chicane_tools.running import finish

SEED = 8400  # not used in tuning
FITTED_CELLS = 1500


def tracks(context: Context) -> Rows:
    """Three laps of every real track in explore mode."""
    return context.pool.map(explored, sorted((context.data / "tracks").glob("*/*.yaml")))


def explored(track: Path, seed: int = SEED) -> dict[str, Any]:
    host = resolve(RunOptions(mode="explore", map=str(track), seed=seed)).lockstep()
    result, grid = finish(host), host.newest(topics.TRACK_MAP)
    events = [(event["state"], event["time"]) for event in result["events"]]
    joined = next((time for state, time in events if state == "racing"), None)
    return {
        "map": track.stem,
        **{key: result[key] for key in ("outcome", "contacts", "safety_stops")},
        "laps_s": [round(lap, 2) for lap in result["laps_s"]],
        "on_line_in_lap": joined and int(np.searchsorted(np.cumsum(result["laps_s"]), joined)) + 1,
        "rejected": sum(state == "rejected" for state, _ in events),
        "wall_share": grid and round(float(on_walls(grid, wall_faces(load_map(track)))[1].mean()), 3),
    }


def bags(context: Context) -> Rows:
    """The localizer only says where each recording ends. It draws `mapping-bags.png`."""
    published, vehicle = load_map(context.data / "stata" / "stata_basement.yaml"), Vehicle(lidar_x=0.275)
    faces, rows = wall_faces(published), []
    figure = Figure(figsize=(18, 6), constrained_layout=True)
    for axes, name in zip(figure.subplots(1, len(STARTS)), STARTS, strict=True):
        bag = BagReader(context.data / "bags" / name)
        path = localize(list(bag.records([topics.SCAN, topics.ODOM])), published, vehicle, None)[1]
        slam = map_recording(bag, vehicle, Pose())
        placement = Pose(*path[-1]).compose(slam.graph.poses[-1].inverse())
        grid = slam.grid()
        walls, near = on_walls(replace(grid, origin=placement.compose(grid.origin)), faces)
        share = round(float(near.mean()), 3)
        rows.append({"bag": name, "distance_m": round(slam.distances[-1], 1), "wall_share": share})
        axes.set_title(f"{name}: {share:.0%} of wall cells within 10 cm (blue)")
        draw_on_walls(axes, faces, path, walls, near, ".")
    context.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(context.output / "mapping-bags.png", dpi=80)
    return rows


def on_walls(grid: OccupancyMap, faces: Array) -> tuple[Array, Array]:
    """The wall cells, turned and shifted as a whole to fit `faces`, and which of them then lie near one.

    A map's frame is only where the car began, so it is the shape that is judged.
    """
    walls, tree = grid.to_world(np.argwhere(grid.cells == OCCUPIED)[:, ::-1] + 0.5), cKDTree(faces)
    middle = walls.mean(axis=0)
    walls, placement = walls - middle, np.r_[middle, 0.0]
    sample = walls[:: len(walls) // FITTED_CELLS + 1]
    for scale in (0.5, 0.15, 0.05):
        placement = least_squares(
            lambda pose: tree.query(Pose(*pose).to_parent(sample))[0],
            placement,
            loss="cauchy",
            f_scale=scale,
            x_scale=(1.0, 1.0, 1 / np.ptp(walls)),
        ).x
    walls = Pose(*placement).to_parent(walls)
    return walls, tree.query(walls)[0] < WALL_TOLERANCE
