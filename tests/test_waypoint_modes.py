import math

import numpy as np
import pytest

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.maps.waypoint_io import RouteFile, read_route, write_route
from chicane_tools.running import run_fast


def race(**options):
    result = run_fast(resolve(RunOptions(laps=1, **options)))
    assert (result["outcome"], len(result["laps_s"]), result["safety_stops"]) == ("finished", 1, 0)
    return result["laps_s"][0]


def test_a_recorded_slow_lap_is_raced_faster(tmp_path):
    file = str(tmp_path / "lap.csv")
    slow = race(mode="smooth", map="oval", record_waypoints=file, assignments=["route.speed=3"])
    # The oval looks the same from both straights, so the localiser must be told where the car stands.
    start = ",".join(map(str, read_route(file).start_pose(0.58)))
    assert race(mode="waypoints", map="oval", waypoints=file, start=start) < 0.8 * slow


@pytest.mark.parametrize("mode, closed", [("waypoints", True), ("smooth", False)])
def test_the_full_size_car_drives_a_sparse_figure_of_eight_with_no_map(tmp_path, mode, closed):
    angles = np.linspace(0, math.tau, 30, endpoint=False)
    write_route(tmp_path / "eight", RouteFile(np.c_[60 * np.cos(angles), 25 * np.sin(2 * angles)], closed))
    assert race(mode=mode, vehicle="full_size", waypoints=str(tmp_path / "eight")) < 40
