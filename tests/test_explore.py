"""Racing a track with no map, and making a map from a recording."""

import numpy as np
import pytest

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.files.resources import share_dir
from chicane_common.geometry import Pose
from chicane_common.maps import FREE, OccupancyMap
from chicane_common.maps.map_io import load_map, save_map
from chicane_common.maps.track import find_track
from chicane_common.runtime import topics
from chicane_sim.actors import Actor
from chicane_tools.running import finish
from tests.support import chicane, chicane_json


def explore(**options):
    return resolve(RunOptions(mode="explore", **options)).lockstep()


def states(result, *nodes):
    return [event["state"] for event in result["events"] if event["node"] in nodes]


def until_mapped(host):
    while not (host.newest(topics.TRACK_MAP) or host.finished):
        host.advance_to(host.now + 0.25)
    return host.newest(topics.TRACK_MAP)


def test_it_maps_races_on_without_stopping_and_forgets_a_box_that_has_gone(tmp_path):
    host, speeds, sizes = explore(laps=3, output=str(tmp_path)), [], []
    host.listen(topics.TRUTH, lambda truth, _: speeds.append(truth.speed))
    host.listen(topics.GROWING_MAP, lambda grid, _: sizes.append(np.count_nonzero(grid.free)))
    place = find_track(load_map("circuit")).centre.pose_at(40.0).compose(Pose(0, 0.6))
    actors = host.stages["simulator"].simulator.actors
    box = actors.add(Actor(place, 0.3, 0.3))
    assert until_mapped(host).clearance_at(np.array(place[:2])) < 0.1
    actors.remove(box)
    result = finish(host)
    assert (result["outcome"], result["safety_stops"]) == ("finished", 0)
    assert states(result, "mapper", "raceline") == ["mapping", "mapped", "racing", "revised"]
    assert min(speeds[400:]) > 1.5 and result["laps_s"][2] < 0.8 * result["laps_s"][0]
    assert host.newest(topics.MAP) is None and sizes[0] < sizes[4] < sizes[-1]
    saved = load_map(result["saved_map"])
    assert saved.clearance_at(np.array(place[:2])) > 0.25
    assert find_track(saved).centre.length == pytest.approx(
        find_track(load_map("circuit")).centre.length, 0.02
    )


def test_it_maps_ducts_with_gaps_and_a_side_bay(tmp_path):
    bay = load_map("bay")
    rows, columns = np.indices(bay.cells.shape)
    gaps = (rows % 30 < 3) | (columns % 30 < 3)
    gaps[:2] = gaps[-2:] = gaps[:, :2] = gaps[:, -2:] = False
    save_map(
        OccupancyMap(np.where(gaps, FREE, bay.cells), bay.resolution, bay.origin), tmp_path / "ducts.yaml"
    )
    result = finish(explore(map=str(tmp_path / "ducts.yaml"), laps=2))
    assert result["outcome"] == "finished" and "racing" in states(result, "raceline")


def test_after_scans_that_do_not_fit_it_says_so_stays_reactive_and_maps_again():
    host = explore(map="oval", laps=3)
    host.advance_to(5.0)
    slam = host.stages["mapper"].slam
    for index, keyframe in enumerate(slam.keyframes[-12:]):
        keyframe.returns[:] *= 0.3 + 0.2 * (index % 3)
    result = finish(host)
    assert result["outcome"] == "finished"
    assert states(result, "mapper", "raceline")[:4] == ["mapping", "rejected", "mapped", "racing"]
    assert any("do not fit the map" in event["detail"] for event in result["events"])


def test_a_map_is_refused_where_it_would_be_ignored():
    with pytest.raises(InputError, match="makes its own map"):
        resolve(RunOptions(mode="explore", platform="external", map="circuit"))


def test_a_recording_becomes_a_map_and_never_replaces_one(tmp_path):
    bag, file = share_dir() / "bags" / "circuit_lap", tmp_path / "new" / "hall.yaml"
    result = chicane_json("map", bag, "--output", file)
    grid = load_map(result["map"])
    assert result["unmatched"] == 0 and grid.clearance_at(np.array([2.0, 0.0])) > 0.3
    assert np.count_nonzero(grid.free) * grid.resolution**2 > 1.5 * result["distance_m"] > 30
    again = chicane("map", bag, "--output", file)
    assert again.returncode == 2 and "is there already" in again.stderr
