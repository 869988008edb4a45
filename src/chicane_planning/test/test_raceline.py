import numpy as np
import pytest
from scipy.spatial import cKDTree

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map, save_map
from chicane_common.maps.track import find_track
from chicane_common.maps.waypoint_io import RouteFile, write_route
from chicane_common.messages import Odometry
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline import cache, sources
from chicane_planning.raceline.files import write_line
from chicane_planning.raceline.settings import RacelineSettings
from chicane_planning.raceline.sources import faces_along, plan_raceline
from chicane_planning.raceline.stage import RacelineStage
from chicane_planning.raceline.walls import body_yaws
from chicane_planning.speed_profile import speed_profile, travel_time

CAR = Vehicle()


def plan(name="circuit", start=None, waypoints="", **settings):
    return plan_raceline(Setup(map=name, waypoints=str(waypoints)), RacelineSettings(**settings), start)


def turned(pose):
    return pose._replace(yaw=pose.yaw + np.pi)


def true_gap(found, grid):
    """By brute force, from the outline to the squares of the nearest wall cells."""
    walls = grid.to_world(np.argwhere(~grid.free)[:, ::-1] + 0.5)
    outline = CAR.outline(0.02) - [CAR.cg_to_rear, 0]
    yaws = body_yaws(found.line, found.speeds, CAR)
    body = np.vstack(
        [Pose(*at, yaw).to_parent(outline) for at, yaw in zip(found.line.points, yaws, strict=True)]
    )
    nearest = walls[cKDTree(walls).query(body, k=3)[1]]
    return np.linalg.norm(np.maximum(np.abs(body[:, None] - nearest) - grid.resolution / 2, 0), axis=2).min()


@pytest.mark.parametrize(("name", "margin"), [("circuit", 0.12), ("oval", 0.25), ("bay", 0.12)])
@pytest.mark.parametrize("reverse", [False, True])
def test_the_line_uses_the_track_up_to_the_margin(name, margin, reverse):
    start = find_track(load_map(name)).start
    start = turned(start) if reverse else start
    found = plan(name, start, margin=margin)
    assert faces_along(found.line, start)
    assert margin - 0.005 < true_gap(found, load_map(name)) < margin + 0.02
    assert np.abs(found.line.curvatures).max() < 0.85 * CAR.max_curvature
    assert np.diff(found.line.along) == pytest.approx(0.1, abs=0.005)
    for side, width in ((1, found.left), (-1, found.right)):
        edge = found.line.points + side * width[:, None] * found.line.normals
        assert np.percentile(load_map(name).clearance_at(edge), 75) <= load_map(name).resolution * 1.01


def test_least_time_beats_least_curvature_which_beats_the_centre():
    centre = find_track(load_map("circuit")).centre
    fastest, gentlest = plan(), plan(objective="curvature")
    assert (
        fastest.lap_time < 0.99 * gentlest.lap_time < 0.95 * travel_time(centre, speed_profile(centre, CAR))
    )
    assert np.sum(gentlest.line.curvatures**2) < np.sum(fastest.line.curvatures**2)


def test_real_maps_keep_the_margin_both_ways(shared):
    for file in ("benchmark/aut.yaml", "slam/berlin.yaml", "slam/plechaty1.yaml", "slam/porto.yaml"):
        forward = plan(str(shared / "tracks" / file))
        backward = plan(str(shared / "tracks" / file), turned(forward.line.pose_at(0)))
        assert min(forward.gaps.min(), backward.gaps.min()) >= 0.12


def test_a_margin_that_cannot_be_kept_gives_a_clear_line_and_a_warning():
    found = plan(margin=1.5)
    assert found.gaps.min() > 0.25
    assert "within 1.5 m of a wall" in found.warnings(1.5, CAR)[0]


def test_the_cache_serves_any_start_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("CHICANE_CACHE", str(tmp_path))
    first = plan("oval")
    with monkeypatch.context() as patch:
        patch.setattr(cache, "_memory", {})
        patch.setattr(sources, "optimise", None)
        patch.setattr(sources, "find_track", None)
        again = plan("oval", first.line.pose_at(7.0), speed_scale=0.5)
    assert np.array_equal(again.line.points, first.line.points)
    assert plan("oval", margin=0.3).lap_time > first.lap_time
    for file in tmp_path.glob("*/*"):
        data = file.read_bytes()
        file.write_bytes(data[:200] + bytes(64) + data[264:])
    for folder in (tmp_path, file):
        monkeypatch.setenv("CHICANE_CACHE", str(folder))
        monkeypatch.setattr(cache, "_memory", {})
        assert plan("oval").line.points == pytest.approx(first.line.points, abs=1e-4)


def test_the_stage_turns_round_for_the_first_pose_only_and_rescales_live():
    stage = RacelineStage(RacelineSettings(), Setup(map="oval"))
    host = Lockstep({"raceline": stage})
    facing = turned(Polyline(host.newest(topics.ROUTE).points, True).pose_at(3.0))
    for pose in (facing, turned(facing)):
        host.send(topics.POSE, Odometry(0.0, pose, 0.0, 0.0))
    route = host.newest(topics.ROUTE)
    assert route.closed
    assert faces_along(Polyline(route.points, True), facing)
    stage.settings.update({"speed_scale": 0.5})
    stage.settings_changed()
    host.send(topics.CLOCK, 0.0)
    assert host.newest(topics.ROUTE).speeds == pytest.approx(route.speeds / 2)


def test_a_written_line_loads_as_it_was(tmp_path):
    found = plan()
    write_line(tmp_path / "line.csv", found)
    loaded = plan(waypoints=tmp_path / "line.csv")
    assert loaded.line.closed
    assert loaded.lap_time == pytest.approx(found.lap_time, rel=0.01)
    assert loaded.warnings(0.12, CAR) == []


def test_a_users_line_is_capped_and_its_close_place_is_named(tmp_path, caplog):
    track = find_track(load_map("oval"))
    centre = track.centre
    bump = (track.left - 0.2) * np.exp(-(((centre.along[:-1] - 6) / 1.5) ** 2))
    speeds = np.where(centre.along[:-1] < 10, 2.0, 50.0)
    write_route(tmp_path / "own.csv", RouteFile(centre.points + bump[:, None] * centre.normals, True, speeds))
    stage = RacelineStage(RacelineSettings(), Setup(map="oval", waypoints=str(tmp_path / "own.csv")))
    host = Lockstep({"raceline": stage})
    host.listen(topics.MARKERS, lambda *_: None)
    host.advance_to(6.0)
    (place,) = stage.raceline.close_places(0.12)
    assert place["s_m"] == pytest.approx(6, abs=0.8)
    assert f"{place['s_m']:.1f} m along" in caplog.text
    assert "raceline_too_close" in [marker.name for marker in host.newest(topics.MARKERS)]
    assert host.newest(topics.ROUTE).speeds[:80].max() <= 2.0 < host.newest(topics.ROUTE).speeds.max() <= 8.0


def test_a_road_that_crosses_itself_is_raced_within_its_width(tmp_path):
    angle = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    centre = Polyline(np.column_stack([12 * np.sin(angle), 4 * np.sin(2 * angle)]), True)
    write_route(tmp_path / "eight.csv", RouteFile(centre.points, True))
    found = plan("", waypoints=tmp_path / "eight.csv", road_width=2.0)
    offsets = [abs(centre.project(*point)[1]) for point in found.line.points]
    assert 0.6 < max(offsets) < 1 - 0.155 - 0.115
    assert 0.8 * centre.length < found.line.length < centre.length


def test_without_a_loop_the_error_says_so(tmp_path):
    with pytest.raises(InputError, match="--map"):
        plan("")
    save_map(
        OccupancyMap(np.pad(np.zeros((30, 200), np.int8), 2, constant_values=100), 0.05),
        tmp_path / "hall.yaml",
    )
    with pytest.raises(InputError, match=r"hall\.yaml: there is no loop"):
        plan(str(tmp_path / "hall.yaml"))
    write_route(tmp_path / "open.csv", RouteFile(np.array([[0.0, 0], [5, 0], [10, 1]]), False))
    with pytest.raises(InputError, match="no loop"):
        plan("", waypoints=tmp_path / "open.csv")
    with pytest.raises(InputError, match="off the map"):
        plan("oval", Pose(500, 0, 0))
