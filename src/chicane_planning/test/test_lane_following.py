import math

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.messages import Odometry, Trajectory
from chicane_common.messages.detections import Lane
from chicane_common.vehicle import Vehicle
from chicane_planning.lane_following.planner import LanePlanner, LanePlannerSettings


def line(y, count=20, step=0.25):
    return np.column_stack([0.5 + step * np.arange(count), np.full(count, y)])


BOTH, ONE, NONE = Lane(0, line(0.7), line(-0.3), line(0.2)), Lane(0, line(0.7), None, line(0.2)), Lane(0)


def drive(lanes, rate=10, waypoints_at=None):
    planner = LanePlanner(LanePlannerSettings(alpha=0.8, beta=1.0), Vehicle())
    if waypoints_at is not None:
        planner.on_route(Trajectory(0.0, line(waypoints_at, 400) - (5, 0), np.ones(400)))
    plans = []
    for tick, lane in enumerate(lanes):
        if lane:
            planner.on_lane(lane, Pose(), tick / rate)
        plans.append(planner.plan(Odometry(tick / rate, Pose(), 4.0, 0.0), tick / rate))
    return planner, plans


@pytest.mark.parametrize("rate", [10, 30])
def test_the_blend_follows_its_formulas_at_any_frame_rate(rate):
    planner, plans = drive([BOTH] + [ONE] * rate, rate, waypoints_at=-0.4)
    confidence = 0.8**10
    assert plans[0].points[:, 1] == pytest.approx(0.2) and plans[0].speeds == pytest.approx(4.0)
    assert planner.confidence == pytest.approx(confidence)
    assert plans[-1].points[:, 1] == pytest.approx(confidence * 0.2 + (1 - confidence) * -0.4)
    assert plans[-1].speeds == pytest.approx(4.0 * math.exp(-(1 - confidence)))


@pytest.mark.parametrize("after", [NONE, None], ids=["no lines", "no images"])
def test_without_lane_or_waypoints_it_slows_to_a_stop_on_the_last_line(after):
    planner, plans = drive([BOTH] + [after] * 20)
    speeds = [plan.speeds[0] for plan in plans]
    assert planner.lost and speeds[-1] == 0.0 and np.diff(speeds).min() > -0.1 * Vehicle().brake_limit - 1e-6
    assert plans[-1].points[:, 1] == pytest.approx(0.2)


def test_with_waypoints_it_drives_on_without_a_lane():
    planner, plans = drive([NONE] * 3, waypoints_at=-0.4)
    assert not planner.lost and plans[-1].points[:, 1] == pytest.approx(-0.4)
