"""Slippery floors, walls within reach and a silent tracker, in closed loop."""

import numpy as np
import pytest

from chicane_bench.faults.rig import Rig
from chicane_bringup.pipeline import Pipeline
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.geometry import Pose
from chicane_common.maps.map_io import load_map
from chicane_common.maps.track import find_track
from chicane_common.messages import Odometry
from chicane_tools.running import run_fast
from tests.support import corridor, scan_of


@pytest.mark.parametrize("mode", ["raceline", "reactive"])
def test_less_friction_alone_gives_a_slower_clean_lap(mode):
    result = run_fast(resolve(RunOptions(mode=mode, laps=1, assignments=["vehicle.friction=0.5"])))
    assert result["outcome"] == "finished" and result["lateral_p99"] < 0.5 * 9.81


@pytest.mark.parametrize("gap", [-0.05, 0.04])
def test_a_line_by_a_wall_ends_in_no_contact(tmp_path, gap):
    track = find_track(load_map("oval"))
    share = np.clip(track.centre.along[:-1] / 4.0 - 0.3, 0.0, 1.0)
    points = track.centre.points + (share * (track.left - 0.155 - gap))[:, None] * track.centre.normals
    np.savetxt(tmp_path / "line.csv", np.c_[points, np.full(len(points), 2.5)], delimiter=",", header="x,y,v")
    options = RunOptions(
        map="oval", waypoints=str(tmp_path / "line.csv"), laps=1, assignments=["simulator.duration=15"]
    )
    result = run_fast(resolve(options))
    assert result["contacts"] == 0 and result["distance_m"] > 2


@pytest.mark.parametrize("beside", [0.17, 0.2])
def test_things_beside_the_rear_wheels_do_not_make_the_car_reverse(beside):
    pipeline = Pipeline(RunOptions(mode="reactive", platform="external"))
    walls = [*corridor(3.0, 6.0), (0.0, beside, 0.15, beside), (0.0, -beside, 0.15, -beside)]
    times = np.arange(1, 80) / 40
    assert min(pipeline.step(scan_of(walls, t), Odometry(t, Pose(), 0.0, 0.0)).speed for t in times) >= 0


def test_the_car_slows_while_the_obstacle_tracker_is_silent():
    rig = Rig(resolve(RunOptions(laps=0)))
    rig.host.advance_to(2.0)
    assert rig.simulator.truth.speed > 5
    rig.stages["obstacles"].running = False
    rig.host.advance_to(7.0)
    assert 1.5 < rig.simulator.truth.speed < 2.2
    rig.stages["obstacles"].running = True
    rig.host.advance_to(9.0)
    assert rig.simulator.truth.speed > 4 and not rig.simulator.scorer.outcome
