import math
import os

import cv2
import numpy as np
import pytest
import yaml
from PIL import Image

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map, save_map

PIXELS = np.array([[0, 254, 254], [205, 128, 255]], np.uint8)
CELLS = [[-1, -1, 0], [100, 0, 0]]
ENTRIES = {"resolution": 0.5, "origin": [1, 2, 0], "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}


@pytest.fixture
def saved(tmp_path):
    def save(pixels=PIXELS, name="my map.png", **entries):
        if isinstance(pixels, bytes):
            (tmp_path / name).write_bytes(pixels)
        elif isinstance(pixels, Image.Image):
            pixels.save(tmp_path / name)
        else:
            cv2.imwrite(str(tmp_path / name), pixels)
        file = tmp_path / "my map.yaml"
        file.write_text(yaml.safe_dump({"image": name, **ENTRIES, **entries}))
        return file

    return save


def with_alpha(alpha):
    return np.dstack([PIXELS] * 3 + [np.broadcast_to(alpha, PIXELS.shape).astype(np.uint8)])


SAME_MAP = {
    "png": {},
    "pgm": {"name": "m.pgm"},
    "plain pgm": {"pixels": b"P2\n# saver\n3 2\n255\n0 254 254\n205 128 255\n", "name": "m.pgm"},
    "colour": {"pixels": np.dstack([PIXELS] * 3)},
    "alpha": {"pixels": with_alpha(255)},
    "grey and alpha": {"pixels": Image.fromarray(PIXELS).convert("LA")},
    "palette": {"pixels": Image.fromarray(PIXELS).convert("P")},
    "16-bit png": {"pixels": PIXELS.astype(np.uint16) * 257},
    "16-bit pgm": {"pixels": PIXELS.astype(np.uint16) * 257, "name": "m.pgm"},
    "16-bit colour": {"pixels": np.dstack([PIXELS.astype(np.uint16) * 257] * 3)},
    "negated": {"pixels": 255 - PIXELS, "negate": True},
    "humble saver": {"free_thresh": 0.25},
    "humble saver, negated": {"pixels": 255 - PIXELS, "negate": 1, "free_thresh": 0.25},
    "decimal comma": {"resolution": "0,5", "mode": "Trinary"},
    "stale path": {"image": "/home/someone/maps/my map.png"},
}


@pytest.mark.parametrize("variant", SAME_MAP)
def test_every_way_of_saving_gives_the_same_map(saved, variant):
    grid = load_map(saved(**SAME_MAP[variant]))
    assert (grid.cells.tolist(), grid.cells.dtype, grid.resolution) == (CELLS, np.int8, 0.5)


def test_scale_and_raw_modes(saved):
    assert load_map(saved(mode="scale")).cells.tolist() == [[-1, 67, 0], [100, 0, 0]]
    raw = saved(np.array([[0, 37, 100, 101, 255]], np.uint8), "raw.png", mode="raw", negate=1)
    assert load_map(raw).cells.tolist() == [[0, 37, 100, -1, -1]]


def test_colour_is_averaged_and_transparency_is_unknown(saved):
    assert load_map(saved(np.array([[[0, 255, 0]]], np.uint8), "green.png")).cells.tolist() == [[100]]
    assert load_map(saved(with_alpha([255, 255, 200]))).cells.tolist() == [[-1, -1, -1], [100, 0, -1]]


def test_the_origin_yaw_turns_the_image_about_its_bottom_left_corner(saved):
    grid = load_map(saved(origin=[1, 2, math.pi / 2]))
    row, column = np.argwhere(grid.cells == 100)[0]
    assert grid.to_world([column + 0.5, row + 0.5]) == pytest.approx([0.25, 2.25])


def test_a_map_is_shared_until_its_files_change(saved, tmp_path):
    file = saved()
    assert load_map(file) is load_map(str(file))
    assert load_map(saved(resolution=1)).resolution == 1
    saved(np.zeros_like(PIXELS), resolution=1)
    os.utime(tmp_path / "my map.png", (1, 1))
    assert (load_map(file).cells == 100).all()


def test_a_saved_map_loads_back(tmp_path):
    save_map(OccupancyMap(np.array(CELLS, np.int8), 0.05, Pose(1.0, -2.0, 0.3)), tmp_path / "a b.yaml")
    grid = load_map(tmp_path / "a b.yaml")
    assert (grid.cells.tolist(), grid.resolution, grid.origin) == (CELLS, 0.05, (1.0, -2.0, 0.3))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"resolution": None}, "needs resolution"),
        ({"resolution": 0}, "resolution: expected a number from"),
        ({"resolution": "fine"}, "resolution: expected a number"),
        ({"origin": [0, 0]}, "origin: expected .x, y, yaw"),
        ({"origin": [0, 0, math.nan]}, "origin: expected .* numbers"),
        ({"negate": "maybe"}, "negate"),
        ({"mode": "trinery"}, "Did you mean 'trinary'"),
        ({"image": "absent.png"}, "not found"),
        ({"pixels": b"hello"}, "is not a PNG"),
        ({"pixels": b"P5 30 20 255 abc"}, "damaged"),
        ({"pixels": b"P5 9000 9000 255 "}, "limit"),
        ({"pixels": b"P5 90000 90000 255 "}, "limit"),
    ],
)
def test_a_broken_map_is_refused_with_its_file_and_cause(saved, fault, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load_map(saved(**fault))
    assert "my map" in str(refusal.value.file)
