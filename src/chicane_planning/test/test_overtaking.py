import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Obstacle, Odometry, Trajectory
from chicane_common.vehicle import Vehicle
from chicane_planning.avoidance.avoider import Avoider
from chicane_planning.avoidance.frenet import FrenetFrame
from chicane_planning.avoidance.settings import AvoidanceSettings
from chicane_planning.overtaking.encounter import encounter
from chicane_planning.overtaking.prediction import rivals_of
from chicane_planning.overtaking.rival_line import RivalLine

CAR, X = Vehicle(), np.arange(320) * 0.1
LINE = Trajectory(0.0, np.column_stack([X, 0 * X]), np.full(320, 6.0), False, np.ones(320), np.ones(320))
LAP = Polyline(np.array([[-20, 0], [60, 0], [60, 40], [-20, 40]]), True)


def car(x, y, speed):
    return Obstacle(1, Pose(x, y, 0.0), CAR.length, CAR.width, (speed, 0.0), True)


def learned(offsets, speed):
    """A rival that was followed along the first straight of a lap."""
    rival_line = RivalLine(LAP, CAR)
    for x in np.arange(-5, 40, 0.1):
        rival_line.observe((x + 5) / speed, Pose(x - 2), (car(x, float(np.interp(x, *offsets)), speed),))
    return rival_line


def plan(offsets, speed, lead=2.0, offset=0.0):
    rival, state = (
        car(lead, float(np.interp(lead, *offsets)), speed),
        Odometry(0.0, Pose(0.0, offset), speed, 0.0),
    )
    return Avoider(AvoidanceSettings(), CAR).adjust(LINE, state, (rival,), learned(offsets, speed))


def test_it_learns_a_line_only_where_it_has_seen_it():
    habit = learned(((0, 30), (-0.5, 0.5)), 4.0).habit(np.array([[15.0, 0.2], [27.0, 0.0], [20.0, 40.0]]))
    assert habit.known.tolist() == [True, True, False]
    assert habit.offsets[:2] == pytest.approx([-0.2, 0.4], abs=0.02) and habit.speeds[0] == pytest.approx(4)


@pytest.mark.parametrize("side", [1, -1])
def test_it_takes_the_side_that_will_be_open_and_not_the_one_that_is(side):
    result = plan(((2, 7), (0.3 * side, -0.3 * side)), 4.5)
    x, y = result.trajectory.points.T
    assert result.state == "passing" and (side * y[(x > 11) & (x < 15)]).min() > -0.3 + CAR.width + 0.15


def test_it_follows_closely_where_no_side_stays_open_long_enough():
    weaving = np.arange(0, 40, 4), 0.5 * (-1) ** np.arange(10)
    result = plan(weaving, 5.0, lead=2.3)
    assert result.state == "following" and np.abs(result.trajectory.points[:, 1]).max() < 0.05
    assert 4.7 < result.trajectory.speeds[3] < 5.3  # short of the 2.5 m that it needs to stop


def test_it_falls_back_in_its_own_lane_when_the_way_will_close():
    result = plan(((6, 10), (-0.3, 0.7)), 5.7, lead=0.5, offset=0.3)
    x, y = result.trajectory.points.T
    assert result.state == "following" and y[x < 3].min() > 0.15
    assert result.trajectory.speeds[(x > 2) & (x < 3)].max() < 4.5


def test_it_brakes_from_slightly_ahead_for_a_car_that_will_draw_level_and_squeeze_it():
    result = plan(((4, 7), (-0.3, 0.8)), 6.0, lead=-0.2, offset=0.4)
    x = result.trajectory.points[:, 0]
    assert result.state == "following" and result.trajectory.speeds[(x > 2.5) & (x < 3)].max() < 4.5


@pytest.mark.parametrize(("moving_for", "speed_ahead"), [(0.1, 5.0), (2.0, 0.5)])
def test_a_car_that_sets_off_beside_us_is_expected_to_speed_up(moving_for, speed_ahead):
    rival, rival_line = car(0.1, -0.4, 0.5), RivalLine(LAP, CAR)
    for stamp in (0.0, moving_for):
        rival_line.observe(stamp, Pose(), (rival,))
    frenet = FrenetFrame(LINE, Odometry(0.0, Pose(0.0, 0.3), 2.5, 0.0), CAR, 0.1)
    (predicted,) = rivals_of((rival,), frenet, rival_line)
    assert predicted.speeds[25] == pytest.approx(speed_ahead, rel=0.15)


@pytest.mark.parametrize(("its_speed", "is_passed"), [(5.0, True), (7.0, False)])
def test_a_car_just_behind_in_the_next_lane_is_passed_only_if_it_stays_behind(its_speed, is_passed):
    frenet = FrenetFrame(LINE, Odometry(0.0, Pose(1.0), 6.0, 0.0), CAR, 0.1)
    squeezing = (2, 5), (-0.6, 0.0)
    (rival,) = rivals_of((car(0.45, -0.6, its_speed),), frenet, learned(squeezing, its_speed))
    met = encounter(frenet, 0 * X, LINE.speeds, rival, 0, 1.1)
    assert (met.passed < len(X), met.clearance > 0) == (is_passed, is_passed)
