"""Loads and runs a bundled ONNX file."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from chicane_common.errors import InputError
from chicane_common.files.textfile import read_bytes
from chicane_common.geometry import Array

BUNDLED = Path(__file__).parent
_MAX_BYTES = 16 * 2**20


def folder_of(setting: str) -> Path:
    """The folder that a `weights` parameter names."""
    return Path(setting).expanduser() if setting else BUNDLED


class Network:
    def __init__(self, path: Path, input_shape: tuple[int, ...], output_shape: tuple[int, ...]) -> None:
        """Runs it once, which checks the shapes and spares the first image the setting up."""
        data = read_bytes(path, _MAX_BYTES)
        try:
            self._net = cv2.dnn.readNetFromONNX(np.frombuffer(data, np.uint8))
            fits = self(np.zeros(input_shape, np.float32)).shape == output_shape
        except cv2.error:
            fits = False
        if not fits:
            raise InputError(
                f"is not a network from `chicane train` that OpenCV {cv2.__version__} runs", path
            )

    def __call__(self, batch: Array) -> Array:
        self._net.setInput(batch)
        return np.array(self._net.forward())
