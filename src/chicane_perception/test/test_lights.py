import math
import shutil

import cv2
import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.messages import Odometry
from chicane_common.messages.detections import Detection, Detections, MappedLight
from chicane_common.messages.sensors import Image
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.sensing.camera import project
from chicane_perception.boxes import iou
from chicane_perception.lights.debounce import Debouncer
from chicane_perception.lights.detector import LightDetector, overall_state
from chicane_perception.lights.settings import COLOURS, LightSettings
from chicane_perception.lights.stage import LightStage
from chicane_perception.network.weights import BUNDLED

LAMPS = {"red": (40, 40, 255), "yellow": (30, 215, 255), "green": (110, 255, 30)}
SETUP = Setup()
HOUSING = 0.12


def read_crop(bgr, method="network"):
    return LightDetector(LightSettings(method=method)).finder.read_crop(bgr)


def backdrop():
    picture = np.full((376, 672, 3), (225, 190, 150), np.uint8)
    picture[188:] = (70, 125, 80)
    return picture


def paint(picture, u, v, height, state, ink=None):
    """A housing centred on (u, v), drawn large and shrunk so that a small one is blurred as by a camera."""
    left, top, side = int(u - height) - 1, int(v - height) - 1, int(2 * height) + 3
    area = picture[top : top + side, left : left + side]
    large = cv2.resize(area, None, fx=8, fy=8, interpolation=cv2.INTER_NEAREST)
    x, y, h = 8 * (u - left), 8 * (v - top), 8 * height
    cv2.rectangle(large, (int(x - h / 5), int(y - h / 2)), (int(x + h / 5), int(y + h / 2)), (25, 25, 25), -1)
    for slot, colour in enumerate(COLOURS):
        lamp = (ink or LAMPS[colour]) if colour == state else (50, 50, 50)
        cv2.circle(large, (int(x), int(y + (slot - 1) * 0.32 * h)), int(h / 8), lamp, -1)
    area[:] = cv2.GaussianBlur(cv2.resize(large, (side, side), interpolation=cv2.INTER_AREA), (0, 0), 0.6)
    return picture


def scene(*lights):
    picture = backdrop()
    for light, state in lights:
        u, v = project(SETUP.camera.projection(), np.array([*light.pose[:2], light.height]))
        paint(picture, u, v, SETUP.camera.focal_length * HOUSING / (light.pose.x - SETUP.camera.x), state)
    return np.clip(picture + np.random.default_rng(0).normal(0, 3, picture.shape), 0, 255).astype(np.uint8)


def hosted(**values):
    host = Lockstep(
        {"lights": LightStage(LightSettings.from_values({"housing_height": HOUSING, **values}), SETUP)}
    )
    heard = []
    host.listen(topics.LIGHTS, lambda message, _: heard.append(message))
    return host, heard


def watch(picture, mapped=(), pose=None):
    host, heard = hosted()
    host.send(topics.LIGHT_MAP, list(mapped))
    for time in (0.0, 0.2, 0.4):
        host.send(topics.POSE, Odometry(time, pose or Pose(), 0.0, 0.0))
        host.send(topics.IMAGE, Image(time, picture))
    assert len(heard) == 3
    return heard[-1].items


@pytest.mark.parametrize("method", ["network", "colour"])
@pytest.mark.parametrize("state", [*COLOURS, "unknown"])
def test_a_light_is_read_in_a_crop_and_in_a_frame(state, method):
    picture = paint(backdrop(), 300, 100, 60, state)
    assert read_crop(picture[68:132, 286:314], method) == state
    assert overall_state(LightDetector(LightSettings(method=method)).detect(picture)) == state


@pytest.mark.parametrize("turn", [cv2.ROTATE_90_CLOCKWISE, cv2.ROTATE_90_COUNTERCLOCKWISE])
@pytest.mark.parametrize("state", COLOURS)
def test_a_sideways_housing_is_read(state, turn):
    picture = backdrop()
    picture[50:150, 250:350] = cv2.rotate(paint(backdrop(), 300, 100, 60, state)[50:150, 250:350], turn)
    (light,) = LightDetector(LightSettings()).detect(picture)
    assert light.state == state and iou(light.box, (270, 88, 330, 112)) > 0.7


def test_a_blue_green_lamp_below_coloured_unlit_lenses_is_green():
    picture = paint(backdrop(), 300, 100, 60, "green", ink=(190, 220, 20))
    cv2.circle(picture, (300, 81), 7, (15, 15, 105), -1)
    cv2.circle(picture, (300, 100), 7, (10, 70, 110), -1)
    assert [light.state for light in LightDetector(LightSettings()).detect(picture)] == ["green"]


def test_a_narrow_win_for_green_is_unknown():
    scores = [(0.1, 0.1, 0.8), (0.45, 0.05, 0.5), (0.5, 0.05, 0.45)]
    assert [LightSettings().state_of(each) for each in scores] == ["green", "unknown", "red"]


def test_missing_or_broken_weights_are_named(tmp_path):
    with pytest.raises(InputError, match=r"proposer\.onnx: no such file"):
        LightDetector(LightSettings(weights=str(tmp_path)))
    (tmp_path / "proposer.onnx").write_text("version https://git-lfs")
    with pytest.raises(InputError, match=r"proposer\.onnx: is not a network"):
        LightDetector(LightSettings(weights=str(tmp_path)))
    shutil.copy(BUNDLED / "judge.onnx", tmp_path / "proposer.onnx")
    with pytest.raises(InputError, match=r"proposer\.onnx: is not a network"):
        LightDetector(LightSettings(weights=str(tmp_path)))


@pytest.mark.parametrize("state", ["red", "yellow"])
def test_a_washed_out_lamp_is_read_by_its_place(state):
    picture = paint(backdrop(), 300, 100, 60, state, ink=(140, 235, 255))
    assert read_crop(picture[68:132, 286:314]) == state
    assert [light.state for light in LightDetector(LightSettings()).detect(picture)] == [state]


def test_green_in_the_top_place_is_not_green():
    picture = paint(backdrop(), 300, 100, 60, "red", ink=LAMPS["green"])
    assert read_crop(picture[68:132, 286:314]) != "green"
    assert overall_state(LightDetector(LightSettings()).detect(picture)) != "green"


def test_coloured_things_with_no_housing_are_not_lights():
    picture = backdrop()
    for i, ink in enumerate(LAMPS.values()):
        cv2.circle(picture, (100 + 80 * i, 260), 5 + 4 * i, ink, -1)
        cv2.circle(picture, (100 + 80 * i, 80), 9, ink, -1)
    cv2.fillPoly(picture, [np.array([(500, 250), (485, 290), (515, 290)])], (0, 100, 255))
    assert LightDetector(LightSettings()).detect(picture) == []


@pytest.mark.parametrize("method", ["network", "colour"])
@pytest.mark.parametrize("shape", [(1, 1, 3), (2, 300, 3), (1200, 1600, 3)])
def test_blank_images_of_any_size_are_unknown(shape, method):
    assert LightDetector(LightSettings(method=method)).detect(np.zeros(shape, np.uint8)) == []
    assert read_crop(np.zeros(shape, np.uint8), method) == "unknown"


def believed(readings, rate):
    debouncer = Debouncer(LightSettings())
    lights = [Detection("traffic_light", (0, 0, 8, 20), state=state) for state in readings]
    return [debouncer.update([light], i / rate)[0].state for i, light in enumerate(lights)]


@pytest.mark.parametrize("rate", [10, 20, 60])
def test_red_is_believed_sooner_than_green_at_any_frame_rate(rate):
    assert believed(["green"] * rate, rate).index("green") / rate == pytest.approx(0.3)
    assert 0.05 <= believed(["red"] * rate, rate).index("red") / rate <= 0.1


def test_flickers_never_make_green_and_doubt_ends_it():
    assert "green" not in believed(["red"] * 5 + ["green", "green", "red"] * 10, 20)
    assert "green" not in believed((["green"] + ["unknown"] * 5) * 5, 20)
    assert believed(["green"] * 10 + ["red"], 20)[-2:] == ["green", "unknown"]
    assert believed(["green"] * 10 + ["unknown"] * 10, 20)[-1] == "unknown"
    assert believed(["red"] * 10 + ["unknown"] * 10, 20)[-1] == "red"


def test_with_no_map_the_position_comes_from_the_size():
    (light,) = watch(scene((MappedLight(0, Pose(1.5, -0.4, math.pi), 0.3), "red")))
    assert (light.state, light.light_id) == ("red", -1)
    assert light.position == pytest.approx((1.5, -0.4), abs=0.15)


@pytest.mark.parametrize("distance", [1.0, 2.0, 3.5, 5.0, 6.0])
@pytest.mark.parametrize("state", [*COLOURS, "unknown"])
def test_a_mapped_light_is_read_near_and_far_despite_pose_error(state, distance):
    mapped = MappedLight(7, Pose(distance, -0.3, math.pi), 0.3)
    (light,) = watch(scene((mapped, state)), [mapped], Pose(0.03, 0.03, 0.015))
    assert (light.state, light.light_id) == (state, 7)
    assert light.position == pytest.approx((distance, -0.3), abs=0.15)


def test_the_green_of_another_road_is_never_ours():
    ours = MappedLight(1, Pose(4.0, -0.3, math.pi), 0.3)
    theirs = MappedLight(2, Pose(4.0, -0.42, math.pi - 1.2), 0.3)
    behind = MappedLight(3, Pose(-2.0, 0.0, math.pi), 0.3)
    for state in ("red", "unknown"):
        lights = watch(scene((ours, state), (theirs, "green")), [ours, theirs, behind])
        assert [(light.light_id, light.state) for light in lights] == [(1, state)]


def test_darknet_boxes_meet_their_own_image_and_silence_means_none():
    assert topics.DARKNET not in LightStage(LightSettings(), SETUP).inputs
    host, heard = hosted(source="darknet", stop_delay=0.0, stop_hold=0.0)
    for stamp, state in ((1.0, "green"), (1.1, "red"), (1.2, "green")):
        host.send(topics.IMAGE, Image(stamp, paint(backdrop(), 300, 100, 60, state)))
    host.send(topics.DARKNET, Detections(1.1, (Detection("traffic_light", (286, 68, 314, 132)),)))
    host.advance_to(1.0)
    states = [(message.stamp, [light.state for light in message.items]) for message in heard]
    assert states == [(1.0, []), (1.1, ["red"]), (1.2, [])]


def test_the_overlay_is_drawn_on_a_copy_and_only_for_readers():
    host, _ = hosted()
    picture = paint(backdrop(), 300, 100, 60, "red")
    host.send(topics.COMPRESSED_IMAGE, Image(0.0, picture))
    assert host.newest(topics.LIGHT_OVERLAY) is None
    host.listen(topics.LIGHT_OVERLAY, lambda *_: None)
    host.send(topics.IMAGE, Image(0.1, picture))
    assert (host.newest(topics.LIGHT_OVERLAY).pixels != picture).any()
