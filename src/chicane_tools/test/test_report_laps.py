"""Laps against distance, and what is made of stored reports."""

import json
import math

import numpy as np
import pytest
from PIL import Image

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import save_map
from chicane_common.messages import Odometry, SettingChanges, Trajectory
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.vehicle import Vehicle
from chicane_tools import console
from chicane_tools.report.animation import Animation
from chicane_tools.report.comparison import compare_runs
from chicane_tools.report.page import StoredReport
from chicane_tools.report.stage import ReporterSettings, ReporterStage


def circle(radius, angles):
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def lap_a_ring(folder, speed_at, laps=2.5, radius=5.0, with_route=True):
    """Anticlockwise, with the centre of gravity 0.1 m outside a trajectory at 4 m/s, in a round room."""
    folder.mkdir()
    x = np.arange(-7, 7, 0.02) + 0.01
    save_map(
        OccupancyMap((np.hypot(x, x[:, None]) > 6).astype(np.int8) * 100, 0.02, Pose(-7, -7)),
        folder / "m.yaml",
    )
    host = Lockstep(
        {"reporter": ReporterStage(ReporterSettings(str(folder)), Setup(map=str(folder / "m.yaml")))}
    )
    if with_route:
        host.send(
            topics.ROUTE, Trajectory(0.0, circle(radius, np.arange(300) * math.tau / 300), np.ones(300), True)
        )
    time = angle = 0.0
    while angle < laps * math.tau:
        speed, (x, y) = speed_at(angle / math.tau), circle(radius, [angle])[0]
        pose = Pose(x, y, angle + math.pi / 2).ahead(-Vehicle.cg_to_rear)
        host.send(topics.TRUTH, Odometry(time, pose, speed, speed / radius, frame="map"))
        host.send(
            topics.TRAJECTORY,
            Trajectory(time, circle(radius - 0.1, angle + np.arange(-2, 40) / 50), np.full(42, 4.0)),
        )
        time, angle = time + 0.025, angle + 0.025 * speed / radius
    host.send(topics.SETTING_CHANGES, SettingChanges({"planner.pace": speed / 10}))
    host.stop()
    return StoredReport.read(folder)


def slow_middle(laps):
    return 2.0 if 1 / 3 < laps % 1 < 2 / 3 else 4.0


@pytest.mark.parametrize("with_route", [True, False])
def test_whole_laps_get_their_sectors_and_channels(tmp_path, with_route):
    analysis = lap_a_ring(tmp_path / "run", slow_middle, with_route=with_route).data["analysis"]
    third = 10 * math.pi / 3
    assert len(analysis["laps"]) == 2 and analysis["distance"][-1] == pytest.approx(3 * third, abs=0.05)
    lap = analysis["laps"][1]
    assert lap["sectors"] == pytest.approx([third / 4, third / 2, third / 4], abs=0.07)
    at_middle = {name: values[200] for name, values in lap["channels"].items()}
    expected = {"speed": 2, "planned": 4, "error": -0.1, "clearance": 1 - 0.155, "lateral": 0.8, "forward": 0}
    assert {name: at_middle[name] for name in expected} == pytest.approx(expected, abs=0.03)


def test_a_drive_that_never_comes_round_is_one_open_stretch(tmp_path):
    analysis = lap_a_ring(tmp_path / "run", lambda _: 3.0, laps=0.5, with_route=False).data["analysis"]
    (stretch,) = analysis["laps"]
    assert not analysis["closed"] and stretch["time"] == pytest.approx(5 * math.pi / 3, abs=0.05)


def test_a_report_of_the_first_release_can_be_compared(tmp_path):
    lap_a_ring(tmp_path / "new", slow_middle)
    old = lap_a_ring(tmp_path / "old", lambda _: 3.0).data
    del old["analysis"], old["result"]["settings"], old["result"]["setting_changes"]
    del old["samples"]["planned"], old["samples"]["error"], old["samples"]["clearance"]
    (tmp_path / "old/report.html").write_text(
        f'<script id="data" type="application/json">{json.dumps(old)}</script>'
    )
    comparison = compare_runs(tmp_path / "old", tmp_path / "new" / "report.html")
    times = [laps[1].time for laps in comparison.laps.values()]
    assert times == pytest.approx([10 * math.pi / 3, 10 * math.pi / 3], abs=0.05)
    assert comparison.differences == [("planner.pace", None, 0.2)]


def test_what_cannot_be_compared_is_named(tmp_path):
    lap_a_ring(tmp_path / "run", slow_middle)
    lap_a_ring(tmp_path / "small", slow_middle, radius=2.0)
    lap_a_ring(tmp_path / "short", slow_middle, laps=0.6)
    (tmp_path / "other.html").write_text("<p>No run.</p>")
    causes = {"small": "another track", "short": "no whole lap", "other.html": "not the report", "none": ""}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"^{tmp_path / name}.*: .*{cause}"):
            compare_runs(tmp_path / "run", tmp_path / name)


def test_the_animation_shows_the_car_going_round(tmp_path):
    Animation(lap_a_ring(tmp_path / "run", lambda _: 4.0, laps=1)).save(tmp_path / "run.gif", 0.0, 4.0)
    with Image.open(tmp_path / "run.gif") as gif:
        places = []
        for frame in (0, gif.n_frames - 1):
            gif.seek(frame)
            places.append(np.argwhere(np.asarray(gif.convert("L"))[40:] > 235)[:, 1].mean() / gif.width)
    assert places[0] > 0.8 and places[1] < 0.2


def test_a_wide_table_is_split_and_loses_nothing_at_80_columns(capsys, monkeypatch):
    monkeypatch.setattr(console.out, "width", 80)
    columns = ["map", *(f"figure_number_{n}" for n in range(9))]
    console.print_table(columns, [["Spielberg_map", *(f"{n}23.456" for n in range(9))]])
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= 80 and printed.count("Spielberg_map") == 3
    assert all(f"figure_number_{n}" in printed and f"{n}23.456" in printed for n in range(9))
