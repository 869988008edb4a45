"""Turns drawn scenes into each network's inputs and targets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array
from chicane_perception.boxes import Box, iou, longer_side, square
from chicane_perception.network import judge, proposer
from chicane_perception.network.judge import CLASSES, NOTHING
from chicane_perception.network.proposer import LIGHT, SIGN, SIZE, STRIDE
from chicane_tools.training.chance import Chance
from chicane_tools.training.scenes import SIDE, UNCLEAR, Scene, Thing

IGNORED = -1.0  # a target for a cell that may say either
_HIT_RADIUS = 0.65 * STRIDE  # px from a cell's centre, along each axis, within which it must propose
_NEAR_RADIUS = 1.5 * STRIDE  # px within which it may
#: In multiples of the proposer's SIZE: a level must find these, and may find those between the next two.
_OWN_SIZES = (0.7, 1.6)
_MIN_SIZE = 0.25
_MAX_SIZE = 2.3
_SCALE = 0.7  # of a pyramid's first level
_MIN_LOGIT = -3.5  # of a false proposal
_RANDOM_BOXES = 2  # in each scene, as counter-examples
_SAME_IOU = 0.2  # a proposal that overlaps an object by more is no counter-example
_CROP_SHARE = 0.15  # of the housings, which are shown as `detect light-crops` gets them
_MIN_CROP = 16  # px


class Place(NamedTuple):
    """An object, or a false proposal, in the scene of that index."""

    scene: int
    thing: Thing


def pyramid(scene: Scene) -> tuple[Array, Array]:
    return proposer.pyramid(scene.bgr, _SCALE)


def proposer_example(scene: Scene) -> tuple[Array, Array]:
    """A scene's pyramid, and the output that it should give."""
    mosaic, levels = pyramid(scene)
    target = np.zeros((5, mosaic.shape[0] // STRIDE, mosaic.shape[1] // STRIDE), np.float32)
    us, vs = ((np.arange(cells) + 0.5) * STRIDE for cells in target.shape[:0:-1])
    for label, box, is_housing in scene.things:
        logits = target[LIGHT if is_housing else SIGN]
        for left, top, _, _, scale in levels.tolist():
            size = longer_side(box) * scale / SIZE
            if not _MIN_SIZE < size < _MAX_SIZE:
                continue
            du, dv = left + (box[0] + box[2]) / 2 * scale - us, top + (box[1] + box[3]) / 2 * scale - vs
            distance = np.maximum(abs(du), abs(dv)[:, None])
            logits[(distance < _NEAR_RADIUS) & (logits == 0)] = IGNORED
            is_own_level = size < _OWN_SIZES[1] and (size > _OWN_SIZES[0] or scale == _SCALE)
            # A look-alike may be proposed: to tell it apart is the judge's work.
            if is_own_level and label not in (NOTHING, UNCLEAR):
                rows, columns = np.nonzero(distance < _HIT_RADIUS)
                logits[rows, columns] = 1
                target[proposer.DU, rows, columns] = du[columns] / STRIDE
                target[proposer.DV, rows, columns] = dv[rows] / STRIDE
                target[proposer.LOG_SIZE, rows, columns] = math.log(size)
    return mosaic, target


def counter_examples(chance: Chance, scene: Scene, output: Array, count: int) -> list[Thing]:
    """The proposer's `count` best of each kind and some boxes at random, unless on a light or a stop sign."""
    levels = pyramid(scene)[1]
    boxes = [box for kind in (LIGHT, SIGN) for box in proposer.peaks(output, levels, kind, count, _MIN_LOGIT)]
    for _ in range(_RANDOM_BOXES):
        boxes.append(
            square(chance.uniform(0, SIDE), chance.uniform(0, SIDE), chance.log_uniform(8, SIDE / 2))
        )
    objects = [_squared(thing.box) for thing in scene.things if thing.label != NOTHING]
    return [
        Thing(NOTHING, box, False) for box in boxes if all(iou(box, other) < _SAME_IOU for other in objects)
    ]


def judge_examples(
    chance: Chance, scenes: Sequence[Scene], places: Sequence[Place]
) -> tuple[Array, Array, Array]:
    """Patches cut as loosely as proposals are, their classes, and their boxes (NaN where there is none)."""
    patches, boxes = [], np.full((len(places), 4), np.nan, np.float32)
    for row, (index, (label, box, is_housing)) in enumerate(places):
        bgr = scenes[index].bgr
        if is_housing and longer_side(box) > _MIN_CROP and chance.happens(_CROP_SHARE):
            patch = judge.crop_patch(_loose_crop(chance, bgr, box))
        else:
            about = _jittered(chance, box)
            patch = judge.cut_patch(bgr, about)
            if label != NOTHING:
                boxes[row] = judge.encode_box(box, about)
        if chance.happens(0.5):
            patch = patch[:, ::-1]
            boxes[row, 0] *= -1
        patches.append(patch)
    labels = np.array([CLASSES.index(place.thing.label) for place in places])
    return judge.to_input(_recoloured(chance, np.stack(patches))), labels, boxes


def _squared(box: Box) -> Box:
    return square((box[0] + box[2]) / 2, (box[1] + box[3]) / 2, longer_side(box))


def _jittered(chance: Chance, box: Box) -> Box:
    """The first look at a proposal is loose, and the second close."""
    side, spread = longer_side(box), chance.choice((0.03, 0.06, 0.13))
    u, v = ((box[i] + box[i + 2]) / 2 + chance.gauss(0, spread) * side for i in (0, 1))
    return square(u, v, side * math.exp(chance.gauss(0, 1.7 * spread)))


def _loose_crop(chance: Chance, bgr: Array, box: Box) -> Array:
    x0, y0, x1, y1 = (
        max(0, round(edge + outward * longer_side(box) * chance.triangular(-0.04, 0.2, 0.03)))
        for edge, outward in zip(box, (-1, -1, 1, 1), strict=True)
    )
    x0, y0 = min(x0, bgr.shape[1] - 2), min(y0, len(bgr) - 2)
    return bgr[y0 : max(y1, y0 + 2), x0 : max(x1, x0 + 2)]


def _recoloured(chance: Chance, patches: Array) -> Array:
    """A fresh tint and saturation for each showing of a patch."""
    count = len(patches)
    saturation = chance.arrays.uniform(0.75, 1.2, (count, 1, 1))
    mixing = (saturation * np.eye(3) + (1 - saturation) / 3) * np.exp(
        chance.arrays.normal(0, 0.05, (count, 1, 3))
    )
    pixels = patches.reshape(count, -1, 3).astype(np.float32) @ mixing.astype(np.float32)
    return np.asarray(pixels.reshape(patches.shape))
