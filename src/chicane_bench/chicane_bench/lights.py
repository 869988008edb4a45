"""How well traffic lights are read in real images."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from chicane_bench.catalogue import Context, Rows
from chicane_common.geometry import Array
from chicane_common.sensing.camera import Camera
from chicane_perception.lights.settings import COLOURS, UNKNOWN
from chicane_tools.detect.lights import make, make_crops
from chicane_tools.detect.pictures import read_image

SETS = ("crops", "site", "simulator", "indoor", "negatives")


def accuracy(context: Context) -> Rows:
    cv2.setNumThreads(1)
    variants: dict[str, dict[str, Any]] = {"network": {}, "colour": {"method": "colour"}}
    variants |= {
        f"network and {file.stem}": {"model": str(file)} for file in context.data.glob("yolox/*.onnx")
    }
    return [
        {"method": method, "set": name, **count(context.data, name, **settings)}
        for method, settings in variants.items()
        for name in SETS
        if name != "crops" or "model" not in settings
    ]


def labelled(data: Path, name: str) -> list[tuple[Path, str]]:
    """Each file of a set, with its state."""
    folders = [data / name] if name == "negatives" else sorted((data / "lights" / name).glob("*/"))
    return [
        (file, folder.name if folder.name in COLOURS else UNKNOWN)
        for folder in folders
        for file in sorted(folder.glob("*"))
        if file.suffix in (".jpg", ".png") and "_mask" not in file.stem
    ]


def count(
    data: Path, name: str, degrade: Callable[[Array], Array] = np.asarray, **settings: str
) -> dict[str, int]:
    """How one set is read, each image on its own."""
    detector = (make_crops if name == "crops" else make)(settings, Camera())
    readings = []
    for file, state in labelled(data, name):
        detector.reset()
        readings.append((state, detector.detect(degrade(read_image(file)), 0.0)["state"]))
    right = sum(state == read for state, read in readings)
    return {"right": right, "of": len(readings), "red_as_green": readings.count(("red", "green"))}
