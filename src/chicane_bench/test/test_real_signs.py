import pytest

from chicane_bench.stop_signs import count
from chicane_tools.detect.detectors import make_detector
from chicane_tools.detect.pictures import read_image


def test_real_signs_are_found_and_others_are_not(shared):
    row = count(shared)
    assert row["right"] >= 0.95 * row["of"] > 0
    assert row["false_alarms"] == 0


@pytest.mark.parametrize(("name", "signs"), [("road302", 1), ("road303", 1), ("road783", 0)])
def test_signs_in_poor_light_are_found_and_small_red_things_are_not(shared, name, signs):
    photo = read_image(shared / "stop_signs" / f"{name}.png")
    assert len(make_detector("stop-signs").detect(photo, 0.0)["boxes"]) == signs
