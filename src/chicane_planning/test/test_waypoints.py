import math

import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.waypoint_io import RouteFile
from chicane_common.messages import Odometry, Trajectory
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import POSE, ROUTE, TRAJECTORY
from chicane_common.vehicle import Vehicle
from chicane_planning.waypoints.planner import PlannerSettings, WaypointPlanner
from chicane_planning.waypoints.progress import Progress
from chicane_planning.waypoints.route import Route, RouteSettings
from chicane_planning.waypoints.route_stage import RouteStage, RouteStageSettings
from chicane_planning.waypoints.stage import PlannerStage

CAR = Vehicle()
ANGLES = np.linspace(0, math.tau, 600, endpoint=False)
RING = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
#: Its branches cross at a shallow angle, so that the wrong one is often the nearer.
EIGHT = Polyline(np.column_stack([20 * np.cos(ANGLES), 2 * np.sin(2 * ANGLES)]), True)


def as_route(line, **widths):
    return Trajectory(0.0, line.points, np.full(len(line), 4.0), line.closed, **widths)


def plan_at(route, pose, **values):
    planner = WaypointPlanner(route, PlannerSettings.from_values(values), CAR)
    state = Odometry(0.0, pose.ahead(-CAR.cg_to_rear), 2.0, 0.0)
    planner.track(state)
    return planner.plan(state)


def test_progress_keeps_its_branch_at_a_crossing():
    progress = Progress(EIGHT, CAR.length)
    for along in np.arange(0, 2 * EIGHT.length, 0.2):
        pose = EIGHT.pose_at(along).compose(Pose(0.0, 0.3, 0.0))
        assert abs(EIGHT.gap(along, progress.update(pose))) < 0.35
    assert progress.fixes == 1


def test_after_a_jump_onto_the_crossing_the_heading_picks_the_branch():
    progress = Progress(EIGHT, CAR.length)
    for share in (0.25, 0.5, 0.75):
        along = share * EIGHT.length
        assert progress.update(EIGHT.pose_at(along)) == pytest.approx(along, abs=0.05)


def test_the_plan_starts_just_behind_the_car_and_wraps():
    plan = plan_at(as_route(EIGHT), EIGHT.pose_at(EIGHT.along[590] + 0.01))
    assert not plan.closed and np.array_equal(plan.points, np.roll(EIGHT.points, -589, axis=0)[:200])


@pytest.mark.parametrize("form", ["plain", "smooth"])
def test_beyond_the_end_of_an_open_route_three_points_remain(form):
    line = Polyline(np.column_stack([np.arange(50.0), np.zeros(50)]), False)
    assert np.allclose(plan_at(as_route(line), Pose(52, 0, 0), form=form).points, line.points[-3:])


def test_smooth_cuts_a_bend_but_only_by_its_share_of_the_room():
    line, width = Polyline(1.5 * RING, True), np.full(600, CAR.width + 0.1)
    free, walled = (
        1.5 - np.hypot(*plan_at(as_route(line, **widths), line.pose_at(0.0), form="smooth").points.T)
        for widths in ({}, {"left": width, "right": width})
    )
    assert free.min() > 0.1 and 0.03 < walled.min() <= walled.max() <= 0.05


def test_smooth_slows_with_the_heading_error_to_a_floor():
    route = as_route(Polyline(np.column_stack([np.arange(50.0), np.zeros(50)]), False))
    speeds = [plan_at(route, Pose(5, 0, yaw), form="smooth").speeds[0] for yaw in (0.0, -0.5, 2.5)]
    assert speeds == pytest.approx([4.0, 4 * 0.85, 4 * 0.6])


def test_the_stage_plans_at_once_then_at_its_rate_and_again_after_a_jump():
    host, stamps = Lockstep({"planner": PlannerStage(PlannerSettings(), Setup())}), []
    host.listen(TRAJECTORY, lambda plan, now: stamps.append(round(plan.stamp, 3)))
    host.send(ROUTE, as_route(EIGHT))
    for tick in range(11):
        host.advance_to(tick / 40)
        host.send(POSE, Odometry(host.now, EIGHT.pose_at(10 + tick / 10 + 20 * (tick == 10)), 4.0, 0.0))
    host.advance_to(1.0)
    assert stamps == [0.0, 0.1, 0.2, 0.25]


def test_noise_and_repeats_are_cleaned_away_even_far_from_the_origin():
    far = np.array([5e5, 5e6])
    noisy = np.repeat(10 * RING + np.random.default_rng(0).normal(0, 0.05, RING.shape), 3, axis=0)
    line = Route(RouteFile(noisy + far, True), RouteSettings(), CAR).line
    assert np.abs(np.hypot(*(line.points - far).T) - 10).max() < 0.06
    assert np.abs(line.curvatures - 0.1).max() < 0.03


def test_sparse_corners_are_rounded_to_the_turning_circle_and_the_end_is_at_rest():
    corners = np.array([[0, 0], [30, 0], [30, 10], [20, 10], [20, 10.8], [35, 10.8]])
    route = Route(RouteFile(corners, False), RouteSettings(speed=3.0), CAR)
    given, speeds = Polyline(corners, False), route.trajectory(0.0).speeds
    assert np.abs(route.line.curvatures).max() < CAR.max_curvature and route.line.length > given.length - 1
    assert max(abs(given.project(*point)[1]) for point in route.line.points) < 0.7
    assert np.allclose(route.line.points[[0, -1]], corners[[0, -1]], atol=0.01)
    assert (speeds.max(), speeds[-1]) == pytest.approx((3.0, 0.0), abs=1e-3)


def test_the_files_speeds_cap_the_route_but_never_halt_it():
    waypoints = RouteFile(10 * RING, True, np.r_[np.zeros(20), np.full(580, 2.0)])
    speeds = Route(waypoints, RouteSettings(), CAR).trajectory(0.0).speeds
    assert speeds.min() > 0.1 and speeds.max() == pytest.approx(2.0)
    assert Route(waypoints, RouteSettings(file_speeds=False), CAR).trajectory(0.0).speeds.min() > 7


def test_a_route_with_no_room_says_where():
    left = np.where(np.abs(ANGLES - math.pi) < 0.05, 0.05, 1.0)
    assert (
        "no room for the car at (-10.0"
        in Route(RouteFile(10 * RING, True, None, left), RouteSettings(), CAR).trouble()
    )


def test_the_stage_takes_the_maps_centre_line_and_needs_a_map_or_a_file():
    host = Lockstep({"route": RouteStage(RouteStageSettings(), Setup(map="oval"))})
    host.advance_to(0.1)
    route = host.newest(ROUTE)
    assert route.closed and min(route.left.min(), route.right.min()) > CAR.width
    with pytest.raises(InputError, match="--waypoints or --map"):
        RouteStage(RouteStageSettings(), Setup())
