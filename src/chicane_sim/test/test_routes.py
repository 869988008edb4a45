import math

import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.waypoint_io import RouteFile
from chicane_common.vehicle import Vehicle
from chicane_sim.race.course import RouteCourse
from chicane_sim.race.road import road_map
from chicane_sim.race.scoring import Rules, Scorer

ANGLES = np.linspace(0, math.tau, 300, endpoint=False)
EIGHT = np.column_stack([20 * np.cos(ANGLES), 5 * np.sin(2 * ANGLES)])


def drive(line, begin=0.0):
    start = line.pose_at(begin)
    scorer = Scorer(Rules(laps=2), RouteCourse(line, start, 0.58), start)
    for time in np.arange(0.1, 3 * line.length, 0.1):
        scorer.update(time, line.pose_at(begin + time))
    return scorer


@pytest.mark.parametrize("share", [0.0, 0.25, 0.75])
def test_laps_of_a_figure_of_eight_count_from_any_start(share):
    line = Polyline(EIGHT, True)
    scorer = drive(line, share * line.length)
    assert scorer.outcome == "finished" and scorer.laps == pytest.approx([line.length] * 2, abs=0.05)


def test_an_open_route_is_one_lap_even_if_it_ends_where_it_began():
    line = Polyline(EIGHT, False)
    scorer = drive(line)
    assert scorer.outcome == "finished" and scorer.laps == pytest.approx([line.length], abs=1.0)


def test_the_road_has_the_files_widths_on_the_proper_sides_and_room_at_its_ends():
    route = RouteFile(np.array([[0.0, 0], [10, 0]]), False, None, np.full(2, 1.5), np.full(2, 0.5))
    grid = road_map(route, Vehicle())
    assert grid.clearance_at([[5, 1.42], [5, -0.42], [-0.6, 0], [10.6, 0]]).all()
    assert not grid.clearance_at([[5, 1.58], [5, -0.58]]).any()


def test_a_road_too_narrow_or_too_vast_is_refused():
    with pytest.raises(InputError, match="wide, and the car"):
        road_map(RouteFile(EIGHT, True), Vehicle(), 0.2)
    with pytest.raises(InputError, match="too fine to simulate"):
        road_map(RouteFile(200 * EIGHT, True), Vehicle())
