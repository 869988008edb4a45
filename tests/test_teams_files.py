"""Teams' lines and maps, from the options of a run to its result."""

import numpy as np
import pytest

from chicane_bringup.node_arguments import node_arguments
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map, save_map
from chicane_common.maps.waypoint_io import read_route
from chicane_sim.simulator import require_clear_start
from chicane_tools.running import run_fast

ANGLES = np.arange(80) * np.pi / 40
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


@pytest.fixture
def ring(tmp_path):
    """Free from 1 m to 3 m round the origin."""
    radius = np.hypot(*(np.mgrid[:320, :320] + 0.5) * 0.02 - 3.2)
    cells = np.where(abs(radius - 2) < 1, 0, 100).astype(np.int8)
    save_map(OccupancyMap(cells, 0.02, Pose(-3.2, -3.2)), tmp_path / "ring.yaml")
    return tmp_path / "ring.yaml"


@pytest.mark.parametrize("mode", ["waypoints", "raceline"])
def test_the_stated_format_is_driven_and_said_once(tmp_path, ring, caplog, mode):
    np.savetxt(tmp_path / "line", np.column_stack([np.full(80, 7.2), 2 * CIRCLE]), delimiter=",")
    files = {"map": str(ring), "waypoints": str(tmp_path / "line")}
    profile = resolve(RunOptions(mode=mode, laps=1, route_format="speed,x,y,km/h", **files))
    assert 'setup.route_format:="speed,x,y,km/h"' in node_arguments(profile, "planner")
    result = run_fast(profile)
    assert result["outcome"] == "finished" and result["top_speed"] == pytest.approx(2, abs=0.15)
    assert "speed = column 1 (km/h)" in result["route_reading"]
    assert caplog.text.count(f"Route: {result['route_reading']}") == 1


def test_a_format_needs_waypoints():
    with pytest.raises(InputError, match="give one with --waypoints"):
        resolve(RunOptions(mode="reactive", route_format="closed"))


def test_a_line_that_begins_at_an_apex_is_started_where_the_car_fits(tmp_path, ring):
    np.savetxt(tmp_path / "line", 1.5 * CIRCLE * [1, 1.2] - [0.33, 0], delimiter=",")
    setup = resolve(RunOptions(map=str(ring), waypoints=str(tmp_path / "line"))).setup
    grid, car, route = load_map(ring), setup.vehicle, read_route(setup.waypoints)
    with pytest.raises(InputError, match="touches a wall"):
        require_clear_start(grid, car, route.start_pose(car.length))
    require_clear_start(grid, car, setup.start_pose)
    centre = setup.start_pose.compose(Pose(car.cg_to_rear))
    assert np.hypot(*(route.points - centre[:2]).T).min() < 0.08


def test_swapped_thresholds_load_as_in_nav2(ring, caplog):
    cells = load_map(ring).cells
    ring.write_text(ring.read_text().replace("occupied_thresh: 0.65", "occupied_thresh: 0.1"))
    assert np.array_equal(load_map(ring).cells, cells) and "occupied wins" in caplog.text
