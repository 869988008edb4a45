import json

import cv2
import pytest

from chicane_bench.lights import labelled, score
from chicane_common.sensing.camera import Camera
from chicane_tools.detect.lights import make


@pytest.mark.parametrize(
    ("name", "least"), [("crops", 99), ("site", 95), ("simulator", 95), ("indoor", 95), ("negatives", 100)]
)
def test_real_images_are_read(shared, name, least):
    (row,) = score(shared, name)
    assert row["right_percent"] >= least
    assert row["red_as_green"] == 0


def test_a_still_is_reported_at_once_and_a_video_is_debounced(shared):
    frames = {state: cv2.imread(str(file)) for file, state, _ in labelled(shared, "indoor")[::-1]}
    detector = make({}, Camera())
    assert [detector.detect(frames["red"], i / 10)["state"] for i in range(3)] == ["red"] * 3
    assert detector.detect(frames["green"], 0.3)["state"] == "red"
    detector.reset()
    assert json.loads(json.dumps(detector.detect(frames["green"], 0.0)))["state"] == "green"
