"""Routes and the right of way on the bundled OpenDRIVE town."""

import math

import numpy as np
import pytest

from chicane_common.files.resources import locate
from chicane_common.geometry import Pose
from chicane_common.maps.town_io import read_town
from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle
from chicane_planning.routing.lane_router import LaneRouter
from chicane_planning.routing.router import NoRouteError
from chicane_planning.routing.settings import RoutingSettings
from chicane_planning.rules.right_of_way import precedence

CAR = Vehicle(wheelbase=2.87, cg_to_rear=1.5, length=4.7, width=1.85, rear_overhang=1.0, max_speed=40.0)
GRAPH = read_town(str(locate("map", "maps", "crossroads"))).lanes
OUTER_LANE = Pose(-72.0, -5.25, 0.0)
EAST, NORTH, WEST, SOUTH = 0.0, math.pi / 2, math.pi, -math.pi / 2


@pytest.fixture(scope="module")
def router():
    return LaneRouter(GRAPH, CAR, RoutingSettings(lateral_limit=2.5, accel_limit=2.0))


def test_a_left_turn_is_reached_by_a_lane_change_within_the_limits(router):
    [course] = router.plan(OUTER_LANE, (1.75, 45.0))
    line, speeds = course.line, course.speeds
    assert len(course.changes) == 1 and line.length < 125
    assert np.interp(-14.0, *course.points[:60].T) == pytest.approx(-1.75, abs=0.05)
    assert math.dist(course.points[-1], (1.75, 45.0)) < 0.6 and speeds[-1] == 0
    assert (speeds**2 * np.abs(line.curvatures)).max() < 2.51
    assert np.abs(np.diff(speeds**2) / np.diff(line.along)).max() < 4.01
    assert speeds.max() == pytest.approx(50 / 3.6) and speeds[
        course.points[:, 1] > 14
    ].max() == pytest.approx(30 / 3.6)


def test_with_no_room_to_change_the_route_goes_round(router):
    [course] = router.plan(Pose(-20.0, -5.25, 0.0), (1.75, 45.0))
    assert course.line.length > 200


def test_a_goal_on_the_way_is_passed_in_the_next_lane_rather_than_by_a_detour(router):
    [course] = router.plan(Pose(-24.0, -5.25, 0.0), (60.0, -5.25), via=[(-15.0, -1.75)])
    assert course.line.length < 90 and not course.changes


def test_a_closed_lane_is_avoided(router):
    wreck = Obstacle(1, Pose(1.75, 25.0, NORTH), 4.7, 1.85)
    [open_way], [detour] = (router.plan(OUTER_LANE, (40.0, 63.25), blocked) for blocked in ((), [wreck]))
    gaps = [np.hypot(*(course.points - wreck.pose[:2]).T).min() for course in (open_way, detour)]
    assert gaps[0] < 1 < 10 < gaps[1]


@pytest.mark.parametrize(
    ("start", "goal", "cause"),
    [
        (OUTER_LANE, (45.0, 35.0), "at 45, 35: it is 28 m from"),
        (Pose(45.0, 35.0, 0.0), (1.75, 45.0), "not in or by a lane"),
    ],
)
def test_what_is_off_the_roads_is_refused(router, start, goal, cause):
    with pytest.raises(NoRouteError, match=cause):
        router.plan(start, goal)


def way(junction, heading_in, heading_out):
    def heads(pose, heading):
        return math.cos(pose.yaw - heading) > 0.9

    lanes = enumerate(GRAPH.lanes)
    return next(
        n
        for n, x in lanes
        if x.junction == junction and heads(x.start, heading_in) and heads(x.end, heading_out)
    )


@pytest.mark.parametrize(
    ("junction", "ours", "theirs", "first"),
    [
        ("102", (SOUTH, EAST), (NORTH, NORTH), "theirs"),  # across oncoming traffic
        ("102", (NORTH, NORTH), (WEST, NORTH), "ours"),  # straight on before a turn
        ("102", (WEST, SOUTH), (SOUTH, EAST), "theirs"),  # equals: from the right
        ("102", (SOUTH, EAST), (WEST, SOUTH), "ours"),
        ("103", (EAST, SOUTH), (NORTH, WEST), "theirs"),  # a give-way sign
        ("105", (EAST, NORTH), (SOUTH, WEST), "ours"),  # their stop sign
        ("104", (EAST, EAST), (NORTH, WEST), "in_turn"),
        ("101", (EAST, NORTH), (SOUTH, SOUTH), "ours"),  # our green means their red
        ("101", (EAST, NORTH), (WEST, WEST), "theirs"),
    ],
)
def test_who_goes_first(junction, ours, theirs, first):
    assert precedence(GRAPH, way(junction, *ours), way(junction, *theirs), lambda _: "unknown") == first


def test_oncoming_traffic_that_is_known_to_have_red_waits():
    def colour(entry):
        return "red" if entry.x > 0 else "green"

    assert precedence(GRAPH, way("101", EAST, NORTH), way("101", WEST, WEST), colour) == "ours"
