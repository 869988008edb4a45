import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Obstacle, Odometry, Trajectory
from chicane_common.vehicle import Vehicle
from chicane_planning.avoidance.avoider import Avoider
from chicane_planning.avoidance.settings import AvoidanceSettings

CAR = Vehicle()
METHODS = pytest.mark.parametrize("method", ["band", "rrt_star"])


def plan(*obstacles, left=1.0, right=1.0, speed=5.0, offset=0.0, **settings):
    x = np.arange(200) * 0.1
    line = Trajectory(
        0.0, np.column_stack([x, 0 * x]), np.full(200, 6.0), False, np.full(200, left), np.full(200, right)
    )
    state = Odometry(0.0, Pose(0.0, offset, 0.0), speed, 0.0)
    return Avoider(AvoidanceSettings(**settings), CAR).adjust(line, state, obstacles)


def box(x, y, width=0.3):
    return Obstacle(1, Pose(x, y, 0.0), 0.3, width)


def car(x, speed, y=0.0):
    return Obstacle(2, Pose(x, y, 0.0), CAR.length, CAR.width, (speed, 0.0), True)


def test_what_is_beside_the_line_changes_nothing():
    result = plan(box(8, 0.6), car(5, 3.0, y=-0.6))
    assert result.state == "clear" and not result.trajectory.points[:, 1].any()


@METHODS
def test_it_goes_round_on_the_side_with_room_within_grip_and_comes_back(method):
    result = plan(box(6, 0.0), left=0.4, method=method)
    points, speeds = result.trajectory.points, result.trajectory.speeds
    assert result.state == "avoiding"
    assert points[np.abs(points[:, 0] - 6) < 0.44, 1].max() < -(0.15 + CAR.width / 2 + 0.08)
    assert points[:, 1].min() > -1.0 + CAR.width / 2 and abs(points[-1, 1]) < 0.2
    assert np.abs(Polyline(points, False).curvatures * speeds**2).max() <= CAR.lateral_limit


@METHODS
def test_it_stops_short_of_a_blocked_way(method):
    result = plan(box(10, 0.0, width=1.6), method=method)
    halt = result.trajectory.points[np.argmax(result.trajectory.speeds == 0), 0]
    assert result.state == "blocked" and 8.0 < halt < 9.85 - CAR.length / 2 - 0.3


def test_it_passes_a_slower_car_and_stays_out_until_clear_ahead():
    result = plan(car(4, 3.0))
    x, y = result.trajectory.points.T
    assert result.state == "passing" and np.abs(y[(x > 3.6) & (x < 9)]).min() > CAR.width + 0.1


@pytest.mark.parametrize("situation", [{"left": 0.4, "right": 0.4}, {"overtake": False}])
def test_it_follows_where_it_may_not_pass(situation):
    near, far = (plan(car(x, 3.0), speed=3.0, **situation) for x in (1.9, 3.0))
    assert near.state == far.state == "following"
    assert 2.0 < near.trajectory.speeds[2] < 3.0 < far.trajectory.speeds[2] < 4.0


def test_from_beside_the_line_it_joins_without_overshoot():
    y = plan(offset=0.6, speed=0.0).trajectory.points[:, 1]
    assert y[1] == pytest.approx(0.6, abs=0.02) and abs(y[-1]) < 0.03 and y.min() > -0.03


def test_it_waits_for_someone_about_to_cross_but_not_for_oncoming_traffic():
    walker = Obstacle(3, Pose(8, -1.0, 0), 0.1, 0.1, (0.0, 0.6), True)
    oncoming = Obstacle(4, Pose(8, 1.0, 0), 0.58, 0.31, (-1.5, 0.0), True)
    assert plan(walker, left=0.4, right=0.4, overtake=False).state == "following"
    assert plan(oncoming, left=0.4, right=0.4, overtake=False).state == "clear"
