import math
from functools import cache

import cv2
import numpy as np
import pytest

from chicane_common.messages.detections import Detection, Detections
from chicane_common.messages.sensors import CameraInfo, Image
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.sensing.camera import Camera
from chicane_common.vehicle import Vehicle
from chicane_perception.boxes import iou
from chicane_perception.signs.detector import SignDetector
from chicane_perception.signs.ranging import place_by_depth, place_by_size
from chicane_perception.signs.settings import SignSettings
from chicane_perception.signs.stage import SignStage
from chicane_perception.signs.tracker import SignTracker

RED, WHITE, GROUND, DARK = (40, 30, 190), (235, 235, 235), (130, 140, 120), (30, 30, 30)


def write(picture, text, size, colour):
    """In OpenCV's typeface, which is not the detector's own, stretched to `size` at the centre."""
    ink = np.zeros((120, 400), np.uint8)
    cv2.putText(ink, text, (10, 90), cv2.FONT_HERSHEY_SIMPLEX, 3, 255, 8)
    x, y, width, height = cv2.boundingRect(ink)
    left, top = 200 - size[0] // 2, 200 - size[1] // 2
    mask = cv2.resize(ink[y : y + height, x : x + width], size) > 127
    picture[top : top + size[1], left : left + size[0]][mask] = colour


def drawing(kind):
    """200 pixels across, in the middle of 400."""
    picture = np.full((400, 400, 3), GROUND, np.uint8)
    angles = np.radians(np.arange(22.5, 360, 45))
    octagon = np.column_stack([np.cos(angles), np.sin(angles)]) / math.cos(math.pi / 8)
    if kind in ("stop", "blank octagon"):
        cv2.fillPoly(picture, [np.int32(200 + 100 * octagon)], WHITE)
        cv2.fillPoly(picture, [np.int32(200 + 94 * octagon)], RED)
        if kind == "stop":
            write(picture, "STOP", (160, 66), WHITE)
    elif kind == "no entry":
        cv2.circle(picture, (200, 200), 100, RED, -1)
        cv2.rectangle(picture, (122, 182), (278, 218), WHITE, -1)
    elif kind == "speed limit":
        cv2.circle(picture, (200, 200), 100, RED, -1)
        cv2.circle(picture, (200, 200), 76, WHITE, -1)
        write(picture, "50", (100, 76), DARK)
    elif kind == "lamp":
        picture[:] = DARK
        cv2.circle(picture, (200, 200), 100, (30, 30, 255), -1)
        cv2.circle(picture, (200, 200), 45, (200, 220, 255), -1)
    elif kind == "cone":
        cv2.fillPoly(picture, [np.array([(185, 100), (215, 100), (270, 300), (130, 300)])], (20, 80, 240))
        cv2.fillPoly(picture, [np.array([(163, 180), (237, 180), (248, 220), (152, 220)])], WHITE)
    elif kind == "brake light":
        cv2.rectangle(picture, (100, 140), (300, 260), (20, 20, 230), -1)
        cv2.rectangle(picture, (110, 188), (290, 212), (190, 190, 255), -1)
    return picture


def scene(picture, size, centre=(400, 150), tilt=0.0, squeeze=1.0):
    """The drawing as a camera sees it, `size` pixels high."""
    turned = cv2.warpAffine(
        picture, cv2.getRotationMatrix2D((200, 200), tilt, 1), (400, 400), borderMode=cv2.BORDER_REPLICATE
    )
    small = cv2.resize(turned, (round(2 * size * squeeze), 2 * size), interpolation=cv2.INTER_AREA)
    shift = np.float32([[1, 0, centre[0] - small.shape[1] // 2], [0, 1, centre[1] - size]])
    image = cv2.GaussianBlur(
        cv2.warpAffine(small, shift, (672, 376), borderMode=cv2.BORDER_REPLICATE), (3, 3), 0.5
    )
    return (image + np.random.default_rng(size).normal(0, 2, image.shape)).clip(0, 255).astype(np.uint8)


@cache
def finder(method):
    return SignDetector(SignSettings(method=method), Camera(), Vehicle())


def find(image, method="network"):
    return finder(method).find(image)


@pytest.mark.parametrize("size", [10, 16, 30, 80, 290])
def test_a_sign_is_boxed_at_any_size(size):
    (sign,) = find(scene(drawing("stop"), size))
    assert iou(sign.box, (400 - size / 2, 150 - size / 2, 400 + size / 2, 150 + size / 2)) > 0.8


@pytest.mark.parametrize(("tilt", "squeeze"), [(20, 1), (-20, 1), (0, 0.5), (10, 0.7)])
def test_a_sign_may_be_tilted_or_seen_from_the_side(tilt, squeeze):
    assert len(find(scene(drawing("stop"), 60, tilt=tilt, squeeze=squeeze))) == 1


@pytest.mark.parametrize(("gain", "haze"), [(0.15, 0), (0.25, 170)])
def test_a_sign_may_be_dark_or_faded(gain, haze):
    assert len(find(scene((drawing("stop") * gain + haze).astype(np.uint8), 60))) == 1


@pytest.mark.parametrize("size", [70, 200])
def test_a_near_sign_is_known_by_its_shape_alone(size):
    (sign,) = find(scene(drawing("blank octagon"), size, tilt=10))
    assert iou(sign.box, (400 - size / 2, 150 - size / 2, 400 + size / 2, 150 + size / 2)) > 0.85


def test_a_grey_sign_against_the_sun_is_found():
    picture = drawing("stop")
    is_sky = (picture == GROUND).all(axis=2)
    picture[:] = 90 + cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)[..., None] // 6
    picture[is_sky] = (250, 240, 225)
    assert len(find(scene(picture, 80))) == 1


def test_the_colour_method_finds_red_octagons_and_no_other_shape():
    (sign,) = find(scene(drawing("stop"), 80), "colour")
    assert iou(sign.box, (360, 110, 440, 190)) > 0.9
    for kind in ("no entry", "speed limit", "lamp", "cone", "brake light"):
        assert find(scene(drawing(kind), 80), "colour") == [], kind


def test_a_sign_may_be_partly_hidden():
    picture = drawing("stop")
    cv2.circle(picture, (270, 110), 55, (40, 90, 40), -1)
    assert len(find(scene(picture, 60))) == 1


@pytest.mark.parametrize("size", [12, 16, 24, 28, 40, 52, 120])
@pytest.mark.parametrize("kind", ["no entry", "speed limit", "lamp", "cone", "brake light"])
def test_other_red_things_are_not_stop_signs(kind, size):
    assert find(scene(drawing(kind), size)) == []


@pytest.mark.parametrize("shape", [(1, 1), (3, 900), (900, 5), (40, 40)])
def test_odd_images_hold_no_sign(shape):
    assert find(np.full((*shape, 3), RED, np.uint8)) == []


def test_a_large_photo_is_boxed_in_its_own_pixels():
    (sign,) = find(cv2.resize(scene(drawing("stop"), 40), None, fx=4, fy=4))
    assert iou(sign.box, (1520, 520, 1680, 680)) > 0.85


def test_size_gives_the_position_under_any_mount():
    camera = Camera(x=0.3, y=0.05, pitch=0.2, yaw=-0.3)
    ends = np.array([(2, -0.7, 0.35, 1), (2, -0.7, 0.25, 1)]) @ camera.projection((1344, 752)).T
    (u, top), (_, bottom) = ends[:, :2] / ends[:, 2:]
    position = place_by_size((u - 9, top, u + 9, bottom), 0.1, camera, (1344, 752))
    assert position == pytest.approx((2, -0.7), abs=0.01)


def test_depth_is_read_through_the_depth_cameras_own_lens():
    depth = np.full((100, 200), np.nan, np.float32)
    depth[45:55, 145:155] = 2.0
    box, info = (496, 178, 516, 198), CameraInfo(0, 200, 100, 100, 100, 100, 50)
    assert place_by_depth(box, depth, info, Camera(), (672, 376)) == pytest.approx((2.3, -1.0))
    assert place_by_depth((10, 10, 30, 30), depth, info, Camera(), (672, 376)) is None


def hosted(confirm_frames=1, **values):
    settings = SignSettings(size=0.1, confirm_frames=confirm_frames, **values)
    host, heard = Lockstep({"signs": SignStage(settings, Setup())}), []
    host.listen(topics.SIGNS, lambda signs, _: heard.append(signs))
    return host, heard


def test_the_stage_answers_every_image():
    host, heard = hosted()
    assert topics.DARKNET not in host.stages["signs"].inputs
    host.send(topics.IMAGE, Image(1.0, scene(drawing("lamp"), 34)))
    assert host.newest(topics.SIGN_OVERLAY) is None
    host.listen(topics.SIGN_OVERLAY, lambda *_: None)
    pixels = scene(drawing("stop"), 34)
    host.send(topics.COMPRESSED_IMAGE, Image(2.0, pixels))
    assert [(signs.stamp, len(signs.items)) for signs in heard] == [(1.0, 0), (2.0, 1)]
    assert heard[1].items[0].position == pytest.approx((1.3, -64 / 340), abs=0.04)
    assert (host.newest(topics.SIGN_OVERLAY).pixels != pixels).any()


def test_one_images_sign_is_never_published():
    host, heard = hosted(SignSettings().confirm_frames)
    sign, empty = scene(drawing("stop"), 34), scene(drawing("nothing"), 34)
    for i, pixels in enumerate([sign, empty, empty, empty, sign, sign, empty, sign]):
        host.send(topics.IMAGE, Image(i / 15, pixels))
    assert [len(signs.items) for signs in heard] == [0, 0, 0, 0, 0, 1, 0, 1]


@pytest.mark.parametrize(
    ("box", "time", "confirmed"),
    [
        ((130, 100, 152, 122), 1.1, True),
        ((400, 100, 420, 120), 1.1, False),
        ((90, 90, 140, 140), 1.1, False),
        ((100, 100, 120, 120), 1.0, False),
        ((100, 100, 120, 120), 0.5, False),
        ((100, 100, 120, 120), 9.0, False),
    ],
    ids=["moved", "elsewhere", "another size", "repeated image", "rewound", "long after"],
)
def test_only_the_same_sign_in_a_later_image_confirms_one(box, time, confirmed):
    tracker = SignTracker(SignSettings())
    assert tracker.update([Detection("stop_sign", (100, 100, 120, 120))], 1.0, 672) == []
    assert len(tracker.update([Detection("stop_sign", box)], time, 672)) == confirmed


def test_a_sign_waits_for_its_depth_but_not_for_ever():
    host, heard = hosted()
    pixels, depth = scene(drawing("stop"), 34), np.full((188, 336), 3.0, np.float32)
    host.send(topics.DEPTH, Image(0.9, depth * 2))
    host.send(topics.IMAGE, Image(1.0, pixels))
    host.send(topics.DEPTH, Image(1.0, depth))
    host.send(topics.IMAGE, Image(1.1, pixels))
    host.advance_to(0.2)
    assert [signs.items[0].position[0] for signs in heard] == pytest.approx([3.3, 1.3], abs=0.04)


def test_darknet_boxes_are_checked_and_placed():
    host, heard = hosted(source="darknet")
    box = (383, 133, 417, 167)
    boxes = (
        Detection("stop_sign", box),
        Detection("traffic_light", box),
        Detection("stop_sign", (700, 0, 800, 9)),
    )
    for stamp, kind in enumerate(["stop", "no entry"]):
        host.send(topics.IMAGE, Image(stamp, scene(drawing(kind), 34)))
        host.send(topics.DARKNET, Detections(stamp, boxes))
    host.send(topics.IMAGE, Image(2, scene(drawing("stop"), 34)))
    host.advance_to(1.0)
    assert [len(signs.items) for signs in heard] == [1, 0, 0]
    assert heard[0].items[0].position[0] == pytest.approx(1.3, abs=0.01)
