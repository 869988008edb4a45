import math
import runpy
from collections import defaultdict

import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.files.resources import share_dir
from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.map_io import load_map
from chicane_common.maps.waypoint_io import read_route
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.vehicle import Vehicle
from chicane_sim.race.lane_keeping import LaneKeepingScorer
from chicane_sim.rendering.scene import DrivingLane
from chicane_sim.rendering.scene_file import load_scene, scene_of_map
from chicane_sim.stage import SimulatorSettings, SimulatorStage

WAYPOINTS = str(share_dir() / "maps" / "road_waypoints.csv")
STRAIGHT = DrivingLane(Polyline(np.array([(-1, 0), (100, 0)]), False), 1.0, 0.05)


def stage_on(name, values, **setup):
    return SimulatorStage(SimulatorSettings.from_values(values), Setup(map=name, **setup))


def judged(poses):
    scorer = LaneKeepingScorer(STRAIGHT, Vehicle(), poses[0])
    for pose in poses:
        scorer.update(pose)
    return scorer.counts


@pytest.mark.parametrize(("swing", "infractions"), [(0.315, 0), (0.325, 4), (1.0, 4)])
def test_each_touch_of_a_line_counts_once(swing, infractions):
    counts = judged([Pose(x, swing * math.sin(x * math.tau / 40)) for x in np.arange(0, 80, 0.05)])
    assert counts["lane_infractions"] == infractions
    assert counts["lane_offset_rms_m"] == pytest.approx(swing / math.sqrt(2), rel=0.01)


def test_a_front_tyre_counts_and_grazing_a_line_counts_once():
    assert judged([Pose(0, 0.25, 0.3)])["lane_infractions"] == 1
    assert judged([Pose(0, 0.25, -0.3)])["lane_infractions"] == 0
    assert judged([Pose(i / 10, 0.32 + 0.005 * (-1) ** i) for i in range(20)])["lane_infractions"] == 1


def test_a_lap_of_the_running_track_is_200_m_with_a_car_beside_us():
    simulator = stage_on("running_track", {"laps": 1, "opponents": 1}).simulator
    centre, (other,), seen = simulator.scene.lane.centre, simulator.actors, []
    while not simulator.scorer.outcome:
        pose = simulator.truth.pose
        x, y = pose.to_local(centre.point_at(centre.project(*pose[:2])[0] + 1.5))
        simulator.command(math.atan(0.33 * 2 * y / (x * x + y * y)), 4.0)
        simulator.step()
        seen.append(other.pose.relative_to(pose))
    score, (ahead, left, _) = simulator.scorer.score, np.transpose(seen)
    assert (score.outcome, score.counts["lane_infractions"], score.counts["overtakes"]) == ("finished", 0, 0)
    assert score.laps_s[0] == pytest.approx(50.3, abs=0.4)
    assert -1.25 < left.min() < left.max() < -0.65
    assert -0.6 < ahead.min() < 0 < 1.4 < ahead.max() < 2.2


def test_waypoints_change_nothing_in_a_scene():
    scores = []
    for setup in ({}, {"waypoints": WAYPOINTS}):
        simulator = stage_on("road", {"opponents": 1}, **setup).simulator
        simulator.command(0.02, 3.0)
        for _ in range(400):
            simulator.step()
        scores.append((simulator.truth.pose, simulator.scorer.score))
    assert scores[0] == scores[1]
    assert scores[0][1].counts["lane_infractions"] == 1


@pytest.mark.parametrize(
    ("camera", "images", "depths"),
    [({}, 0, 0), ({"enabled": True}, 15, 0), ({"enabled": True, "depth": True, "rate": 10}, 10, 10)],
)
def test_the_camera_publishes_at_its_rate(camera, images, depths):
    stage = stage_on("oval", {"camera": camera})
    host, received = Lockstep({"sim": stage}), defaultdict(list)
    order = topics.IMAGE, topics.CAMERA_INFO, topics.DEPTH, topics.DEPTH_INFO
    for topic in order:
        host.listen(topic, lambda value, now, topic=topic: received[topic].append(value))
    host.advance_to(1.02)
    assert [len(received[topic]) for topic in order] == [images, images, depths, depths]
    for image, info, depth, _ in zip(*(received[topic] for topic in order), strict=False):
        assert image.stamp == info.stamp == depth.stamp
        assert image.pixels.shape[:2] == depth.pixels.shape == (info.height, info.width)
    assert "lane_infractions" not in stage.simulator.scorer.counts


def test_the_bundled_files_match_their_designs(tmp_path):
    runpy.run_path(str(share_dir() / "maps" / "painted_maps.py"))["save_painted_maps"](tmp_path)
    for name in ("running_track", "road"):
        made, stored = (scene_of_map(file) for file in (tmp_path / f"{name}.yaml", name))
        for ours, theirs in zip(made.paint, stored.paint, strict=True):
            assert np.allclose(np.concatenate(ours.polygons), np.concatenate(theirs.polygons), atol=0.01)
        assert np.mean(load_map(tmp_path / f"{name}.yaml").cells != load_map(name).cells) < 1e-3
    route = read_route(WAYPOINTS)
    assert route.closed
    assert 0.2 < np.std([stored.lane.centre.project(*point)[1] for point in route.points]) < 0.4


def test_lights_and_signs_are_read(tmp_path):
    mount = "pose: [1, 2, 3], height: 0.4, size: 0.2"
    (tmp_path / "s").write_text(
        f"version: 1\nsky: [1, 2, 3]\nlights: [{{{mount}, state: off}}]\nsigns: [{{{mount}}}]"
    )
    scene = load_scene(tmp_path / "s")
    assert (scene.sky, scene.lights[0].state, scene.signs[0].pose) == ((3, 2, 1), "off", (1, 2, 3))


LINE = "colour: [9, 9, 9], path: [[0, 0], [1, 0]]"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version: 2", "reads version 1"),
        ("version: 1\npiant: []", "piant"),
        ("version: 1\npaint: 3", "paint: expected a list"),
        ("version: 1\npaint: [7]", r"paint\[0\]: expected .name: value"),
        ("version: 1\nstart: [0, .nan, 0]", "start: expected"),
        ("version: 1\nsky: [0, 0, 256]", "0 to 255"),
        ("version: 1\npaths: {a: {points: [[1, 1], [1, 1]]}}", "two different points"),
        ("version: 1\nlane: {path: nowhere, width: 1, line_width: 0.1}", "nowhere"),
        (f"version: 1\npaint: [{{{LINE}, width: -1}}]", "above zero"),
        (f"version: 1\npaint: [{{{LINE}, width: 1, dashes: [1e-9, 1e-9]}}]", "at most"),
        ("version: 1\npaint: [{colour: [1, 1, 1], text: GO, pose: [0, 0, 0], height: 1}]", "not 'G'"),
        ("version: 1\nlights: [{pose: [0, 0, 0], height: 1, size: 1, state: blue}]", "blue"),
    ],
)
def test_a_bad_scene_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "bad.scene").write_text(text)
    with pytest.raises(InputError, match=cause) as refusal:
        load_scene(tmp_path / "bad.scene")
    assert "bad.scene" in str(refusal.value)
