import json
import struct
import zlib

import cv2
import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from chicane_common.errors import InputError
from chicane_tools.cli import app
from chicane_tools.detect.batch import detect_all
from chicane_tools.detect.detectors import make_detector
from chicane_tools.detect.pictures import read_image


def save(file, pixels, **options):
    file.parent.mkdir(exist_ok=True)
    Image.fromarray(pixels).save(file, **options)
    return str(file)


def grey(level=100):
    return np.full((24, 32, 3), level, np.uint8)


@pytest.mark.parametrize(
    ("pixels", "bgr"),
    [
        (np.full((4, 6), 90, np.uint8), (90, 90, 90)),
        (np.full((4, 6), 90 * 257, np.uint16), (90, 90, 90)),
        (np.full((4, 6, 4), (200, 20, 10, 0), np.uint8), (10, 20, 200)),
    ],
)
def test_every_kind_of_image_becomes_bgr(tmp_path, pixels, bgr):
    image = read_image(save(tmp_path / "straße 停.png", pixels))
    assert (image.shape, image.dtype) == ((4, 6, 3), np.uint8)
    assert (image == bgr).all()


def test_a_photo_is_turned_upright(tmp_path):
    pixels, exif = grey(0), Image.Exif()
    pixels[:, :8], exif[0x0112] = 255, 6
    image = read_image(save(tmp_path / "phone.jpg", pixels, exif=exif))
    assert image.shape == (32, 24, 3)
    assert image[:6].min() > 200


def test_a_huge_image_is_refused_from_its_header(tmp_path):
    file = tmp_path / "huge.png"
    save(file, grey())
    data = file.read_bytes()
    header = b"IHDR" + struct.pack(">II", 9000, 9000) + data[24:29]
    file.write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])
    with pytest.raises(InputError, match="limit"):
        read_image(file)


def test_broken_files_are_named_and_the_rest_still_done(tmp_path):
    good = save(tmp_path / "good.png", grey())
    (tmp_path / "cut.png").write_bytes((tmp_path / "good.png").read_bytes()[:50])
    (tmp_path / "text.mp4").write_text("no video")
    (tmp_path / "empty").mkdir()
    bad = [str(tmp_path / name) for name in ("cut.png", "text.mp4", "empty", "absent.jpg")]
    done = CliRunner().invoke(app, ["detect", "stop-signs", *bad, good, "--json"])
    assert done.exit_code == 2
    assert [(line["file"], line["boxes"]) for line in map(json.loads, done.stdout.splitlines())] == [
        (good, [])
    ]
    assert all(name in done.stderr for name in bad)


def test_the_table_names_each_file(tmp_path):
    file = save(tmp_path / f"{'long' * 30}.png", grey())
    done = CliRunner().invoke(app, ["detect", "stop-signs", file])
    assert done.exit_code == 0
    assert [line.split()[:2] for line in done.stdout.splitlines()] == [["file", "boxes"], [file, "-"]]


def test_overlays_replace_nothing(tmp_path):
    files = [save(tmp_path / "a" / "x.png", grey(10)), save(tmp_path / "x.png", grey(20))]
    results = list(detect_all(make_detector("stop-signs"), [str(tmp_path)], str(tmp_path)))
    overlays = [result["overlay"] for result in results]
    assert len({*files, *overlays}) == 4
    assert [read_image(file)[0, 0, 0] for file in files + overlays] == [10, 20, 10, 20]


@pytest.mark.parametrize(
    ("kind", "key"),
    [("lanes", "left"), ("lights", "state"), ("light-crops", "state"), ("stop-signs", "boxes")],
)
def test_a_video_gives_a_line_and_an_overlay_a_frame(tmp_path, kind, key):
    file = str(tmp_path / "a clip.avi")
    video = cv2.VideoWriter(file, int.from_bytes(b"MJPG", "little"), 10, (32, 24))
    for _ in range(3):
        video.write(grey())
    video.release()
    results = list(detect_all(make_detector(kind), [file], str(tmp_path / "out")))
    assert [(result["frame"], key in result) for result in results] == [(0, True), (1, True), (2, True)]
    assert cv2.VideoCapture(results[0]["overlay"]).get(cv2.CAP_PROP_FRAME_COUNT) == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"kind": "stop-sign"}, "Did you mean 'stop-signs'"),
        ({"camera": "zedd"}, "Did you mean 'zed'"),
        ({"assignments": ["lanes.width=1"]}, "no effect"),
        ({"assignments": ["signs.size=-1"]}, "size must be"),
        ({"assignments": ["signs.source=darknet"]}, "only in a node"),
        ({"model": "absent.onnx"}, "no such file"),
        ({"kind": "lanes", "model": "any.onnx"}, "not lanes"),
    ],
)
def test_bad_options_say_why(arguments, cause):
    with pytest.raises(InputError, match=cause):
        make_detector(**{"kind": "stop-signs"} | arguments)


def test_a_still_shows_its_sign_at_once_and_a_video_only_once_it_lasts(shared):
    photo, detector = read_image(shared / "stop_signs" / "road52.png"), make_detector("stop-signs")
    assert len(detector.detect(photo, 0.0)["boxes"]) == 1
    detector.reset()
    frames = [np.zeros_like(photo), photo, photo]
    assert [len(detector.detect(frame, i / 10)["boxes"]) for i, frame in enumerate(frames)] == [0, 0, 1]


def test_distance_follows_the_signs_size(shared):
    photo = read_image(shared / "stop_signs" / "road52.png")
    near, far = (
        make_detector("stop-signs", assignments=["camera.x=0", f"signs.size={size}"]).detect(photo, 0.0)
        for size in (1, 2)
    )
    assert far["distances_m"][0] == pytest.approx(2 * near["distances_m"][0], abs=0.02)
