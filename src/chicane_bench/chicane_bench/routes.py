"""What routes cost on the real basement, and how good they are."""

from __future__ import annotations

import math
import time

import numpy as np

from chicane_bench.catalogue import Context, Rows
from chicane_common.geometry import Pose, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.maps.town import Town
from chicane_common.maps.town_io import read_town
from chicane_common.vehicle import Vehicle
from chicane_planning.routing.router import NoRouteError, Router, end_pose
from chicane_planning.routing.settings import RoutingSettings

ROUTES = 100
MIN_CLEARANCE = 0.3  # m, at a start or a goal


def cost(context: Context) -> Rows:
    """Seeded starts in a lane and goals across the road, with the lines and without. Times are CPU."""
    grid = load_map(context.data / "stata/stata_basement.yaml")
    town, vehicle = read_town(str(context.data / "stata/full-lane.traj")), Vehicle()
    Router(grid, town, vehicle, RoutingSettings(keep="left"))  # Compiling is not preparing.
    outline, rows = vehicle.outline(0.05), []
    for name, lanes in (("centre line", town), ("none", Town())):
        began = time.thread_time()
        router = Router(grid, lanes, vehicle, RoutingSettings())
        prepare, random = time.thread_time() - began, np.random.default_rng(0)
        times, misses, gaps, curvatures, refused = [], [], [], [], 0
        for _ in range(ROUTES):
            start, goal = (_beside(town.lines[0], grid, *span, random) for span in ((0.3, 0.6), (0.0, 1.2)))
            began = time.thread_time()
            try:
                legs = router.plan(start, goal[:2])
            except NoRouteError:
                refused += 1
                continue
            finally:
                times.append(1000 * (time.thread_time() - began))
            misses.append(end_pose(legs, start).distance_to(goal))
            for leg in legs:
                steps = np.diff(leg.poses, axis=0)
                curvatures.append(np.max(np.abs(wrap(steps[:, 2])) / np.hypot(*steps[:, :2].T)))
                footprints = np.array([Pose(*row).to_parent(outline) for row in leg.poses])
                gaps.append(grid.clearance_at(footprints).min())
        rows.append(
            {
                "lines": name,
                "routes": ROUTES,
                "refused": refused,
                "prepare_s": round(prepare, 2),
                "median_ms": round(float(np.median(times)), 1),
                "worst_ms": round(max(times), 1),
                "worst_miss_m": round(max(misses), 2),
                "least_gap_m": round(float(min(gaps)), 2),
                "share_of_tightest_turn": round(float(max(curvatures)) / vehicle.max_curvature, 2),
            }
        )
    return rows


def _beside(line: Polyline, grid: OccupancyMap, near: float, far: float, random: np.random.Generator) -> Pose:
    """A pose in free space, facing either way along the line and to the right of it."""
    while True:
        along = line.pose_at(random.uniform(0, line.length)).compose(Pose(yaw=math.pi * random.integers(2)))
        pose = along.compose(Pose(0.0, -random.uniform(near, far), 0.0))
        if grid.clearance_at(np.array([pose[:2], pose.ahead(0.3)[:2]])).min() > MIN_CLEARANCE:
            return pose
