import json

import pytest

from chicane_common.geometry import Pose
from chicane_common.maps.town_io import town_file_of
from chicane_common.messages import Odometry, Score, Status
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import SCORE, STATUS, TRUTH
from chicane_tools.report.page import StoredReport
from chicane_tools.report.stage import ReporterSettings, ReporterStage
from chicane_tools.summary import print_summary


def hosted(goals, folder=""):
    setup = Setup(map="town", lanes=town_file_of("town"), goals=goals)
    stage = ReporterStage(ReporterSettings(folder=folder), setup)
    return Lockstep({"reporter": stage}), stage


@pytest.mark.parametrize(("goals", "outcome"), [("3,3", "unreachable"), ("", "interrupted")])
def test_an_unreachable_goal_ends_only_a_run_that_began_with_goals(goals, outcome, capsys):
    host, stage = hosted(goals)
    host.send(STATUS, Status(0.1, "mission", "unreachable", "it is in a wall"))
    print_summary(stage.result())
    assert (stage.result()["outcome"], stage.finished) == (outcome, bool(goals))
    assert ("it is in a wall" in "".join(capsys.readouterr())) == bool(goals)


def test_the_page_shows_the_town_and_returned_is_a_boolean(tmp_path):
    host, _ = hosted("12,0.5", str(tmp_path))
    for time in (0.0, 15.0):
        host.send(TRUTH, Odometry(time, Pose(time / 2, -0.5), 0.5, 0.0, frame="map"))
    host.send(SCORE, Score(15.0, "finished", counts={"returned": 1.0}))
    host.stop()
    assert json.loads((tmp_path / "result.json").read_text())["returned"] is True
    data = StoredReport.read(tmp_path).data
    names = {layer["name"] for layer in data["lines"] + data["films"]}
    assert names == {"goal 1", "stop signs", "red lights", "yellow lights", "green lights"}
