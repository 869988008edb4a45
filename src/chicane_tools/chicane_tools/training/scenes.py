"""Small labelled pictures of lights, signs and look-alikes, by domain randomisation (Tobin et al., 2017)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_perception.boxes import Box
from chicane_perception.lights.settings import COLOURS
from chicane_perception.network.judge import NOTHING, STOP_SIGN
from chicane_tools.training import backdrops, lights, signs, visibility
from chicane_tools.training.camera import RandomCamera
from chicane_tools.training.chance import Chance
from chicane_tools.training.sprite import Sprite

SIDE = 128  # px
_LARGEST = 64.0  # px, of an object
_TRIES = 12  # to place an object, in each scene
_SCENES_PER_BACKDROP = 12
UNCLEAR = "unclear"
#: How often each kind of object is drawn.
_KINDS = {"red": 14, "yellow": 11, "green": 14, "unlit": 7, "lamp": 17, STOP_SIGN: 19, "sign": 21}


class Thing(NamedTuple):
    #: One of the judge's classes, or `UNCLEAR`.
    label: str
    box: Box
    is_housing: bool


class Scene(NamedTuple):
    bgr: Array
    things: list[Thing]


def draw_scenes(count: int, seed: int) -> Iterator[Scene]:
    chance = Chance(seed)
    for index in range(count):
        if index % _SCENES_PER_BACKDROP == 0:
            backdrop = backdrops.backdrop(chance)
        yield _scene(chance, backdrop)


def _scene(chance: Chance, backdrop: Array) -> Scene:
    camera = RandomCamera(chance)
    ground = _view_of(chance, backdrop)
    places = _places(chance, camera.least_size)
    for u, v, size in places:
        if chance.happens(0.65):
            _post(chance, ground, u, v, size)
    night = chance.happens(0.1)
    exposure = chance.log_uniform(0.02, 0.3) if night else chance.log_uniform(0.5, 2.0)
    lit = cv2.multiply(ground, ground, scale=exposure / 255**2, dtype=cv2.CV_32F)
    emitted = np.zeros_like(lit)
    things = []
    for u, v, size in places:
        sprite = Sprite(chance, u, v, size)
        things.append(_thing(sprite, chance.choices(list(_KINDS), list(_KINDS.values()))[0]))
        sprite.lay_over(lit, emitted)
    bgr = camera.photograph(lit, emitted)
    return Scene(bgr, [thing if _is_clear(bgr, thing) else thing._replace(label=UNCLEAR) for thing in things])


def _is_clear(bgr: Array, thing: Thing) -> bool:
    if thing.label == STOP_SIGN:
        return visibility.sign_is_visible(bgr, thing.box)
    return thing.label == NOTHING or visibility.light_is_visible(bgr, thing.box, thing.label)


def _thing(sprite: Sprite, kind: str) -> Thing:
    if kind in COLOURS:
        return Thing(kind, lights.traffic_light(sprite, kind), True)
    if kind == "unlit":
        return Thing(NOTHING, lights.traffic_light(sprite, None), True)
    if kind == STOP_SIGN:
        return Thing(kind, signs.stop_sign(sprite), False)
    return Thing(NOTHING, lights.other_lamp(sprite) if kind == "lamp" else signs.other_sign(sprite), False)


def _view_of(chance: Chance, backdrop: Array) -> Array:
    """A part of the backdrop, at another scale and in slightly other colours."""
    side = int(chance.log_uniform(0.5 * SIDE, 2.5 * SIDE - 1))
    left, top = (chance.randint(0, backdrops.SIDE - side) for _ in range(2))
    view = cv2.resize(backdrop[top : top + side, left : left + side], (SIDE, SIDE))
    return np.asarray(cv2.transform(view, np.eye(3) + chance.arrays.normal(0, 0.04, (3, 3))))


def _places(chance: Chance, least: float) -> list[tuple[float, float, float]]:
    """(u, v, size) of objects that hide little of each other."""
    places: list[tuple[float, float, float]] = []
    for _ in range(_TRIES):
        size = least * (_LARGEST / least) ** chance.betavariate(1.2, 1.15)
        u, v = (chance.uniform(0.35 * size, SIDE - 0.35 * size) for _ in range(2))
        if all(math.hypot(u - x, v - y) > 0.72 * (size + other) + 3 for x, y, other in places):
            places.append((u, v, size))
    return places


def _post(chance: Chance, picture: Array, u: float, v: float, size: float) -> None:
    """Below an object, and at times with another plate on it."""
    top = v - size * chance.choice((0, 0, 0, 3))
    foot = int(u + chance.gauss(0, 0.1) * size), int(v + size * chance.uniform(0.9, 4))
    width = max(1, round(size * chance.uniform(0.04, 0.15)))
    cv2.line(picture, (int(u), int(top)), foot, chance.grey(0.03, 0.9), width, cv2.LINE_AA)
    if chance.happens(0.25):
        half, side = size * chance.uniform(0.25, 0.6), chance.choice((-1, 1, 1))
        near, far = (int(v + side * size * share) for share in (0.55, chance.uniform(0.8, 1.6)))
        cv2.rectangle(picture, (int(u - half), near), (int(u + half), far), chance.colour(), -1)
