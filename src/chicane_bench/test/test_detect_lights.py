import json

import cv2
import pytest

from chicane_bench.lights import count, labelled
from chicane_common.sensing.camera import Camera
from chicane_tools.detect.lights import make


@pytest.mark.parametrize(
    ("name", "least"), [("crops", 99), ("site", 97), ("simulator", 97), ("indoor", 97), ("negatives", 100)]
)
def test_real_images_are_read(shared, name, least):
    row = count(shared, name)
    assert 100 * row["right"] >= least * row["of"] > 0
    assert row["red_as_green"] == 0


def test_a_still_is_reported_at_once_and_a_video_is_debounced(shared):
    frames = {state: cv2.imread(str(file)) for file, state in labelled(shared, "indoor")[::-1]}
    detector = make({}, Camera())
    assert [detector.detect(frames["red"], i / 10)["state"] for i in range(3)] == ["red"] * 3
    assert detector.detect(frames["green"], 0.3)["state"] == "red"
    detector.reset()
    assert json.loads(json.dumps(detector.detect(frames["green"], 0.0)))["state"] == "green"


def test_the_model_lights_dim_blue_green_is_green(shared):
    frame = cv2.imread(str(shared / "lights/indoor/green/343.png"))
    assert make({}, Camera()).detect(frame, 0.0)["state"] == "green"
