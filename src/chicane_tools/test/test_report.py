import json
import math

import numpy as np
import pytest

from chicane_common.geometry import Pose, wrap
from chicane_common.messages import Command, Odometry, SafetyStatus, Score
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import DRIVE, ODOM, SAFETY, SCORE, TRUTH
from chicane_tools.report.log import MotionLog
from chicane_tools.report.stage import ReporterSettings, ReporterStage


def reporter(folder="", **setup):
    stage = ReporterStage(ReporterSettings(folder=str(folder)), Setup(**setup))
    return stage, Lockstep({"report": stage})


def circling(time, epoch=0.0, frame="map"):
    """At 3 m/s on a radius of 4 m."""
    yaw = 0.75 * time
    return Odometry(
        epoch + time, Pose(4 * math.sin(yaw), -4 * math.cos(yaw), wrap(yaw)), 3.0, 0.75, frame=frame
    )


def test_the_result_comes_from_the_truth_and_ends_with_the_outcome(tmp_path):
    stage, host = reporter(tmp_path / "new")
    for time in np.arange(401) / 40:
        host.send(ODOM, Odometry(time, Pose(9 * time), 9.0, 0.0))
        host.send(TRUTH, circling(time))
    host.send(SCORE, Score(9.0, "", (4.0,)))
    assert not stage.finished
    host.send(SCORE, Score(10.0, "finished", (4.0, 5.0), counts={"overtakes": 2}))
    assert stage.finished
    host.send(TRUTH, circling(11.0))
    host.send(SAFETY, SafetyStatus(11.0, "stopped", "stale_scan"))
    host.stop()
    result = json.loads((tmp_path / "new" / "result.json").read_text())
    assert result == stage.result()
    assert result["report"] == str(tmp_path / "new" / "report.html")
    assert (result["outcome"], result["laps_s"], result["overtakes"]) == ("finished", [4, 5], 2)
    figures = [
        result[key] for key in ("top_speed", "distance_m", "duration_s", "lateral_p99", "safety_stops")
    ]
    assert figures == pytest.approx([3, 30, 10, 2.25, 0], abs=0.011)


def test_a_real_car_is_reported_from_odometry_even_with_bad_messages(tmp_path):
    stage, host = reporter(tmp_path)
    host.send(DRIVE, Command(0.0, math.nan, math.inf))
    for time in np.arange(81) / 40:
        host.send(ODOM, circling(time, epoch=1.7e9, frame="odom"))
        host.send(ODOM, Odometry(1.7e9, Pose(50), 50.0, 0.0))
    host.send(ODOM, Odometry(1.7e9 + 3, Pose(math.nan), 1.0, 0.0))
    host.send(SAFETY, SafetyStatus(1.7e9 + 1.5, "stopped", "obstacle"))
    host.stop()
    result = stage.result()
    assert (result["outcome"], result["duration_s"], result["top_speed"]) == ("interrupted", 2, 3)
    assert result["safety_events"] == [{"time": 1.5, "state": "stopped", "reason": "obstacle", "detail": ""}]
    assert result["report"]


def test_stops_are_entries_and_a_flood_of_limiting_does_not_hide_them():
    stage, host = reporter()
    story = [("waiting", "no_scan"), *[("clear", ""), ("limiting", "obstacle")] * 1000]
    story += [("stopped", "obstacle"), ("stopped", "obstacle"), ("stopped", "stale_scan"), ("clear", "")]
    story += [("stopped", "emergency"), ("clear", ""), ("stopped", "shutdown")]
    for time, (state, reason) in enumerate(story):
        host.send(SAFETY, SafetyStatus(time, state, reason))
    host.stop()
    result = stage.result()
    assert (result["safety_stops"], result["report"]) == (2, None)
    assert len(result["safety_events"]) < 500 < result["safety_events_omitted"]
    stops = [event["reason"] for event in result["safety_events"] if event["state"] == "stopped"]
    assert stops == ["obstacle", "stale_scan", "emergency"]


def test_thinning_keeps_even_spacing_both_ends_and_a_brief_stop():
    log = MotionLog(0.17, capacity=100)
    for step in range(5000):
        log.add(circling(step / 40), Command(0, 0, 0), 2 * (step == 99))
    times, gate = log.samples()[:, [0, -1]].T
    assert 50 <= len(times) <= 101
    assert (times[0], times[-1]) == (0, 4999 / 40)
    assert np.diff(times[:-1]) == pytest.approx(times[1])
    assert np.flatnonzero(gate).tolist() == [np.searchsorted(times, 99 / 40)]
    assert log.distance == pytest.approx(3 * 4999 / 40, rel=1e-3)


def test_spinning_in_a_straight_slide_is_no_lateral_acceleration():
    log = MotionLog(0.0)
    for time in np.arange(40) / 40:
        state = Odometry(time, Pose(3 * time, 0, time), 3 * math.cos(time), 1.0, -3 * math.sin(time))
        log.add(state, Command(0, 0, 0), 0)
    assert log.lateral_p99 == 0


def test_a_folder_that_cannot_be_written_is_logged(tmp_path, caplog):
    (tmp_path / "file").touch()
    stage, host = reporter(tmp_path / "file" / "run")
    host.stop()
    assert stage.result()["report"] is None
    assert "could not write" in caplog.text


def test_a_missing_map_does_not_cost_the_report(tmp_path, caplog):
    stage, host = reporter(tmp_path, map=str(tmp_path / "gone.yaml"))
    host.stop()
    assert stage.result()["report"]
    assert "no map" in caplog.text
