"""Draws what is behind the objects: sky, trees, buildings, rooms and clutter."""

from __future__ import annotations

import math

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_tools.training.chance import Chance, Colour, shaded
from chicane_tools.training.shapes import FONTS, rectangle, regular, turned, word

SIDE = 320  # px


def backdrop(chance: Chance) -> Array:
    """A BGR picture of a few layers."""
    picture = _sky(chance) if chance.happens(0.6) else _wall(chance)
    layers = (_foliage, _dapple, _branches, _buildings, _clutter, _frames, _ground, _writing)
    for layer in chance.choices(layers, (3, 3, 2, 2, 3, 3.5, 2, 0.7), k=chance.choice((1, 2, 2, 3, 3, 4))):
        layer(chance, picture)
    if chance.happens(0.7):
        shade = np.exp(chance.uniform(0.03, 0.35) * _noise(chance, chance.uniform(0.3, 1.2)))
        picture = cv2.multiply(picture, cv2.merge([shade] * 3), dtype=cv2.CV_8U)
    return picture


def _noise(chance: Chance, smoothness: float) -> Array:
    """Fractal noise of unit variance. Each octave is 2 ** -`smoothness` times as strong as the last."""
    total = np.zeros((5, 5), np.float32)
    for octave in range(6):
        side = 5 * 2**octave
        detail = chance.arrays.standard_normal((side, side), np.float32) * 2 ** (-smoothness * octave)
        total = cv2.resize(total, (side, side), interpolation=cv2.INTER_CUBIC) + detail
    total = (total - total.mean()) / total.std()
    return np.asarray(cv2.resize(total.astype(np.float32), (SIDE, SIDE)))


def _blend(first: Colour | Array, second: Colour | Array, share: Array) -> Array:
    one, other = (
        each if isinstance(each, np.ndarray) else cv2.add(np.zeros((SIDE, SIDE, 3), np.uint8), (*each, 0))
        for each in (first, second)
    )
    weight = np.clip(share, 0, 1).astype(np.float32)
    return np.asarray(cv2.blendLinear(one, other, 1 - weight, weight))


def _fill(picture: Array, outlines: list[Array], colour: Colour) -> None:
    cv2.fillPoly(picture, [(16 * outline).astype(np.int32) for outline in outlines], colour, cv2.LINE_AA, 4)


def _place(chance: Chance) -> Array:
    return np.array([chance.uniform(0, SIDE), chance.uniform(0, SIDE)])


def _sky(chance: Chance) -> Array:
    kind = chance.random()
    if kind < 0.45:
        clear = chance.hsv((195, 225), (0.15, 0.75), (0.65, 1))
    else:
        clear = chance.grey(0.75, 1) if kind < 0.85 else chance.hsv((-120, 50), (0.2, 0.7), (0.1, 0.9))
    return _blend(clear, chance.grey(0.6, 1), chance.uniform(0, 0.5) * _noise(chance, 1.0))


def _wall(chance: Chance) -> Array:
    return _blend(chance.colour(), chance.colour(), 0.3 + chance.uniform(0, 0.3) * _noise(chance, 1.5))


def _foliage(chance: Chance, picture: Array) -> None:
    """Leaves in sun and shade, with gaps that show what is behind."""
    hues = (55, 140) if chance.happens(0.7) else (5, 55)
    dark, sunlit = chance.hsv((40, 260), (0.1, 0.6), (0.02, 0.3)), chance.hsv(hues, (0.2, 0.9), (0.2, 1))
    leaves = _blend(dark, sunlit, chance.uniform(-0.2, 0.5) + 0.4 * _noise(chance, chance.uniform(-0.2, 0.5)))
    cover = (_noise(chance, chance.uniform(0.1, 0.8)) + chance.uniform(-0.5, 1.8)) * chance.uniform(2, 8)
    picture[:] = _blend(picture, leaves, cover)


def _dapple(chance: Chance, picture: Array) -> None:
    """Sun through leaves, or on gravel: mostly dark, with patches that saturate the camera."""
    hues = chance.choice(((45, 110), (45, 110), (5, 45), (0, 360)))
    sunlit = _blend(
        chance.hsv(hues, (0.3, 0.8), (1, 1)), chance.hsv(hues, (0, 0.6), (1, 1)), 0.5 + _noise(chance, 0.3)
    )
    level = np.exp(
        chance.uniform(0.5, 1.0) * _noise(chance, chance.uniform(-0.1, 0.6)) - chance.uniform(0.9, 2)
    )
    patches = cv2.multiply(sunlit, cv2.merge([level] * 3), dtype=cv2.CV_8U)
    shade = cv2.add(patches, (*chance.hsv((180, 300), (0, 0.4), (0, 0.25)), 0))
    picture[:] = _blend(picture, shade, 4 * (_noise(chance, 0.6) + chance.uniform(0, 2)))


def _branches(chance: Chance, picture: Array) -> None:
    bark = chance.hsv((10, 50), (0, 0.5), (0.05, 0.55))
    for _ in range(chance.randint(8, 120)):
        heading = chance.gauss(-math.pi / 2, 0.6) + np.cumsum(chance.arrays.normal(0, 0.25, 6))
        steps = np.column_stack([np.cos(heading), np.sin(heading)]) * chance.uniform(5, 35)
        line = (_place(chance) + np.cumsum(steps, axis=0)).astype(np.int32)
        cv2.polylines(picture, [line], False, bark, min(int(chance.paretovariate(2)), 14), cv2.LINE_AA)


def _buildings(chance: Chance, picture: Array) -> None:
    for _ in range(chance.randint(1, 5)):
        corner, columns, rows = _place(chance) - 50, chance.randint(1, 12), chance.randint(2, 12)
        cell = np.array([chance.uniform(0.6, 1.4), 1]) * chance.log_uniform(5, 32)
        slant = np.array([(1, chance.gauss(0, 0.2)), (chance.gauss(0, 0.03), 1)])
        wall = rectangle(columns / 2 - 0.5, rows / 2 - 0.5, columns + 0.3, rows + 0.3)
        _fill(picture, [wall * cell @ slant + corner], chance.colour())
        pane, glass = rectangle(0, 0, chance.uniform(0.3, 0.9), chance.uniform(0.3, 0.9)), chance.colour()
        for place in np.ndindex(columns, rows):
            colour = chance.colour() if chance.happens(0.1) else shaded(glass, chance.uniform(0.7, 1.3))
            _fill(picture, [(pane + place) * cell @ slant + corner], colour)


def _clutter(chance: Chance, picture: Array) -> None:
    """The dead-leaves model, which has the statistics of photographs (Lee, Mumford and Huang, 2001)."""
    palette = [chance.colour() for _ in range(chance.randint(3, 30))]
    sizes = [min(2 * chance.paretovariate(1.1), 70) for _ in range(int(chance.log_uniform(30, 700)))]
    for size in sorted(sizes, reverse=True):
        outline = regular(chance.choice((3, 4, 4, 4, 5, 24))) * (size, size * chance.log_uniform(0.2, 2))
        angle = chance.uniform(0, math.pi) if chance.happens(0.5) else 0.0
        colour = shaded(chance.choice(palette), chance.uniform(0.6, 1.3))
        _fill(picture, [turned(outline, angle) + _place(chance)], colour)


def _frames(chance: Chance, picture: Array) -> None:
    """Doors, shelves, pipes and poles: mostly upright or level."""
    palette = [chance.colour() for _ in range(5)] + [chance.grey(0, 0.15)]
    for width in sorted((chance.log_uniform(1, 60) for _ in range(chance.randint(8, 110))), reverse=True):
        bar = rectangle(0, 0, width, chance.log_uniform(8, 220))
        angle = chance.choice((0, 0, 0, math.pi / 2, math.pi / 2, chance.uniform(0, math.pi)))
        colour = shaded(chance.choice(palette), chance.uniform(0.6, 1.3))
        _fill(picture, [turned(bar, angle + chance.gauss(0, 0.03)) + _place(chance)], colour)


def _ground(chance: Chance, picture: Array) -> None:
    """A floor or a road, with lines that run to the horizon."""
    horizon = chance.randint(SIDE // 3, SIDE - 40)
    picture[horizon:] = chance.colour()
    for _ in range(chance.randint(1, 7)):
        foot, width = chance.gauss(SIDE / 2, SIDE), chance.log_uniform(3, 90)
        line = np.array([(chance.gauss(SIDE / 2, 20), horizon), (foot, SIDE), (foot + width, SIDE)])
        _fill(picture, [line], chance.colour())


def _writing(chance: Chance, picture: Array) -> None:
    for _ in range(chance.randint(3, 20)):
        text = chance.choice(("HOTEL", "Market", "0800", "PARK", "B2", "street"))
        size, place = chance.log_uniform(4, 40) * np.array([0.7 * len(text), 1]), _place(chance)
        _fill(
            picture, [letter * size + place for letter in word(text, chance.choice(FONTS))], chance.colour()
        )
