"""Routes as teams log, plan and export them."""

import json
import math

import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.geometry import wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.waypoint_io import read_route


def bean(first=0.0, last=1.0, count=200):
    """Columns along a lap that bends both ways, from `first` to `last` laps."""
    angle = np.arange(round(first * count), round(last * count)) * math.tau / count
    radius = 6 + 1.5 * np.cos(2 * angle + 0.4)
    line = Polyline(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]), False)
    x, y = line.points.T
    yaw, one = line.headings, np.ones(len(x))
    return {
        "x": x, "y": y, "yaw": yaw, "deg": np.degrees(yaw) % 360, "psi": wrap(yaw - math.pi / 2) % math.tau,
        "qz": np.sin(yaw / 2), "qw": np.cos(yaw / 2), "k": line.curvatures, "s": line.along,
        "v": 2 + 0.5 * np.sin(angle), "-v": -2 - 0.5 * np.sin(angle), "kmh": 7.2 + 1.8 * np.sin(angle),
        "0": 0 * one, "z": 0.1 * one, "w": 0.9 * one, "id": np.cumsum(one), "t": np.cumsum(one) / 20,
        "stamp": 1.7e9 + np.cumsum(one) / 20,
    }  # fmt: skip


LENGTH = Polyline(np.column_stack([bean()["x"], bean()["y"]]), True).length


def table(columns, names, header=""):
    rows = np.column_stack([columns[name] for name in names.split()])
    return header + "\n" + "\n".join(",".join(f"{value:.5f}" for value in row) for row in rows)


@pytest.fixture
def read(tmp_path):
    def read(text, route_format=""):
        (tmp_path / "route").write_text(text)
        return read_route(tmp_path / "route", route_format)

    return read


@pytest.mark.parametrize(
    "names",
    [
        "x y v", "x y yaw v", "x y v yaw", "x y deg v", "x y v psi", "x y 0 v", "x y z v", "x y yaw -v",
        "x y v k", "x y k v", "x y yaw k v", "x y v yaw k", "x y 0 yaw kmh", "x y 0 yaw kmh 0", "x y qz qw v",
        "x y qw v", "x y v t", "s x y v", "t x y yaw v", "id x y v", "stamp x y v", "v x y yaw", "yaw v x y",
        "s x y psi k v 0",
    ],
)  # fmt: skip
def test_speeds_are_found_in_any_order_without_a_header(read, names):
    route = read(table(bean(), names))
    assert route.closed and route.left is None and "speeds 1.5 to 2.5 m/s" in route.reading
    assert route.points[:, 0] == pytest.approx(bean()["x"], abs=1e-4)
    assert route.speeds == pytest.approx(bean()["v"], abs=1e-4)


@pytest.mark.parametrize(
    "names", ["x y z", "x y deg", "x y psi", "x y t", "x y s", "x y yaw k", "x y qz qw", "x y w w", "id x y"]
)
def test_other_columns_are_not_taken_for_speeds(read, names):
    route = read(table(bean(), names))
    assert route.closed and route.speeds is None and "no speeds" in route.reading
    assert route.points[:, 1] == pytest.approx(bean()["y"], abs=1e-4)


@pytest.mark.parametrize("speeds", [np.full(40, 0.4), np.full(40, 8.0), np.linspace(1, 4, 40)])
@pytest.mark.parametrize("names", ["x 0 v", "x 0 0 v", "x 0 v 0"])
def test_speeds_on_a_straight_are_neither_a_heading_nor_a_coordinate(read, names, speeds):
    route = read(table({"x": np.arange(40) / 4, "0": np.zeros(40), "v": speeds}, names))
    assert not route.points[:, 1].any() and route.speeds == pytest.approx(speeds, abs=1e-4)


@pytest.mark.parametrize(
    ("header", "names", "said"),
    [
        ("x,y,z,yaw,velocity,change_flag", "x y z yaw kmh 0", "slower reading"),
        ("wp_id,x,y,z,yaw,velocity,change_flag", "id x y z deg v 0", "Autoware Mini"),
        ("1.5,2.5,0", "x y 0 kmh", "slower reading"),
        ("x,y,velocity", "x y v", "'velocity' (m/s)"),
        ("px,py,yaw_vel,target_speed_kmh", "x y w kmh", "'target_speed_kmh' (km/h)"),
        ("x,y,max_speed,ref_speed", "x y kmh v", "slower reading"),
    ],
)
def test_a_header_without_a_plain_unit_is_read_and_explained(read, header, names, said):
    route = read(table(bean(), names, header))
    assert route.speeds == pytest.approx(bean()["v"], abs=1e-4) and said in route.reading


def test_a_damaged_cell_does_not_hide_the_speeds(read):
    lines = table(bean(), "x y v").split("\n")
    lines[50] = lines[50].rpartition(",")[0] + ",oops"
    with pytest.raises(InputError, match="route:51: column 3: 'oops'"):
        read("\n".join(lines))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("lead", "laps", "leave"), [(0, 0.96, 0), (0, 1.02, 0), (0, 3.3, 0), (4, 1.2, 0), (4, 2.5, 0), (4, 2, 5)]
)
def test_a_log_gives_one_flying_lap(read, lead, laps, leave, seed):
    random, log = np.random.default_rng(seed), bean(0, laps, 800)
    points = np.column_stack([log["x"], log["y"]]) * (1 + 0.015 * np.sin(log["s"] / 9))[:, None]
    ends = [
        points[row] + np.outer(steps, [math.cos(log["yaw"][row] + turn), math.sin(log["yaw"][row] + turn)])
        for row, steps, turn in (
            (0, np.arange(-lead, 0, 0.05), 0.3),
            (-1, np.arange(0.05, leave, 0.05), -0.6),
        )
    ]
    points = np.vstack([ends[0], points, ends[1]])
    yaws = Polyline(points, False).headings
    speeds = np.minimum(0.5 + np.arange(len(points)) / 20, 2.0)
    rows = np.column_stack([points, yaws, speeds])
    rows = np.vstack([np.tile(rows[0] * [1, 1, 1, 0], (900, 1)), rows])
    rows[:, :2] += random.normal(0, 0.008, (len(rows), 2))
    route = read(table(dict(zip("xyav", rows.T, strict=True)), "x y a v"))
    assert route.closed and route.speeds.max() == 2 and route.speeds.min() >= (2 if laps > 1.1 else 0.5)
    assert Polyline(route.thinned(0.2).points, True).length == pytest.approx(LENGTH, rel=0.03)
    assert ("before the lap" in route.reading) == bool(lead)


@pytest.mark.parametrize("past", [0.1, 0.4, 1.3])
@pytest.mark.parametrize("aside", [-0.3, 0.0, 0.3])
def test_a_sparse_lap_may_overshoot_to_one_side(read, past, aside):
    angles = np.r_[np.arange(20), 20 + past] * math.tau / 20
    radii = np.r_[np.full(20, 4.0), 4 + aside]
    route = read(table({"x": radii * np.cos(angles), "y": radii * np.sin(angles)}, "x y"))
    assert route.closed and np.hypot(*route.points.T) == pytest.approx(np.full(20, 4), abs=0.05)


def test_a_route_that_only_crosses_itself_stays_open(read):
    along = np.linspace(-2, 2, 300)
    route = read(table({"x": 5 * (along**3 - along), "y": 10 * along**2}, "x y"))
    assert not route.closed and len(route.points) == 300


def forza():
    def line(scale):
        rows = zip(*(bean(0, 1.005)[name].tolist() for name in "xyv"), strict=True)
        return {
            "wpnts": [
                {"x_m": x, "y_m": y, "d_left": 0.5, "d_right": 1, "vx_mps": v * scale} for x, y, v in rows
            ]
        }

    return {
        "centerline_waypoints": line(0),
        "global_traj_wpnts_sp": line(2),
        "global_traj_wpnts_iqp": line(1),
    }


def test_forzaeths_race_line_is_read_and_another_can_be_chosen(read):
    route = read(json.dumps(forza()))
    assert route.closed and route.speeds == pytest.approx(bean()["v"]) and (route.left == 0.5).all()
    assert read(json.dumps(forza()), "global_traj_wpnts_sp").speeds.max() == pytest.approx(5)
    assert read(json.dumps(forza()), "centerline_waypoints").speeds is None


def test_a_broken_speed_in_json_is_refused_with_its_line(read):
    content = forza()
    content["global_traj_wpnts_iqp"]["wpnts"][3]["vx_mps"] = "fast"
    text = json.dumps(content, indent=1)
    with pytest.raises(InputError, match="vx_mps: 'fast'") as caught:
        read(text)
    assert "fast" in text.split("\n")[caught.value.line + 4]


def test_the_format_overrides_columns_units_and_shape(read):
    text, columns = table(bean(), "kmh y 0 x", "a,b,c,d"), bean()
    route = read(text, "speed, y, -, x, km/h, cm, open")
    assert not route.closed and route.speeds == pytest.approx(columns["v"], abs=1e-4)
    assert route.points[:, 0] == pytest.approx(columns["x"] / 100, abs=1e-6)
    stated = read(table(columns, "x y 0 yaw v"), "m/s")
    assert stated.speeds.max() == pytest.approx(2.5) and "slower" not in stated.reading
    assert read(table(columns, "x y v"), "no-speeds").speeds is None
    assert read(table(bean(0, 0.8), "x y"), "closed").closed


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("x,y,sped", "Did you mean 'speed'"),
        ("x,speed", "name 'y' once"),
        ("open,closed", "contradict"),
        ("x,y,-,speed", "has 3 columns"),
        ("centerline_waypoints", "is a table"),
    ],
)
def test_a_wrong_format_is_refused(read, words, cause):
    with pytest.raises(InputError, match=cause):
        read(table(bean(), "x y v"), words)
