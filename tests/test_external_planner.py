"""The mode `path`: the simulated car follows another planner's nav_msgs/Path."""

import math

import numpy as np
import pytest

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.map_io import load_map
from chicane_common.maps.track import find_track
from chicane_common.maps.waypoint_io import RouteFile, write_route
from chicane_common.messages import Trajectory
from chicane_common.runtime import topics

SPEED = 2.0  # m/s
PERIOD = 0.1  # s


class Run:
    """Our path runs 0.2 m left of the centre line, so following the wrong one shows."""

    def __init__(self, **options):
        profile = resolve(RunOptions(mode="path", assignments=[f"route.speed={SPEED}"], **options))
        self.host = profile.lockstep()
        if profile.setup.map:
            centre = find_track(load_map(profile.setup.map), 0.155, profile.setup.start_pose).centre
        else:
            centre = CIRCLE
        self.line = Polyline(centre.points + 0.2 * centre.normals, closed=True)
        self.host.advance_to(1.0)

    @property
    def car(self):
        return self.host.newest(topics.TRUTH)

    @property
    def place(self):
        along, offset = self.line.project(*self.car.pose[:2])
        return (along + 1.0) % self.line.length - 1.0, offset  # the car starts just before the line's start

    def path_to(self, end):
        along = np.arange(end, self.place[0] + 0.5, -0.1)[::-1]
        return np.vstack([self.car.pose[:2], self.line.point_at(along)])

    def rolling(self):
        return self.path_to(self.place[0] + 6.0)

    def drive(self, plan, seconds, frame="map"):
        speeds = []
        for _ in range(round(seconds / PERIOD)):
            if (points := plan()) is not None:
                path = Trajectory(self.host.now, points, np.zeros(len(points)), frame=frame)
                self.host.send(topics.PLAN, path)
            self.host.advance_to(self.host.now + PERIOD)
            speeds.append(self.car.speed)
        assert not self.host.finished
        return np.array(speeds)


ANGLES = np.linspace(0, math.tau, 300, endpoint=False)
CIRCLE = Polyline(8 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]), closed=True)


@pytest.fixture(params=["map", "no map"])
def run(request, tmp_path):
    if request.param == "map":
        return Run(map="oval")
    write_route(tmp_path / "road", RouteFile(CIRCLE.points, True))  # the simulator's road
    return Run(waypoints=str(tmp_path / "road"))


def test_a_path_republished_from_the_car_is_driven_without_stutter(run):
    assert run.car.speed == 0 and run.host.newest(topics.ROUTE) is None
    run.drive(run.rolling, 3.0)
    assert run.drive(run.rolling, 5.0, frame="") == pytest.approx(SPEED, abs=0.15)
    assert abs(run.place[1]) < 0.1


def test_the_car_stops_at_the_goal_of_a_shrinking_path(run, caplog):
    routes, goal = [], run.place[0] + 8.0
    run.host.listen(topics.ROUTE, lambda route, _: routes.append(route))
    speeds = run.drive(lambda: run.path_to(goal) if run.place[0] < goal - 0.7 else None, 8.0)
    assert speeds[-1] == pytest.approx(0, abs=0.01)
    assert math.dist(run.car.pose[:2], run.line.point_at(goal)) < 0.4
    assert len(routes) < 5 and "no route" not in caplog.text


@pytest.mark.parametrize("fault", ["empty", "frame 'odom'", "not a usable number"])
def test_an_unusable_path_stops_the_car_until_the_next(fault, caplog):
    run = Run(map="oval")
    run.drive(run.rolling, 2.0)
    bad = {"empty": lambda: np.empty((0, 2)), "not a usable number": lambda: run.rolling() * np.nan}
    speeds = run.drive(bad.get(fault, run.rolling), 2.0, frame="map" if fault in bad else "odom")
    assert speeds[-5:] == pytest.approx(0, abs=0.01)
    assert caplog.text.count(fault) == 1
    assert run.drive(run.rolling, 2.0)[-1] == pytest.approx(SPEED, abs=0.15)


def test_a_path_that_ends_on_its_first_point_is_a_loop():
    run = Run(map="oval")
    run.drive(lambda: run.line.vertices, 0.3)
    assert run.host.newest(topics.ROUTE).closed
    assert run.drive(lambda: None, 3.0)[-1] == pytest.approx(SPEED, abs=0.15)
