import math

import numpy as np
import pytest

from chicane_common.geometry import Pose, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import FREE, OCCUPIED, OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.maps.town import Town, TownSign, Zone
from chicane_common.maps.town_io import read_town
from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle
from chicane_planning.routing.query import find_way
from chicane_planning.routing.router import NoRouteError, Router, end_pose
from chicane_planning.routing.settings import RoutingSettings

CAR = Vehicle()


def floor(*rooms, pillars=()):
    """A 22 m by 14 m map, free within each (x0, y0, x1, y1)."""
    cells = np.full((280, 440), OCCUPIED, np.int8)
    for boxes, value in ((rooms, FREE), (pillars, OCCUPIED)):
        for box in boxes:
            x0, y0, x1, y1 = (round(20 * side) for side in box)
            cells[y0:y1, x0:x1] = value
    return OccupancyMap(cells, 0.05)


def line(*points):
    return Polyline(np.array(points, float), closed=False)


def router_for(grid, town, **settings):
    return Router(grid, town, CAR, RoutingSettings(**settings))


def drive(grid, town, start, goal, blocked=(), **settings):
    """The legs and all their poses, checked for what holds of every route."""
    router = router_for(grid, town, **settings)
    legs = router.plan(start, goal, blocked)
    assert math.dist(end_pose(legs, start)[:2], goal) < 0.5
    for leg in legs:
        assert Pose(*leg.poses[0]).relative_to(start) == pytest.approx((0, 0, 0), abs=1e-6)
        assert leg.points[0] == pytest.approx(start.ahead(CAR.cg_to_rear)[:2])
        steps = np.diff(leg.poses, axis=0)
        assert np.max(np.abs(wrap(steps[:, 2])) / np.hypot(*steps[:, :2].T)) < 0.97 * CAR.max_curvature
        assert np.hypot(*np.diff(leg.points, axis=0).T) == pytest.approx(CAR.length / 6, rel=0.2)
        forward = steps[:, 0] * np.cos(leg.poses[1:, 2]) + steps[:, 1] * np.sin(leg.poses[1:, 2])
        assert (forward * leg.speeds[:-1] > 0).all()
        assert leg.speeds[-1] == 0
        start = Pose(*leg.poses[-1])
    poses = np.vstack([leg.poses for leg in legs])
    assert grid.clearance_at(bodies(poses)).min() >= min(0.09, grid.clearance_at(bodies(poses[:1])).min())
    return legs, poses


def bodies(poses):
    return np.vstack([Pose(*pose).to_parent(CAR.outline(0.1)) for pose in poses])


STREET, STREET_TOWN = floor((1, 1, 21, 3.6), (5, 8, 8, 11)), Town((line((1, 2.3), (21, 2.3)),))
RING = floor((1, 1, 15, 13), pillars=[(3.4, 3.4, 12.6, 10.6)])
RING_TOWN = Town((line((4, 2.2), (13.8, 2.2), (13.8, 11.8), (2.2, 11.8), (2.2, 4)),))
CROSS = floor((1, 5.9, 21, 8.1), (9.9, 1, 12.1, 13))
CROSS_LINES = (line((1, 7), (21, 7)), line((11, 1), (11, 13)))


@pytest.mark.parametrize(("keep", "y"), [("right", 1.85), ("left", 2.75)])
def test_a_car_put_on_the_line_moves_to_the_middle_of_its_lane(keep, y):
    (leg,), poses = drive(STREET, STREET_TOWN, Pose(2, 2.3, 0), (19, y), keep=keep)
    middle = (poses[:, 0] > 7) & (poses[:, 0] < 16)
    assert poses[middle, 1] == pytest.approx(y, abs=0.03)
    to_line, to_wall = (leg.left, leg.right) if keep == "right" else (leg.right, leg.left)
    assert to_line[middle] == pytest.approx(0.45, abs=0.04)
    assert to_wall[middle] == pytest.approx(0.85, abs=0.08)
    assert sum(router_for(STREET, STREET_TOWN, keep=keep).road_widths(leg))[middle] == pytest.approx(
        2.6, abs=0.15
    )


def test_a_goal_behind_takes_a_u_turn_into_the_other_lane():
    (_,), poses = drive(floor((1, 0.8, 21, 3.8)), STREET_TOWN, Pose(12, 1.85, 0), (4, 2.75))
    assert (poses[poses[:, 0] < 11, 1] > 2.3 + CAR.width / 2).all()


def test_a_tight_street_takes_a_multi_point_turn():
    legs, _ = drive(
        floor((1, 1, 21, 2.7)), Town((line((1, 1.85), (21, 1.85)),)), Pose(12, 1.45, 0), (4, 2.25)
    )
    assert 3 <= len(legs) <= 5
    assert legs[1].speeds.min() < 0


@pytest.mark.parametrize(("start", "goal"), [(Pose(5, 1.75, 0), (1.75, 5)), (Pose(2.65, 5, 1.57), (5, 2.65))])
def test_corners_are_not_cut_and_an_unmarked_corridor_is_no_short_cut(start, goal):
    (_,), poses = drive(RING, RING_TOWN, start, goal)
    assert poses[:, 0].max() > 13
    offsets = np.array([RING_TOWN.lines[0].project(*point)[1] for point in bodies(poses)])
    assert len(set(np.sign(offsets))) == 1


def test_without_lines_the_short_way_is_taken():
    _, poses = drive(RING, Town(), Pose(5, 2.2, math.pi), (2.2, 6))
    assert poses[:, 0].max() < 5.1


def test_the_other_lane_is_used_only_beside_a_narrow_place():
    _, poses = drive(
        floor((1, 1, 21, 3.6), pillars=[(10, 1, 11, 2.3)]), STREET_TOWN, Pose(2, 1.85, 0), (19, 1.85)
    )
    over = bodies(poses)[bodies(poses)[:, 1] > 2.3]
    assert 7.5 < over[:, 0].min() < over[:, 0].max() < 13.5


def test_a_left_turn_crosses_the_lines_within_the_junction():
    (_,), poses = drive(CROSS, Town(CROSS_LINES, lane_width=1.1), Pose(3, 6.45, 0), (11.55, 12))
    x, y = bodies(poses).T
    assert (y[x < 9.4] < 7).all()
    assert (x[y > 8.6] > 11).all()


def test_no_u_turn_in_a_junction_or_after_its_sign():
    town = Town(CROSS_LINES, lane_width=1.1, signs=(TownSign(Pose(9.4, 5.95, math.pi), 0.3),))
    legs, poses = drive(CROSS, town, Pose(8.8, 6.45, 0), (4, 7.55))
    assert np.hypot(*(poses[:, :2] - (11, 7)).T)[poses[:, 0] > 9].max() > 2.7
    assert all(math.dist(leg.poses[-1, :2], (11, 7)) > 2.5 for leg in legs)


def test_a_box_closes_the_road_for_one_call():
    ring = Town((Polyline(np.array([(2.2, 2.2), (13.8, 2.2), (13.8, 11.8), (2.2, 11.8)]), closed=True),))
    start, goal, box = Pose(6, 1.75, 0), (12, 1.75), Obstacle(1, Pose(8, 2.2, 0), 0.5, 2.4)
    assert drive(RING, ring, start, goal, [box])[1][:, 1].max() > 11
    assert drive(RING, ring, start, goal)[1][:, 1].max() < 2.2
    with pytest.raises(NoRouteError, match="blocked"):
        router_for(STREET, STREET_TOWN).plan(start, goal, [box])


@pytest.mark.parametrize("start", [Pose(5, 1.2, 0), Pose(5, 1.55, -1.57), Pose(5, 2.9, 0)])
def test_an_awkward_start_and_a_goal_at_the_wall(start):
    drive(STREET, STREET_TOWN, start, (15, 1.02))


@pytest.mark.parametrize(
    ("goal", "cause"), [((40, 2), "off the map"), ((15, 9), "no room"), ((6, 9), "sealed off")]
)
def test_an_unreachable_goal_is_refused_with_its_cause(goal, cause):
    with pytest.raises(NoRouteError, match=cause):
        router_for(STREET, STREET_TOWN).plan(Pose(2, 1.85, 0), goal)


def test_no_legs_when_already_there():
    assert router_for(STREET, STREET_TOWN).plan(Pose(5, 1.85, 0), (4.9, 1.85)) == []


def test_speeds_keep_to_the_town_and_its_zones():
    zone = Zone(np.array([(8, 0), (12, 0), (12, 5), (8, 5)], float), speed_limit=0.5)
    (leg,), _ = drive(
        STREET, Town(STREET_TOWN.lines, speed_limit=1.2, zones=(zone,)), Pose(2, 1.85, 0), (19, 1.85)
    )
    assert leg.speeds.max() == pytest.approx(1.2)
    assert leg.speeds[abs(leg.points[:, 0] - 10) < 2] == pytest.approx(0.5)


def test_the_graph_is_shared_between_equal_towns():
    again = Town((line((1, 2.3), (21, 2.3)),))
    assert router_for(STREET, again)._lattice is router_for(STREET, STREET_TOWN)._lattice


@pytest.mark.parametrize("town", [RING_TOWN, Town()], ids=["lanes", "plain"])
def test_a_star_costs_what_dijkstra_does(town):
    lattice, random, road = router_for(RING, town)._lattice, np.random.default_rng(0), RING_TOWN.lines[0]
    for _ in range(8):
        start, goal = (
            road.pose_at(random.uniform(0, road.length)).compose(
                Pose(0, random.uniform(-0.6, 0.6), random.uniform(-3, 3))
            )
            for _ in range(2)
        )
        guided, blind = (
            find_way(lattice, start, np.array(goal[:2]), (), 0.3, 1.5, guided).cost
            for guided in (True, False)
        )
        assert guided == pytest.approx(blind, rel=1e-5)


def test_the_real_basement_is_driven_on_the_right_both_ways(shared):
    grid = load_map(shared / "stata/stata_basement.yaml")
    town = read_town(str(shared / "stata/full-lane.traj"))
    for road in (town.lines[0], town.lines[0].reversed()):
        start, goal = (road.pose_at(along).compose(Pose(0, -0.45, 0)) for along in (1, road.length - 1))
        (leg,), _ = drive(grid, town, start, goal[:2])
        assert max(road.project(*point)[1] for point in leg.points) < 0
