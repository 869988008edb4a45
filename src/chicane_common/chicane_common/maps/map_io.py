"""ROS maps on disk: a YAML file and an image, read by the rules of nav2's map server."""

from __future__ import annotations

import difflib
import io
import logging
import re
import warnings
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from PIL import Image

from chicane_common.errors import InputError
from chicane_common.files.entries import read_entries
from chicane_common.files.resources import locate
from chicane_common.files.textfile import read_bytes
from chicane_common.geometry import Array, Pose
from chicane_common.maps import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from chicane_common.maps.opendrive import is_opendrive
from chicane_common.maps.opendrive.reader import road_grid

MAX_CELLS = 64_000_000
_MAX_IMAGE_BYTES = 512 * 2**20
_MODES = ("trinary", "scale", "raw")
_REQUIRED = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_FORMATS = ("PNG", "PPM", "BMP", "JPEG", "TIFF")
_UNKNOWN_GREY = 205  # how ROS map savers paint unknown cells
_OCCUPIED_THRESHOLD = 65  # %, as in nav2's map saver


class _Description(NamedTuple):
    image: Path
    resolution: float
    origin: Pose
    negate: bool
    occupied_thresh: float
    free_thresh: float
    mode: str


def load_map(name_or_path: str | PathLike[str]) -> OccupancyMap:
    """A bundled map or a map's YAML file. While its files stay the same, callers share one read-only grid."""
    file = locate("map", "maps", str(name_or_path))
    if is_opendrive(file):
        return road_grid(file)
    if file.suffix.lower() in (".png", ".pgm", ".bmp", ".jpg"):
        raise InputError("is an image: give the map's YAML file, which holds its scale and origin", file)
    description = _describe(file)
    status = description.image.stat()
    return _load(description, (status.st_mtime_ns, status.st_size))


def save_map(grid: OccupancyMap, yaml_path: str | PathLike[str]) -> None:
    """Write a trinary map: the YAML file, and a PNG of the same name beside it."""
    file = Path(yaml_path)
    image = file.with_suffix(".png")
    pixels = np.select(
        [grid.cells == FREE, grid.cells > _OCCUPIED_THRESHOLD], [254, 0], _UNKNOWN_GREY
    ).astype(np.uint8)
    entries = {
        "image": image.name,
        "mode": "trinary",
        "resolution": float(grid.resolution),
        "origin": [float(value) for value in grid.origin],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels[::-1]).save(image, optimize=True)
        file.write_text(yaml.safe_dump(entries, sort_keys=False, default_flow_style=None), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file) from None


def _describe(file: Path) -> _Description:
    """Other keys are ignored, as nav2 does: tools add their own."""
    top = read_entries(file)
    if missing := [key for key in _REQUIRED if not top[key].given]:
        others = [key for key in top.members if key not in _REQUIRED]
        misspelt = difflib.get_close_matches(missing[0], others, n=1)
        raise top[(misspelt or missing)[0]].error(f"a map needs {', '.join(missing)}", placed=bool(misspelt))
    occupied, free = top["occupied_thresh"].number(0, 1), top["free_thresh"].number(0, 1)
    return _Description(
        top["image"].file_beside(),
        top["resolution"].number(1e-4, 100),
        top["origin"].pose(),
        top["negate"].flag(),
        occupied,
        free,
        top["mode"].choice("mode", _MODES, "trinary"),
    )


@lru_cache(maxsize=4)
def _load(description: _Description, image_version: tuple[int, int]) -> OccupancyMap:
    if description.free_thresh > description.occupied_thresh:
        logging.getLogger(__name__).warning(
            "The map's free_thresh (%g) is above its occupied_thresh (%g). As in nav2, occupied wins.",
            description.free_thresh,
            description.occupied_thresh,
        )
    pixels = _decode(description.image)[::-1]
    top = np.iinfo(pixels.dtype).max
    channels = pixels.shape[2]
    colours = 3 if channels >= 3 else 1
    # Classify each possible sum of the channels once, and look the pixels up.
    sums = pixels[..., 0] if colours == 1 else pixels[..., :3].sum(axis=2, dtype=np.int32)
    cells = _classify(np.arange(colours * top + 1) / (colours * top), description)[sums]
    if channels > colours and description.mode != "raw":
        cells[pixels[..., -1] < top] = UNKNOWN
    cells = np.ascontiguousarray(cells)
    cells.flags.writeable = False
    return OccupancyMap(cells, description.resolution, description.origin)


def _classify(brightness: Array, description: _Description) -> Array:
    grey = np.rint(brightness * 255)
    if description.mode == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    occupancy = brightness if description.negate else 1 - brightness
    free, occupied = description.free_thresh, description.occupied_thresh
    cells = np.full(len(brightness), UNKNOWN, np.int8)
    if description.mode == "scale":
        cells[:] = np.rint(100 * np.clip((occupancy - free) / max(occupied - free, 1e-9), 0, 1))
    cells[occupancy <= free] = FREE
    cells[occupancy >= occupied] = OCCUPIED
    # Foxy and Humble save free_thresh 0.25, under which their own unknown grey would read as free.
    painted_unknown = np.rint((1 - occupancy) * 255) == _UNKNOWN_GREY
    cells[painted_unknown & (cells == FREE)] = UNKNOWN
    return cells


def _decode(file: Path) -> Array:
    """Pixels as (row, column, channel), of 8 or 16 bits. Alpha, where there is one, is the last channel."""
    data = read_bytes(file, _MAX_IMAGE_BYTES)
    too_large = InputError(f"has more than the limit of {MAX_CELLS:,} pixels", file)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of large images and odd EXIF data.
            image = Image.open(io.BytesIO(data), formats=_FORMATS)  # Reads only the header.
            if image.width * image.height <= MAX_CELLS:
                return np.atleast_3d(_pixels(image))
    except Image.DecompressionBombError:
        pass
    except Image.UnidentifiedImageError:
        if data.startswith(b"P2"):
            return _plain_pgm(data, file)
        raise InputError("is not a PNG, PGM, BMP, JPEG or TIFF image", file) from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"the image is damaged: {error}", file) from None
    raise too_large


def _plain_pgm(data: bytes, file: Path) -> Array:
    """Humble's Pillow (9.0) does not read these."""
    try:
        numbers = np.array(re.sub(rb"#[^\n]*", b"", data[2:]).split()).astype(np.int64)
        width, height, white = numbers[:3]
        return np.rint(numbers[3:].reshape(height, width, 1) * 255 / max(white, 1)).astype(np.uint8)
    except (ValueError, OverflowError) as error:
        raise InputError(f"the image is damaged: {error}", file) from None


def _pixels(image: Image.Image) -> Array:
    if image.mode.startswith("I"):
        return np.asarray(image).clip(0, 65535).astype(np.uint16)
    if image.mode in ("L", "RGB") and "transparency" not in image.info:
        return np.asarray(image)
    return np.asarray(image.convert("RGBA"))
