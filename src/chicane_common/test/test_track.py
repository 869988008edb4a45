import math

import cv2
import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.maps.track import NoLoopError, find_track

X, Y = (np.mgrid[:400, :400][::-1] + 0.5) * 0.05 - 10
RADIUS = np.hypot(X, Y)
RING = abs(RADIUS - 6) < 1


def grid_of(free, scale=1.0):
    return OccupancyMap(np.where(free, 0, 100).astype(np.int8), 0.05 * scale, Pose(-10 * scale, -10 * scale))


def disc(x, y, radius):
    return np.hypot(X - x, Y - y) < radius


def radii(track):
    return np.hypot(*track.centre.points.T)


@pytest.mark.parametrize("scale", [1.0, 10.0])
def test_a_ring_gives_its_middle_and_widths_at_any_scale(scale):
    track = find_track(grid_of(RING, scale), 0.155 * scale)
    assert radii(track) / scale == pytest.approx(6, abs=0.06)
    assert (radii(track) - track.left) / scale == pytest.approx(5, abs=0.06)
    assert (radii(track) + track.right) / scale == pytest.approx(7, abs=0.06)
    assert np.diff(track.centre.along) / scale == pytest.approx(0.1, rel=0.01)
    assert track.centre.curvatures * scale == pytest.approx(1 / 6, abs=0.05)
    assert track.start == track.centre.pose_at(0)


THIN_WALLS = abs(abs(RADIUS - 6) - 1) > 0.03
SAME_RING = {
    "thin walls on open ground": THIN_WALLS,
    "the same in a frame": THIN_WALLS & (np.maximum(abs(X), abs(Y)) < 9.8),
    "a gate in the outer wall": THIN_WALLS | disc(7, 0, 0.4),
    "a gate in the inner wall": THIN_WALLS | disc(5, 0, 0.4),
    "a slit through the infield": RING | ((abs(X) < 0.35) & (RADIUS < 6)),
    "a dead-end spur": RING | ((abs(Y) < 0.5) & (X > 6) & (X < 9.5)),
}


@pytest.mark.parametrize("mess", SAME_RING)
def test_mess_does_not_change_the_loop(mess):
    assert radii(find_track(grid_of(SAME_RING[mess]))) == pytest.approx(6, abs=0.2)


def test_an_infield_marked_by_cones_is_one_island():
    cones = np.any(
        [disc(5 * math.cos(a), 5 * math.sin(a), 0.1) for a in np.arange(30) * math.tau / 30], axis=0
    )
    assert radii(find_track(grid_of((RADIUS < 7) & ~cones))) == pytest.approx(6, abs=0.2)


def test_obstacles_are_passed_on_their_wider_side_and_narrow_the_track():
    grid = grid_of(RING & ~disc(5.6, 0, 0.1) & ~disc(-6.4, 0, 0.04))
    track = find_track(grid)
    east, west = (np.hypot(*(track.centre.points - [x, 0]).T).argmin() for x in (5.6, -6.4))
    assert radii(track)[[east, west]] == pytest.approx([6.35, 5.68], abs=0.15)
    assert radii(track)[east] - track.left[east] == pytest.approx(5.7, abs=0.06)
    assert radii(track)[west] + track.right[west] == pytest.approx(6.36, abs=0.06)


@pytest.mark.parametrize("yaw", [math.pi / 2, -math.pi / 2 + 1])
@pytest.mark.parametrize("x", [6.3, 6.95, 9.0])
def test_a_start_sets_the_direction_and_the_beginning(x, yaw):
    track = find_track(grid_of(SAME_RING["a dead-end spur"]), start=Pose(x, 0.0, yaw))
    assert track.start.distance_to(Pose(6, 0)) < 0.3
    assert math.sin(track.start.yaw) == pytest.approx(math.copysign(1, yaw), abs=0.05)


def test_a_start_chooses_between_loops():
    grid = grid_of((abs(RADIUS - 8) < 0.7) | (abs(RADIUS - 4) < 0.7))
    assert radii(find_track(grid)) == pytest.approx(8, abs=0.1)
    assert radii(find_track(grid, start=Pose(4.65, 0, 1))) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(
    ("x", "cause"),
    [(7.0, "in a wall"), (11.0, "off the map"), (math.nan, "off the map"), (0.0, "no loop within")],
)
def test_a_bad_start_is_refused(x, cause):
    with pytest.raises(InputError, match=cause):
        find_track(grid_of(THIN_WALLS), start=Pose(x, 0, 0))


NO_LOOP = {
    "all wall": RADIUS < 0,
    "all free": RADIUS > 0,
    "a room with a pillar": (RADIUS < 7) & ~disc(1, 0, 0.3),
    "a corridor with a speck": (abs(X) < 8) & (abs(Y) < 1) & ~disc(0, 0, 0.05),
    "a blocked ring": RING & ~disc(6, 0, 1.2),
    "a blocked ring on open ground": THIN_WALLS & ~disc(6, 0, 1.2),
    "a ring too narrow": abs(RADIUS - 6) < 0.14,
}


@pytest.mark.parametrize("kind", NO_LOOP)
def test_a_map_without_a_loop_says_so(kind):
    with pytest.raises(NoLoopError, match="no loop"):
        find_track(grid_of(NO_LOOP[kind]))


def sprayed_room(mess, divider=slice(60, 180)):
    cells = np.full((300, 500), -1, np.int8)
    cells[40:200, 20:220], cells[42:198, 22:218], cells[118:122, divider] = 100, 0, 100
    top = 200 if mess == "along the wall" else 230
    cells[top : top + 62, 20:480] = 0
    for row in range(top + 11, top + 60, 13):
        cells[row, 35:465] = -1
        if mess == "speckled":
            cells[row, 35:465:9] = 100
    if mess == "joined by a gap":
        cells[198:230, 100:112] = 0
    return OccupancyMap(cells, 0.05)


@pytest.mark.parametrize("mess", ["apart", "joined by a gap", "along the wall", "speckled"])
def test_lidar_spray_is_no_track(mess):
    points = find_track(sprayed_room(mess)).centre.points
    assert points[:, 1].max() < 10 and points[:, 0].min() < 4 and points[:, 0].max() > 8


def test_spray_beside_a_room_without_a_track_is_no_track_either():
    with pytest.raises(NoLoopError):
        find_track(sprayed_room("apart", divider=slice(110, 130)))


def test_a_map_drawn_without_walls_still_has_its_loop():
    grid = OccupancyMap(np.where(RING, 0, -1).astype(np.int8), 0.05, Pose(-10, -10))
    assert radii(find_track(grid)) == pytest.approx(6, abs=0.06)


def test_real_centre_lines_match_the_published_ones(shared):
    files = sorted(shared.glob("tracks/*/*_centerline.csv"))
    assert len(files) >= 10
    for file in files:
        (map_file,) = file.parent.glob(file.name.replace("_centerline.csv", "*.yaml"))
        centre = find_track(load_map(map_file)).centre
        errors = np.abs([centre.project(x, y)[1] for x, y, *_ in np.loadtxt(file, delimiter=",")])
        # Not the maximum: at Shanghai's hairpin the published line runs on 2 m past the inner wall's end.
        assert errors.mean() < 0.08 and np.percentile(errors, 99) < 0.4, file.name


def test_real_tracks_are_clear_of_walls_and_go_round_the_infield(shared):
    for file in [*shared.glob("tracks/slam/*.yaml"), *shared.glob("stata/*.yaml")]:
        grid = load_map(file)
        track = find_track(grid)
        centre = track.centre
        assert grid.clearance_at(centre.points).min() > 0.3, file.name
        assert np.abs(centre.curvatures).max() < 1.6, file.name
        for side, width in ((1, track.left), (-1, track.right)):
            assert (side * centre.curvatures * width < 1).all(), file.name
            inside = centre.points + side * centre.normals * (width - grid.resolution)[:, None]
            assert (grid.clearance_at(inside) > 0).all(), file.name
        # A turn round an obstacle would enclose a sliver of the mapped walls' extent.
        walls = grid.to_world(np.argwhere(grid.free if not grid.free[0, 0] else ~grid.free)[:, ::-1])
        extent = cv2.contourArea(cv2.convexHull(walls.astype(np.float32)))
        assert cv2.contourArea(centre.points.astype(np.float32), oriented=True) > 0.2 * extent, file.name
