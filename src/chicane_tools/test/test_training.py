import importlib.util

import numpy as np
import pytest
from typer.testing import CliRunner

from chicane_common.errors import InputError
from chicane_perception.boxes import iou, longer_side, square
from chicane_perception.network import judge, proposer
from chicane_perception.network.weights import BUNDLED
from chicane_tools.cli import app
from chicane_tools.training.examples import proposer_example, pyramid
from chicane_tools.training.scenes import UNCLEAR, draw_scenes


@pytest.fixture(scope="module")
def scenes():
    """With another seed than the bundled networks were trained on."""
    return list(draw_scenes(60, seed=1))


def test_a_seed_gives_the_same_pictures(scenes):
    same, other = next(draw_scenes(1, seed=1)), next(draw_scenes(1, seed=2))
    assert (same.bgr == scenes[0].bgr).all() and same.things == scenes[0].things
    assert (other.bgr != same.bgr).any()


def test_the_proposers_target_decodes_to_the_drawn_objects(scenes):
    overlaps = []
    for scene in scenes:
        target, levels = proposer_example(scene)[1], pyramid(scene)[1]
        target[:2] = np.where(target[:2] == 1, 5, -5)
        for label, box, is_housing in scene.things:
            if label not in (judge.NOTHING, UNCLEAR):
                found = proposer.peaks(target, levels, proposer.LIGHT if is_housing else proposer.SIGN, 50, 0)
                wanted = square((box[0] + box[2]) / 2, (box[1] + box[3]) / 2, longer_side(box))
                overlaps.append(max(iou(wanted, each) for each in found))
    assert len(overlaps) > 80 and np.quantile(overlaps, 0.05) > 0.99


def test_the_bundled_judge_reads_what_the_generator_draws(scenes):
    """This fails if the generator or the input format changes and the networks are not trained again."""
    network, right = judge.Judge(BUNDLED), []
    for scene in scenes:
        things = [thing for thing in scene.things if thing.label != UNCLEAR]
        for thing, verdict in zip(things, network.examine(scene.bgr, [t.box for t in things]), strict=True):
            right.append(judge.CLASSES[verdict.probabilities.argmax()] == thing.label)
    assert len(right) > 200 and np.mean(right) > 0.95


def test_the_bundled_networks_are_under_two_megabytes():
    assert 0 < sum(file.stat().st_size for file in BUNDLED.glob("*.onnx")) < 2_000_000


def test_training_without_its_library_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    error = CliRunner().invoke(app, ["train", str(tmp_path)]).exception
    assert isinstance(error, InputError) and "needs torch and onnx" in str(error)


def test_training_repeats_itself_and_gives_networks_that_opencv_runs(tmp_path, scenes):
    for library in ("torch", "onnx"):
        pytest.importorskip(library, reason="the optional extra `train` is not installed")
    for run in "ab":
        assert CliRunner().invoke(app, ["train", str(tmp_path / run), "--scenes", "100"]).exit_code == 0
    for name in (judge.FILE, proposer.FILE):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    proposer.Proposer(tmp_path / "a")
    (verdict,) = judge.Judge(tmp_path / "a").examine(scenes[0].bgr, [(10, 10, 40, 40)])
    assert verdict.probability(judge.CLASSES) == pytest.approx(1)
