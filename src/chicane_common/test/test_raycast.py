import math

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.maps import OCCUPIED, OccupancyMap
from chicane_common.maps.raycast import RayCaster, beam_directions

ANGLES = np.linspace(-math.pi, math.pi, 361)


def test_ranges_match_intersecting_every_cell_on_a_rotated_map():
    random = np.random.default_rng(0)
    cells = np.where(random.random((40, 60)) < 0.02, OCCUPIED, 0).astype(np.int8)
    grid = OccupancyMap(cells, 0.1, Pose(3, -2, 0.7))
    corners = np.argwhere(np.pad(cells, 1, constant_values=OCCUPIED))[:, ::-1] - 1
    places = random.permutation(np.argwhere(grid.free))[:20, ::-1] + random.random((20, 2))
    poses = np.column_stack([grid.to_world(places), random.uniform(-3, 3, 20)])
    ranges = RayCaster(grid).cast(poses, beam_directions(ANGLES), 3.0)
    for place, pose, found in zip(places, poses, ranges, strict=True):
        rays = beam_directions(ANGLES + pose[2] - 0.7).T[:, None]
        faces = np.array([(corners - place) / rays, (corners + 1 - place) / rays])
        enter, leave = faces.min(axis=0).max(axis=-1), faces.max(axis=0).min(axis=-1)
        nearest = np.where((enter <= leave) & (enter >= 0), enter, np.inf).min(axis=1)
        assert found == pytest.approx(np.minimum(nearest * 0.1, 3.0), abs=1e-9)


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize("place", [(30.5, 10.5), (10.0, 14.0), (5.5, 34.5), (30.0, 29.0)])
def test_no_ray_slips_through_the_joints_of_a_diagonal_wall(flip, place):
    grid = OccupancyMap((np.eye(40)[::flip] * OCCUPIED).astype(np.int8), 1.0)
    directions = beam_directions(ANGLES)
    ranges = RayCaster(grid).cast(np.array([*place, 0.0]), directions, 100.0)[0]
    x, y = np.array(place)[:, None] + ranges * directions
    side = np.sign(20 + flip * (place[1] - 20) - place[0])
    assert (side * (20 + flip * (y - 20) - x)).min() > -1e-6


def test_a_pose_in_a_wall_off_the_map_or_not_finite_sees_nothing():
    caster = RayCaster(OccupancyMap((np.eye(9) * OCCUPIED).astype(np.int8), 1.0))
    poses = np.array([[4.5, 4.5, 0], [-3, 2, 0], [2, 1e30, 0], [math.nan, 2, 0], [6, 2, math.inf]])
    assert not caster.cast(poses, beam_directions(ANGLES), 5.0).any()


def test_free_space_wider_than_a_byte_can_count():
    caster = RayCaster(OccupancyMap(np.zeros((700, 700), np.int8), 0.1))
    ranges = caster.cast(np.array([1.0, 2.0, 0.0]), beam_directions(np.arange(4) * math.pi / 2), 99.0)
    assert ranges[0] == pytest.approx([69, 68, 1, 2])
