"""Each test appends a script to a real report, which works the controls and says what the page then shows."""

import html
import json
import re
import subprocess

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import save_map
from chicane_common.messages import Obstacle, Obstacles, Odometry, SafetyStatus, Score
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import ACTORS, SAFETY, SCORE, TRUTH
from chicane_tools.report.page import Box, Line
from chicane_tools.report.stage import ReporterSettings, ReporterStage
from tests.browser import chromium, needs_browser
from tests.support import chicane_json

pytestmark = needs_browser

MARKUP = "</script></title><b>$data & <!--"
WATCH = (
    "<script>const errors = []; addEventListener('error', (event) => errors.push(event.message));</script>"
)
PROBE = """<script>(async () => {
  const seen = { errors }, text = (selector) => document.querySelector(selector).textContent;
  const all = (selector) => [...document.querySelectorAll(selector)];
  try { STEPS } catch (error) { errors.push(String(error)); }
  addElement(document.body, "samp", JSON.stringify(seen));
})()</script></body>"""


def browse(folder, steps, name="report.html"):
    page = (folder / name).read_text(encoding="utf-8").replace("<body>", "<body>" + WATCH)
    probed = folder / "probed.html"
    probed.write_text(page.replace("</body>", PROBE.replace("STEPS", steps)), encoding="utf-8")
    command = [*chromium(folder), "--virtual-time-budget=5000", "--dump-dom", probed.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search("<samp>(.*)</samp>", dom)[1]))
    assert seen.pop("errors") == []
    return seen


def test_the_replay_on_a_rotated_map_with_markup_in_every_text(tmp_path):
    origin, map_file = Pose(10, -4, 0.6), tmp_path / "<b>track.yaml"
    save_map(
        OccupancyMap(np.pad(np.zeros((58, 198), np.int8), 1, constant_values=100), 0.1, origin), map_file
    )
    stage = ReporterStage(ReporterSettings(str(tmp_path), MARKUP), Setup(map=str(map_file)))
    stage.overlays.lines.append(Line(MARKUP, origin.to_parent(np.array([[1, 1], [19, 1]]))))
    stage.overlays.boxes.append(Box(MARKUP, (-0.2, 0.2, 0.2), np.array([[0, 12, 2, 0]])))
    host = Lockstep({"report": stage})
    for time in np.arange(401) / 40:
        host.send(SAFETY, SafetyStatus(time, "limiting" if 6 <= time < 8 else "clear", "", MARKUP))
        host.send(TRUTH, Odometry(time, origin.compose(Pose(1 + time**2 / 8, 2)), time / 4, 0.0, frame="map"))
    host.send(SCORE, Score(10.0, "finished", (5.0, 4.5)))
    host.stop()
    seen = browse(
        tmp_path,
        """
        seen.texts = [document.title, text("h1"), text("#events td:last-child"), text("#layers").trim()];
        seen.subtitle = text("#subtitle");
        seen.counts = ["b", ".box", ".overlay", "#laps tr", "#driven path"].map((name) => all(name).length);
        const plot = byId("speed-plot"), before = plot.toDataURL();
        const pen = plot.getContext("2d");
        const alpha = (share) => pen.getImageData(38 + share * (plot.width - 52), 7, 1, 1).data[3];
        seen.shaded = [0.5, 0.7, 0.9].map((share) => alpha(share) > 0);
        byId("slider").value = 4;
        byId("slider").dispatchEvent(new Event("input"));
        const onMap = all("image")[0].getScreenCTM().inverse().multiply(byId("car").getScreenCTM());
        seen.slid = [onMap.e, onMap.f, onMap.b, Number(text("#speed"))];
        seen.cursorMoved = plot.toDataURL() !== before;
        const clickSecond = (rows) => (all(rows)[1].click(), byId("slider").valueAsNumber);
        seen.sought = ["#events tr", "#laps tr"].map(clickSecond);
        byId("play").click();
        await new Promise((done) => setTimeout(done, 200));
        byId("play").click();
        seen.played = byId("slider").valueAsNumber;
        seen.fetched = performance.getEntriesByType("resource").length;
        """,
    )
    assert seen["texts"] == [MARKUP] * 4
    assert seen["subtitle"].startswith("<b>track")
    assert seen["counts"] == [0, 2, 1, 2, 32]
    assert seen["shaded"] == [False, True, False]
    assert seen["slid"] == pytest.approx([3, 2, 0, 1], abs=0.01)
    assert seen["cursorMoved"]
    assert seen["sought"] == [6, 5.5]
    assert seen["played"] > 5.5
    assert seen["fetched"] == 0


def test_an_actor_glides_between_frames_and_goes_when_removed(tmp_path):
    host = Lockstep({"report": ReporterStage(ReporterSettings(str(tmp_path)), Setup())})
    for time in range(4):
        host.send(TRUTH, Odometry(time, Pose(), 0.0, 0.0, frame="map"))
        host.send(ACTORS, Obstacles(time, (Obstacle(1, Pose(2 * time), 1.0, 0.5),) if time < 2 else ()))
    host.stop()
    seen = browse(
        tmp_path,
        """
        seen.boxes = [0.5, 2.5].map((time) => {
          byId("slider").value = time;
          byId("slider").dispatchEvent(new Event("input"));
          const { x, width, height } = all(".film")[0].getBBox();
          return [x, width, height];
        });
        seen.legend = text("#layers").trim();
        """,
    )
    assert seen == {"boxes": [[0.5, 1, 0.5], [0, 0, 0]], "legend": "true obstacles"}


def test_an_empty_run_without_a_map(tmp_path):
    ReporterStage(ReporterSettings(str(tmp_path)), Setup()).stop(0.0)
    seen = browse(
        tmp_path, 'seen.state = [text("#outcome"), byId("play").disabled, byId("no-motion").hidden];'
    )
    assert seen["state"] == ["interrupted", True, False]


def test_an_hour_long_run_stays_small_and_plays_to_its_end(tmp_path):
    stage = ReporterStage(ReporterSettings(str(tmp_path)), Setup())
    host = Lockstep({"report": stage})
    for step in range(36001):
        host.send(TRUTH, Odometry(step / 10, Pose(step / 7, step % 50 / 9), step % 31 / 7, 0.0, frame="map"))
    host.stop()
    seen = browse(
        tmp_path,
        """
        byId("follow").click();
        byId("slider").value = 3599.95;
        byId("slider").dispatchEvent(new Event("input"));
        byId("play").click();
        await new Promise((done) => setTimeout(done, 1000));
        seen.state = [text("#clock"), text("#play")];
        """,
    )
    assert seen["state"] == ["60:00.00 / 60:00.00", "Play"]
    assert (tmp_path / "report.html").stat().st_size < 1.5e6


def test_a_scenes_paint_is_drawn_where_it_lies(tmp_path):
    Lockstep({"report": ReporterStage(ReporterSettings(str(tmp_path)), Setup(map="running_track"))}).stop()
    seen = browse(
        tmp_path,
        """
        seen.fills = all("#paint path").map((path) => path.getAttribute("fill"));
        const { x, width } = byId("paint").getBBox();
        seen.extent = [x, x + width];
        """,
    )
    assert seen["fills"] == ["#683238", "#5c6270", "#e2eae4"]
    assert seen["extent"] == pytest.approx([-45.05, 45.05], abs=0.6)


def test_laps_are_set_against_each_other_in_a_run_and_in_a_comparison(tmp_path):
    for name, pace in (("a", 1), ("b", 0.7)):
        options = "--map=oval", "--fast", f"--set=tuning.sector_2_pace={pace}", f"--output={tmp_path / name}"
        chicane_json("race", *options)
    chicane_json("compare", tmp_path / "a", tmp_path / "b", "--output", tmp_path)
    steps = """
        const shown = (selector) => all(selector).filter((element) => element.checkVisibility());
        seen.shown = shown("canvas, #stop").map((element) => element.id);
        seen.sectors = all("#sectors tr").map((row) => row.cells[0].textContent);
        const lost = () => replay.laps.plots[1].curves[0].values;
        seen.lost = [lost()[133], lost()[266]];
        all("#sectors tr")[0].click();
        seen.standingStart = [byId("lap").value, lost().at(-1)];
        seen.tables = ["#settings", "#differences"].map(text);
    """
    against_distance = ["lap-speed", "lap-delta", "lap-error", "lap-clearance", "gg"]
    run = browse(tmp_path / "b", steps)
    assert run["shown"] == ["speed-plot", "steering-plot", *against_distance]
    assert run["sectors"] == ["1", "2", "3"] and run["lost"] == pytest.approx([0, 0], abs=0.05)
    assert run["standingStart"][0] == "1" and run["standingStart"][1] > 0.3
    assert "planner.sector_2_pace0.7" in run["tables"][0]
    both = browse(tmp_path, steps, "comparison.html")
    assert both["shown"] == against_distance and both["sectors"] == ["A1", "A2", "A3", "B1", "B2", "B3"]
    assert both["lost"][1] - both["lost"][0] > 0.5 and both["tables"][1] == "planner.sector_2_pace10.7"
