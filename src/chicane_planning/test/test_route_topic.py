"""A route that comes on a topic, with a road network's repeats and jumps."""

import numpy as np
import pytest

from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Trajectory
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import ROUTE
from chicane_common.vehicle import Vehicle
from chicane_planning.waypoints.route_stage import WAYPOINTS, RouteStage, RouteStageSettings

CAR = Vehicle(wheelbase=2.87, cg_to_rear=1.5, length=4.7, width=1.85, rear_overhang=0.98)
ROAD = np.column_stack([np.arange(120.0), np.zeros(120)])


def route_after(*paths):
    host = Lockstep({"route": RouteStage(RouteStageSettings(from_topic=True), Setup(vehicle=CAR))})
    for path in paths:
        host.send(WAYPOINTS, Trajectory(0.0, path, np.zeros(len(path))))
    return host.newest(ROUTE)


@pytest.mark.parametrize("run", [0.0, 1.0, 5.0])
def test_a_jump_to_the_next_lane_becomes_a_gentle_bend(run):
    points = ROAD + (ROAD[:, :1] >= 60) * (run - 1, 3.5)
    points = np.insert(points, [20, 20, 31], [points[20], points[20], (29.4, 0.0)], axis=0)
    route = route_after(points)
    assert not route.closed and route.speeds[-1] == 0
    assert np.abs(Polyline(route.points, False).curvatures).max() < 0.02
    assert route.points[[30, -30], 1] == pytest.approx([0.0, 3.5], abs=0.2)


@pytest.mark.parametrize("path", [ROAD[:0], ROAD[:1], ROAD[[3, 3, 3]], ROAD * np.nan])
def test_an_unusable_path_withdraws_the_route(path):
    assert len(route_after(ROAD, path).points) == 0
