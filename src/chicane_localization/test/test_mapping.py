import math

import numpy as np
import pytest
from scipy.spatial import cKDTree

from chicane_common.geometry import Pose
from chicane_common.maps import OCCUPIED, UNKNOWN, OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.maps.raycast import RayCaster, beam_directions
from chicane_common.maps.track import find_track
from chicane_common.messages import Scan
from chicane_common.vehicle import Vehicle
from chicane_localization.mapping.checks import fault_of
from chicane_localization.mapping.evidence import Evidence
from chicane_localization.mapping.keyframe import Keyframe
from chicane_localization.mapping.loop_search import search
from chicane_localization.mapping.matching import COARSE, match
from chicane_localization.mapping.slam import Slam
from tests.support import corridor, scan_of

CAR, GRID = Vehicle(), load_map("circuit")
PLAIN = [(-100, 1, 100, 1), (-100, -1, 100, -1)]


def seen(walls, x=0.0, seed=0):
    scan = scan_of(walls, lidar=(x + CAR.lidar_x, 0, 0))
    scan.ranges[:] += np.random.default_rng(seed).normal(0, 0.015, len(scan.ranges))
    return Keyframe.of(scan, CAR)


def wall_points(grid):
    return grid.to_world(np.argwhere(grid.cells == OCCUPIED)[:, ::-1] + 0.5)


@pytest.fixture
def lap():
    """The bundled circuit, by wheels that read 6% long and a gyro that drifts by 0.02 rad a metre."""
    centre, caster, random = find_track(GRID).centre, RayCaster(GRID), np.random.default_rng(0)
    directions, last = beam_directions(np.linspace(-2.35, 2.35, 1080)), centre.pose_at(0)
    slam = Slam(CAR, last)
    for along in np.arange(0, 1.5 * centre.length, 0.5):
        pose = centre.pose_at(along)
        ranges = caster.cast(np.array(pose.ahead(CAR.lidar_x)), directions, 30)[0]
        (x, y, yaw), last = pose.relative_to(last), pose
        scan = Scan(0.0, ranges + random.normal(0, 0.015, 1080), -2.35, 4.7 / 1079)
        slam.add(Keyframe.of(scan, CAR), Pose(1.06 * x, 1.06 * y, yaw + 0.01 * (along > 0)))
        if slam.loop:
            slam.graph.optimise(8)
            return slam
    pytest.fail("the loop was never closed")


def test_a_lap_on_bad_odometry_gives_the_true_walls_and_the_wheels_scale(lap):
    grid = lap.grid(lap.loop)
    assert lap.graph.scale == pytest.approx(1 / 1.06, abs=0.004)
    assert np.mean(cKDTree(wall_points(GRID)).query(wall_points(grid))[0] < 0.1) > 0.98
    assert fault_of(lap, lap.loop, grid, CAR) == ""


def test_a_loop_closed_in_the_wrong_place_is_not_trusted(lap):
    lap.graph.edges = [
        edge._replace(pose=edge.pose.compose(Pose(3.0, 2.0, 0.6))) if edge.kind == "loop" else edge
        for edge in lap.graph.edges
    ]
    lap.graph.optimise(20, robust=False)
    assert "bends the path" in fault_of(lap, lap.loop, lap.grid(lap.loop), CAR)


def test_a_map_with_a_wall_across_the_track_is_not_trusted(lap):
    grid = lap.grid(lap.loop)
    column, row = grid.to_grid(np.array(lap.graph.poses[60][:2])).astype(int)
    cells = grid.cells.copy()
    cells[row - 6 : row + 6, column - 6 : column + 6] = OCCUPIED
    blocked = OccupancyMap(cells, grid.resolution, grid.origin)
    assert "a wall where the car drove" in fault_of(lap, lap.loop, blocked, CAR)


@pytest.mark.parametrize(("walls", "is_shown"), [(PLAIN, False), (corridor(length=5), True)])
def test_only_real_features_show_the_way_along_a_corridor(walls, is_shown):
    found = match(seen(walls), seen(walls, 0.5, seed=1), Pose(0.55, 0.03, 0.02), np.eye(3) * 100, COARSE, 1.0)
    along, across, _ = np.diag(found.information)
    assert (along > 0.02 * across) == is_shown
    assert found.pose[1:] == pytest.approx((0, 0), abs=0.005)
    assert not is_shown or found.measured.x == pytest.approx(0.5, abs=0.01)


def test_the_loop_search_waits_for_a_place_that_looks_like_no_other():
    for walls, expected in ((PLAIN, None), (corridor(length=5), pytest.approx((1, 0, 0), abs=0.1))):
        older = np.vstack([seen(walls, x).returns + np.array([x, 0]) for x in range(-12, 5)])
        assert search(older, seen(walls, 1.0).returns, Pose(-0.5, 0.4, 0.06), 2.5, 1.0) == expected


def test_a_car_that_drives_ahead_leaves_no_wall_and_nothing_is_known_behind_one():
    evidence = Evidence(1.0)
    for x in np.arange(0, 10, 0.5):
        evidence.add(Pose(x), seen([*PLAIN, (x + 2.2, -0.15, x + 2.2, 0.15)], x))
    grid = evidence.grid()
    assert grid.clearance_at(np.column_stack([np.linspace(2, 9, 160), np.zeros(160)])).min() > 0.9
    assert np.abs(np.abs(wall_points(grid)[:, 1]) - 1).max() < 0.08
    assert (grid.cells[[0, -1]] == UNKNOWN).all() and math.isclose(grid.resolution, 0.05)
