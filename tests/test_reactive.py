"""Whole races on the lidar alone, in lockstep."""

import numpy as np
import pytest

from chicane_bench.timing import recorded
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.runtime import topics
from chicane_tools.running import run_fast
from tests.support import chicane, chicane_json


def race(*assignments, **options):
    return run_fast(resolve(RunOptions("reactive", assignments=list(assignments), **options)))


def test_one_seed_gives_one_result():
    first, again, other = (race(map="oval", laps=1, seed=seed) for seed in (3, 3, 4))
    assert first == again and first["laps_s"] != other["laps_s"]


def test_the_classic_form_turns_round_in_the_bay_and_the_default_passes():
    assert race("extender.form=classic", map="oval", laps=1)["outcome"] == "finished"
    assert race("extender.form=classic", map="bay", laps=1)["outcome"] == "wrong_way"
    assert race(map="bay")["outcome"] == "finished"


def test_it_keeps_within_grip_and_does_not_twitch():
    result = race(laps=2)
    assert (result["outcome"], result["safety_stops"]) == ("finished", 0) and result["lateral_p99"] < 7.5
    steering = [
        command.steering for _, command, _ in recorded(RunOptions("reactive", laps=1), topics.REQUEST)
    ]
    assert np.percentile(np.abs(np.diff(steering)), 95) < 0.04


@pytest.mark.parametrize(
    "lidar",
    [
        ["simulator.lidar.beams=100", "simulator.lidar.no_return=zero"],
        [
            "simulator.lidar.field_of_view=6.27",
            "vehicle.lidar_yaw=3.1416",
            "simulator.lidar.rate=10",
            "vehicle.max_speed=4",
        ],
        ["vehicle.lidar_upside_down=true", "vehicle.lidar_x=0.1", "simulator.lidar.no_return=error_code"],
    ],
)
def test_other_lidars_lap(lidar):
    result = race(*lidar, laps=1)
    assert (result["outcome"], result["safety_stops"]) == ("finished", 0)


def test_every_real_track_laps(shared):
    results = {file.stem: race(map=str(file), laps=1) for file in (shared / "tracks").glob("*/*.yaml")}
    assert results and {name: r["outcome"] for name, r in results.items()} == dict.fromkeys(
        results, "finished"
    )


def test_the_command_line_prints_laps_and_names_a_report(tmp_path):
    done = chicane("race", "--mode=reactive", "--map=oval", "--laps=1", "--fast", cwd=tmp_path)
    assert done.returncode == 0 and "Lap" in done.stdout
    assert str(next(tmp_path.glob("runs/*/report.html"))) in done.stdout


def test_exit_status_tells_a_failed_run_from_bad_input(tmp_path):
    failed = chicane_json(
        "race",
        "--mode=reactive",
        "--map=bay",
        "--fast",
        "--set=extender.form=classic",
        cwd=tmp_path,
        status=1,
    )
    assert failed["laps_s"] == []
    bad = chicane("race", "--map=nowhere", cwd=tmp_path)
    assert bad.returncode == 2 and "circuit" in bad.stderr and "Traceback" not in bad.stderr
