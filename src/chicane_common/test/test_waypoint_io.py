import json
import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chicane_common.errors import InputError
from chicane_common.files import table
from chicane_common.files.table import parse_table
from chicane_common.maps.route_shape import one_lap
from chicane_common.maps.waypoint_io import RouteFile, read_route, write_route


def circle(laps=1.0, count=100, radius=10.0):
    angles = np.arange(round(laps * count)) * math.tau / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)]), angles + math.pi / 2


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "route").write_bytes(text.encode(encoding))
    return read_route(tmp_path / "route")


def rows(*columns, separator=","):
    return "\n".join(separator.join(f"{value:.6f}" for value in row) for row in np.column_stack(columns))


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n1200.25,4\n",
        "x;y\r\n1,5;-2\r\n;\r\n1.200,25;4\r\n",
        "My track, 2024\n\n Y (m) , X (m) ,name\n-2,1.5,start\n\n4,1200.25,end\n",
        '"x","y"\n"1,5","-2"\n"1200,25","4"\n',
        'x,y,\n1.5,\u22122,\nx,y,\n"1,200.25",4,\n',
        "Track of 2024\n# x y\n1,5   -2\n1200,25 4e0\n",
        "\t1.5\t-2\n\t1200.25\t4\n",
        "sep=;\nx_cm;y_cm\n150;-200\n120025;400\n",
        '{"points": [{"x": 1.5, "y": -2}, {"Y": 4, "X": 1200.25}]}',
        "[2, [1.5, -2, 0], [1200.25, 4, 0]]",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_files_as_people_save_them(tmp_path, text, encoding):
    route = read(tmp_path, text, encoding)
    assert np.allclose(route.points, [[1.5, -2], [1200.25, 4]]) and not route.closed


@pytest.mark.parametrize(
    "text, cause, line",
    [
        ("", "no rows of numbers", None),
        ("1,2\n1,2\n", "two different points", None),
        ("x,y\n0,0\n1,nan\n2,2\n", "'nan' is not a finite number", 3),
        ("0,0\n#N/A,1\n2,2\n", "'#N/A'", 2),
        ("0,oops\n1,1\n2,2\n", "'oops'", 1),
        ("0,0\n1,1\n2\n", "has 1 values", 3),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "Decimal commas", 2),
        ("0.5;1.5\n1,25;2.5\n3.5;4.5\n", "'1,25'", 2),
        ("lat,lon\n48.1,11.5\n48.2,11.6\n", "needs a column 'x'", 1),
        ("x,y,speed\n0,0,1\n1,1,-1\n", "negative", 3),
        ("0,0\n1e300,1\n", "too large", 2),
        ("# chicane route version 2: open\nx,y\n0,0\n1,1\n", "version 2", None),
        ('{"points": [\n{"x": 1,}]}', "not valid JSON", 2),
        ('{"points": [{"x": 1, "y": true}]}', "point 1", 1),
        pytest.param("[" * 100000, "nested", None, id="nesting"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause_and_line(tmp_path, text, cause, line):
    with pytest.raises(InputError, match=cause) as caught:
        read(tmp_path, text)
    assert (caught.value.file, caught.value.line) == (tmp_path / "route", line)


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="limit of 10 rows"):
        parse_table("1,2\n" * 11, "file")


def test_layouts_without_a_header_are_told_apart_by_content(tmp_path):
    points, yaw = circle()
    one, along = np.ones(100), np.arange(100) * math.tau / 10
    layouts = {
        rows(points, 0 * one, yaw): (None, None),
        rows(points, one, yaw, 36 * one): (10, None),
        rows(points, yaw, 3 * one): (3, None),
        rows(points, one, 2 * one): (None, 2),
        rows(points[:, 0], 0.1 * one, points[:, 1], one, one, yaw): (None, None),
        rows(along, points, yaw, 0.1 * one, 7 * one, 0 * one, separator=";"): (7, None),
    }
    for text, expected in layouts.items():
        route = read(tmp_path, text)
        assert route.closed and np.allclose(route.points, points, atol=1e-5)
        assert tuple(None if each is None else each[0] for each in (route.speeds, route.left)) == expected


@pytest.mark.parametrize("laps, closed", [(0.5, False), (0.9, False), (1, True), (1.01, True), (3.4, True)])
def test_overlapping_ends_are_trimmed_to_one_lap(laps, closed):
    points, is_closed = one_lap(circle(laps)[0])
    assert (len(points), is_closed) == (min(round(100 * laps), 100), closed)


def test_a_lap_that_ends_a_lane_aside_is_led_into_its_start():
    points = circle(1.1, 1000)[0] * np.linspace(1.0, 1.03, 1100)[:, None]
    lap, closed = one_lap(points)
    assert closed and math.dist(lap[0], lap[-1]) < 0.1 and np.array_equal(lap[:700], points[:700])


def test_passing_the_start_or_coming_back_the_same_way_is_no_lap():
    out = np.column_stack([np.arange(50.0), np.zeros(50)])
    assert not one_lap(np.vstack([out, out[::-1] + np.array([0, 0.3])]))[1]
    assert not one_lap(np.vstack([circle()[0], out[:, ::-1] + [10, 0]]))[1]


def test_a_traj_is_open_unless_its_ends_meet(tmp_path):
    points = [{"x": x, "y": y} for x, y in circle(count=12)[0].tolist()]
    assert not read(tmp_path, json.dumps({"points": points})).closed
    assert read(tmp_path, json.dumps({"points": points + points[:1]})).closed


def test_a_written_route_reads_back_and_keeps_its_word_on_being_open(tmp_path):
    route = RouteFile(circle()[0], False, np.full(100, 2.0), np.full(100, 0.5), np.full(100, 0.7))
    write_route(tmp_path / "new" / "lap.csv", route)
    back = read_route(tmp_path / "new" / "lap.csv")
    for name in ("points", "closed", "speeds", "left", "right"):
        assert np.allclose(getattr(back, name), getattr(route, name), atol=1e-4)
    with pytest.raises(InputError, match="cannot be written"):
        write_route(tmp_path / "new" / "lap.csv" / "below", route)


PIECES = [
    *"0123456789,,;\t\n\n\n .-e#\"'[]{}:",
    "x",
    "y",
    "speed",
    "nan",
    "1e999",
    '"points"',
    "1,2\n",
    "3.5,",
]


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
def test_any_text_is_a_route_or_an_input_error(tmp_path_factory, text):
    with suppress(InputError):
        points = read(tmp_path_factory.getbasetemp(), text).points
        assert len(points) >= 2 and np.isfinite(points).all()


def test_the_real_routes_are_laps(shared):
    lengths = {"roar/easy_map_waypoints.txt": 3060, "udacity/wp_yaw_const.csv": 6970}
    lengths |= {"graic/t2_triple.json": 1330, "udacity/churchlot_with_cars.csv": 64}
    for name, length in lengths.items():
        route = read_route(shared / "waypoints" / name)
        assert route.closed and np.hypot(*np.diff(route.points, axis=0).T).sum() == pytest.approx(
            length, 0.01
        )
