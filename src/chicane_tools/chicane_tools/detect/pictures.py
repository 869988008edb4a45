"""Users' images, folders and videos, as BGR uint8 frames."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageOps

from chicane_common.errors import InputError
from chicane_common.files.textfile import read_bytes
from chicane_common.geometry import Array

MAX_PIXELS = 64_000_000
_MAX_BYTES = 512 * 2**20
_FORMATS = ("PNG", "JPEG", "BMP", "PPM", "TIFF", "WEBP", "GIF")
_IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".ppm", ".pgm", ".tif", ".tiff", ".webp", ".gif"}
_VIDEO_SUFFIXES = {".mp4", ".m4v", ".avi", ".mov", ".mkv", ".webm", ".mpg", ".mpeg"}
_DEFAULT_RATE = 30.0  # Hz
_TOO_LARGE = f"has more than the limit of {MAX_PIXELS:,} pixels"


class Frame(NamedTuple):
    pixels: Array
    number: int | None = None  # its place in a video, from 0; None for a still
    rate: float = _DEFAULT_RATE  # frames a second

    @property
    def time(self) -> float:
        return (self.number or 0) / self.rate


def files_in(name: str) -> list[str]:
    """The images and videos in a folder and below it, bar hidden ones; or else just `name`."""
    folder = Path(name)
    try:
        if not name or not folder.is_dir():
            return [name]
        files = [
            str(file)
            for file in sorted(folder.rglob("*"))
            if file.suffix.lower() in _IMAGE_SUFFIXES | _VIDEO_SUFFIXES
            and not file.is_dir()
            and not any(part.startswith(".") for part in file.relative_to(folder).parts)
        ]
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", name) from None
    if not files:
        raise InputError("holds no image or video", name)
    return files


def read_frames(file: str | Path) -> Iterator[Frame]:
    if Path(file).suffix.lower() in _VIDEO_SUFFIXES:
        yield from _read_video(file)
    else:
        yield Frame(read_image(file))


def read_image(file: str | Path) -> Array:
    """An image, upright by its EXIF tag. Alpha is dropped, as cameras fill it with anything."""
    data = read_bytes(file, _MAX_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of large images and odd EXIF data.
            image = Image.open(io.BytesIO(data), formats=_known_formats())  # Reads only the header.
            if image.width * image.height <= MAX_PIXELS:
                return _bgr(ImageOps.exif_transpose(image) or image)
    except Image.DecompressionBombError:
        pass
    except Image.UnidentifiedImageError:
        raise InputError(f"is not an image ({', '.join(_FORMATS)}) or named as a video", file) from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise InputError(f"the image is damaged: {error}", file) from None
    raise InputError(_TOO_LARGE, file)


def _known_formats() -> list[str]:
    Image.init()
    return [name for name in _FORMATS if name in Image.OPEN]


def _bgr(image: Image.Image) -> Array:
    if image.mode.startswith("I"):
        grey = (np.asarray(image).clip(0, 65535) // 256).astype(np.uint8)
        return cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR)
    return cv2.cvtColor(np.asarray(image.convert("RGB")), cv2.COLOR_RGB2BGR)


def _read_video(file: str | Path) -> Iterator[Frame]:
    try:
        if not Path(file).is_file():
            raise InputError("no such file", file)
        # An absolute path, so that FFmpeg cannot take the name for an address.
        path = str(Path(file).resolve())
        path.encode()
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot be read: {error}", file) from None
    video = cv2.VideoCapture(path)
    try:
        if video.get(cv2.CAP_PROP_FRAME_WIDTH) * video.get(cv2.CAP_PROP_FRAME_HEIGHT) > MAX_PIXELS:
            raise InputError(_TOO_LARGE, file)
        rate = video.get(cv2.CAP_PROP_FPS)
        rate = rate if 0 < rate < math.inf else _DEFAULT_RATE
        number = 0
        while (read := video.read())[0]:
            yield Frame(read[1], number, rate)
            number += 1
        if not number:
            raise InputError("is not a video that OpenCV can read", file)
    finally:
        video.release()
