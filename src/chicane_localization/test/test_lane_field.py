import math

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OCCUPIED, OccupancyMap
from chicane_common.maps.map_io import load_map, save_map
from chicane_common.maps.raycast import RayCaster, beam_directions
from chicane_common.messages import Odometry, Scan
from chicane_common.messages.detections import Lane
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_localization.lane_field import LaneField
from chicane_localization.settings import LocalizerSettings
from chicane_localization.stage import LocalizerStage

CROSSROADS = LaneField(
    [Polyline(np.array(ends), False) for ends in ([[0, 0], [20, 0]], [[10, -5], [10, 5]])], 1.0
)
AHEAD = np.linspace(0.6, 3.0, 30)


def seen(left, slope=0.0):
    return np.column_stack([AHEAD, left + slope * (AHEAD - AHEAD[0])])


def test_distances_on_a_bend_are_finer_than_the_cells():
    angles = np.linspace(0, math.tau, 400, endpoint=False)
    ring = 4 * np.column_stack([np.cos(angles), np.sin(angles)])
    pose = Pose(4.5, 0.0, math.pi / 2)
    residual = LaneField([Polyline(ring, True)], 1.0).residual_of(pose.to_local(ring[8:18]), pose)
    costs = residual(np.array(pose) + np.array([[0, 0, 0], [0.02, 0, 0], [-0.3, 0, 0], [1e9, 0, 0]]))
    assert costs[:3] == pytest.approx([0, -0.02, 0.297], abs=0.003) and abs(costs[3]) > 1


@pytest.mark.parametrize(
    ("line", "x"),
    [
        (seen(-0.5), 2),
        (seen(0.5, slope=0.25), 2),
        (seen(0.5), 9),
        (seen(0.5), 20),
        (seen(math.nan), 2),
        (seen(0.5)[:1], 2),
        (seen(0.5)[:0], 2),
    ],
    ids=["kerb", "askew", "junction", "past the end", "nan", "one point", "empty"],
)
def test_other_lines_say_nothing(line, x):
    assert CROSSROADS.residual_of(seen(0.5), Pose(2, -0.5, 0))
    assert CROSSROADS.residual_of(line, Pose(x, -0.5, 0)) is None


def sideways_error(folder, y, lane_at, **settings):
    """After driving at a far wall, which says nothing sideways, from a start that is given 10 cm off."""
    cells = np.zeros((400, 200), np.int8)
    cells[:, 160:] = OCCUPIED
    save_map(OccupancyMap(cells, 0.05, Pose(0, -10, 0)), folder / "map.yaml")
    (folder / "road.town").write_text("version: 1\nlane_width: 1.0\nlines:\n- points: [[0, 0], [8, 0]]\n")
    setup = Setup(map=str(folder / "map.yaml"), lanes=str(folder / "road.town"), start=f"2,{y + 0.1},0")
    host = Lockstep({"localizer": LocalizerStage(LocalizerSettings(**settings), setup)})
    caster, angles = RayCaster(load_map(setup.map)), np.linspace(-0.5, 0.5, 101)
    for stamp in 0.025 * np.arange(40):
        lidar = Pose(2 + stamp, y, 0).compose(setup.vehicle.lidar_pose)
        ranges = caster.cast(np.array(lidar), beam_directions(angles), 30.0)[0]
        host.send(topics.ODOM, Odometry(stamp, Pose(), 1.0, 0.0))
        host.send(topics.SCAN, Scan(stamp, ranges, -0.5, 0.01))
        host.send(topics.LANE, lane_at(stamp))
    return host.newest(topics.POSE).pose.y - y


@pytest.mark.parametrize("y", [-0.5, 0.5], ids=["keeping right", "keeping left"])
def test_the_centre_line_corrects_what_the_lidar_cannot(tmp_path, y):
    assert abs(sideways_error(tmp_path, y, lambda stamp: Lane(stamp, seen(0.5), seen(-0.5)))) < 0.01


@pytest.mark.parametrize(
    ("lane_at", "use_lanes"),
    [
        (lambda stamp: Lane(stamp, seen(0.5), seen(-0.5)), False),
        (lambda stamp: Lane(stamp - 1, seen(0.5), seen(-0.5)), True),
        (lambda stamp: Lane(stamp, None, seen(-0.5)), True),
    ],
    ids=["switched off", "stale", "only the kerb"],
)
def test_an_unused_lane_changes_nothing(tmp_path, lane_at, use_lanes):
    assert sideways_error(tmp_path, -0.5, lane_at, use_lanes=use_lanes) == sideways_error(
        tmp_path, -0.5, Lane
    )
    assert sideways_error(tmp_path, -0.5, Lane) > 0.08
