import math
import re
import runpy
from itertools import combinations

import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.files.resources import share_dir
from chicane_common.files.textfile import read_yaml
from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.maps.town import Town
from chicane_common.maps.town_io import read_town, town_file_of
from chicane_common.maps.town_places import default_start, inside, seeded_goals
from chicane_common.vehicle import Vehicle

TRAJ = '{"points": [{"x": 0, "y": 0}, {"x": 9, "y": 0}]}'


@pytest.fixture
def written(tmp_path):
    def write(text, name="town"):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


def test_the_documented_example(written):
    page = (share_dir() / "docs/reference/towns.md").read_text(encoding="utf-8")
    town = read_town(written(re.search(r"```yaml\n(.*?)```", page, re.S)[1]))
    assert (town.lines[0].length, town.lane_width, town.start) == (8, 1.1, Pose(1, -0.55, 0))
    assert (town.lights[0].cycle, town.signs[0].height, town.zones[0].free) == ((4, 3, 7), 0.25, True)


def test_a_route_file_is_one_line_and_a_changed_file_is_read_again(written):
    assert read_town("").lines == ()
    path = written(TRAJ, "a.traj")
    assert read_town(path) is read_town(path)
    assert read_town(written('{"version": 1, "lines_from": "a.traj"}')).lines[0].length == 9
    assert read_town(written("0,0\n4,0\n", "a.traj")).lines[0].length == 4


def test_bare_stop_lines_take_their_heading_from_the_route(written):
    path, route = written("stop_line_positions:\n  - [1, 50]\n"), written("0,0\n0,100\n", "route")
    (light,) = read_town(path, route).lights
    assert light.stop_line == pytest.approx((0, 50, math.pi / 2))
    assert light.light.pose == pytest.approx((3, 70, -math.pi / 2))
    with pytest.raises(InputError, match="--waypoints"):
        read_town(path)
    with pytest.raises(InputError, match="from the route"):
        read_town(path, written("90,0\n90,100\n", "other"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lane_width: 1", "needs version"),
        ("version: 2", "reads version 1"),
        ("version: 1\nlihgts: []", "Did you mean 'lights'"),
        ("version: 1\nlane_width: .nan", "lane_width: expected a number"),
        ("version: 1\nlines: [{points: [[0, 0], [0, 0]]}]", "lines[0].points: needs 2 different"),
        ("version: 1\nlines: [3]", "lines[0]: expected entries"),
        ("version: 1\nlines_from: gone.traj", "lines_from: the file 'gone.traj'"),
        ("version: 1\nsigns: [{pose: [1, 2], height: 1}]", "signs[0].pose: expected [x, y, yaw]"),
        ("version: 1\nlights: [{pose: [1, 0, 0], height: 1, stop_line: [0, 0, 0]}]", "face away"),
        ("version: 1\nzones: [{corners: [[0, 0], [1, 1]]}]", "zones[0].corners: needs at least 3"),
    ],
)
def test_bad_files_are_refused_with_the_place(written, text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read_town(written(text))


def test_the_bundled_towns_match_their_plan():
    script = runpy.run_path(str(share_dir() / "maps" / "town_maps.py"))
    assert town_file_of("oval") == ""
    for name, size in script["SIZES"].items():
        grid, town = load_map(name), read_town(town_file_of(name))
        assert np.mean(script["draw"](size).cells != grid.cells) < 1e-3
        assert script["describe"](size) == read_yaml(town_file_of(name))
        assert not grid.free[[0, -1]].any()
        for light in town.lights:
            assert grid.clearance_at(np.linspace(light.stop_line[:2], light.light.pose[:2], 50)).all()
        assert all(grid.clearance_at(np.array(sign.pose[:2])) for sign in town.signs)


@pytest.mark.parametrize("seed", range(5))
def test_goals_are_in_lanes_apart_and_out_of_junctions(seed):
    grid, town = load_map("town"), read_town(town_file_of("town"))
    goals = seeded_goals(town, grid, Vehicle(), town.start, 3, seed)
    assert goals != seeded_goals(town, grid, Vehicle(), town.start, 3, seed + 1)
    assert min(math.dist(*pair) for pair in combinations([town.start[:2], *goals], 2)) > 3
    for goal in goals:
        assert min(abs(line.project(*goal)[1]) for line in town.lines) == pytest.approx(0.55, abs=0.06)
        assert not any(inside(zone, *goal) for zone in town.zones)


def test_the_start_is_in_the_lane_to_keep():
    grid, town = load_map("town"), Town(read_town(town_file_of("town")).lines, 1.1)
    for keep, side in (("right", 1), ("left", -1)):
        beside = default_start(town, grid, Vehicle(), keep).compose(Pose(0.0, side * 0.55))
        assert min(abs(line.project(*beside[:2])[1]) for line in town.lines) < 0.06


def test_with_no_lines_goals_are_in_the_room_of_the_start():
    cells = np.pad(np.zeros((100, 200), np.int8), 2, constant_values=100)
    cells[:, 120] = 100
    grid = OccupancyMap(cells, 0.1)
    start = default_start(Town(), grid, Vehicle())
    assert all(x < 12 for x, _ in [start[:2], *seeded_goals(Town(), grid, Vehicle(), start, 4, 0)])
    with pytest.raises(InputError, match="no room"):
        seeded_goals(Town(), grid, Vehicle(), start, 500, 0)


def test_the_basement_has_its_lights_and_signs_in_free_space(shared):
    grid = load_map(shared / "stata" / "stata_basement.yaml")
    town = read_town(str(share_dir() / "benchmarks" / "towns" / "basement.yaml"))
    poses = [each.light.pose for each in town.lights] + [sign.pose for sign in town.signs]
    assert grid.clearance_at(np.array(poses)[:, :2]).all()
