"""Draws stop signs, and other signs and red things that could be taken for them."""

from __future__ import annotations

import math

import numpy as np

from chicane_perception.boxes import Box
from chicane_tools.training.chance import Chance, Colour
from chicane_tools.training.shapes import ARROW, FONTS, disc, rectangle, regular, stop_strokes, turned, word
from chicane_tools.training.sprite import Sprite

_OTHER_LANGUAGES = ("ALTO", "PARE", "ARRET", "DUR")
_OTHER_WORDS = ("SALE", "EXIT", "OPEN", "SHOP", "BUS", "4 WAY", "FIRE", "Cafe", "NO", "2040", "M", "Taxi")
_NUMBERS = ("5", "20", "30", "40", "50", "60", "70", "80", "90", "100", "120", "3.5t")
_SHAPELY = 30  # px; from this size up, the octagon alone tells a stop sign


def stop_sign(sprite: Sprite) -> Box:
    chance = sprite.chance
    _turn(sprite)
    red, white, outline = _red(chance), _white(chance), regular(8) / 2
    if sprite.veil and sprite.size > _SHAPELY and chance.happens(0.3):  # Against the sun it is all but grey.
        red = chance.hsv((-30, 30), (0, 0.3), (0.4, 0.65))
    if chance.happens(0.06):  # Printed on a card, or on a backing board.
        sprite.fill(rectangle(0, 0, chance.uniform(1.05, 1.4), chance.uniform(1.05, 1.5)), chance.colour())
    has_rim = chance.happens(0.93)
    sprite.fill(outline, white if has_rim else red)
    sprite.fill(outline * chance.triangular(0.88, 0.98, 0.94), red)
    width, height = chance.uniform(0.72, 0.87), chance.triangular(0.27, 0.42, 0.34)
    if has_rim and not sprite.veil and sprite.size > _SHAPELY and chance.happens(0.2):
        if chance.happens(0.45):  # Or else its word has worn off.
            _write(sprite, chance.choice(_OTHER_LANGUAGES), 0, width, height, white)
    elif chance.happens(0.3):
        _write(sprite, "STOP", 0, width, height, white)
    else:
        pen = chance.uniform(0.03, 0.062)
        strokes = stop_strokes(chance.uniform(0.15, 0.19))
        sprite.stroke([stroke * (width - pen, height - pen) for stroke in strokes], pen, white)
    if sprite.size > 18:
        _deface(sprite)
    return sprite.box(outline)


def other_sign(sprite: Sprite) -> Box:
    chance = sprite.chance
    _turn(sprite)
    draw = chance.choices((_no_entry, _ring, _triangle, _board, _red_thing), (3, 4, 1.5, 3, 3))[0]
    draw(sprite, _red(chance), _white(chance))
    if sprite.size > 18:
        _deface(sprite)
    return sprite.box(rectangle(0, 0, 1, 1))


def _turn(sprite: Sprite) -> None:
    chance = sprite.chance
    if sprite.size > 14 and chance.happens(0.4):
        sprite.turn(chance.gauss(0, 0.25), chance.triangular(0.4, 1.4, 1), 0.13)
    else:
        sprite.turn(chance.gauss(0, 0.04), chance.triangular(0.7, 1.08, 1), 0.03)


def _red(chance: Chance) -> Colour:
    if chance.happens(0.2):  # Faded, or under a street lamp.
        return chance.hsv((-25, 25), (0.4, 0.95), (0.5, 1))
    return chance.hsv((-14, 10), (0.65, 1), (0.45, 0.95))


def _white(chance: Chance) -> Colour:
    return chance.hsv((0, 360), (0, 0.12), (0.8, 1))


def _write(sprite: Sprite, text: str, y: float, width: float, height: float, colour: Colour) -> None:
    letters = word(text, sprite.chance.choice(FONTS))
    sprite.fill([letter * (width, height) + (0, y) for letter in letters], colour)


def _deface(sprite: Sprite) -> None:
    """Stickers, scrawl, a leaf or a branch in front."""
    chance = sprite.chance
    if chance.happens(0.12):
        y = chance.choice((-0.3, 0.3))
        _write(sprite, chance.choice(_OTHER_WORDS), y, chance.uniform(0.2, 0.55), 0.1, chance.grey(0, 1))
    if chance.happens(0.15):
        x, y = chance.uniform(-0.5, 0.5), chance.uniform(-0.5, 0.5)
        patch = regular(chance.randint(4, 9)) * chance.uniform(0.04, 0.1 + 0.3 * math.hypot(x, y))
        sprite.fill(patch + np.array([x, y]), chance.colour())
    if chance.happens(0.1):
        sprite.stroke(
            chance.arrays.uniform(-0.7, 0.7, (3, 2)), chance.uniform(0.01, 0.06), chance.grey(0, 0.8)
        )


def _round_plate(sprite: Sprite, colour: Colour, white: Colour) -> None:
    sprite.fill(disc(0, 0, 0.5), white)
    sprite.fill(disc(0, 0, sprite.chance.choice((0.5, 0.48, 0.46))), colour)


def _no_entry(sprite: Sprite, red: Colour, white: Colour) -> None:
    chance = sprite.chance
    _round_plate(sprite, red, white)
    sprite.fill(rectangle(0, 0, chance.uniform(0.65, 0.85), chance.uniform(0.13, 0.22)), white)
    if chance.happens(0.15):
        _write(sprite, "DO NOT", -0.23, 0.55, 0.13, white)
        _write(sprite, "ENTER", 0.23, 0.55, 0.13, white)


def _ring(sprite: Sprite, red: Colour, white: Colour) -> None:
    """Speed limits and prohibitions."""
    chance, dark = sprite.chance, sprite.chance.grey(0.02, 0.3)
    _round_plate(sprite, red, white)
    no_parking = chance.happens(0.25)
    face = chance.hsv((205, 235), (0.6, 1), (0.4, 0.9)) if no_parking else white
    sprite.fill(disc(0, 0, chance.uniform(0.32, 0.41)), face)
    if not no_parking and chance.happens(0.75):
        _write(sprite, chance.choice(_NUMBERS), 0, chance.uniform(0.4, 0.58), chance.uniform(0.28, 0.4), dark)
        return
    if not no_parking:
        sprite.fill(turned(ARROW, chance.uniform(0, math.tau)) * 0.27, dark)
    for slope in (1, -1)[: chance.randint(int(no_parking), 2)]:
        sprite.stroke(np.array([(-0.3, -0.3 * slope), (0.3, 0.3 * slope)]), 0.08, red)


def _triangle(sprite: Sprite, red: Colour, white: Colour) -> None:
    chance = sprite.chance
    outline = regular(3) * (0.3, chance.choice((-0.3, 0.3)))
    sprite.fill(outline, red)
    sprite.fill(outline * chance.uniform(0.5, 0.75), white if chance.happens(0.8) else (30, 210, 250))
    sprite.fill(regular(chance.randint(3, 6)) * chance.uniform(0.01, 0.1), chance.grey(0.02, 0.3))


def _board(sprite: Sprite, red: Colour, white: Colour) -> None:
    """Notices, advertisements, signs of other colours, and the backs of signs."""
    chance = sprite.chance
    if chance.happens(0.15):
        sprite.fill(regular(chance.choice((8, 24))) / 2, chance.hsv((30, 260), (0, 0.2), (0.15, 0.8)))
        sprite.fill(rectangle(0, 0.2, 0.08, 1.2), chance.grey(0.1, 0.8))
        return
    is_red = chance.happens(0.55)
    face = red if is_red else chance.hsv((40, 260), (0.3, 1), (0.3, 1))
    outline = rectangle(0, 0, chance.uniform(0.7, 1.5), chance.uniform(0.45, 1.2), chance.choice((0, 0.06)))
    if chance.happens(0.1 if is_red else 0.5):
        outline = disc(0, 0, 0.5) if chance.happens(0.7) else turned(regular(4), math.pi / 4) * 0.38
    sprite.fill(outline, white)
    sprite.fill(outline * chance.choice((1, 0.93)), face)
    ink = white if chance.happens(0.8) else chance.colour()
    if chance.happens(0.3):
        sprite.fill(turned(ARROW, chance.uniform(0, math.tau)) * 0.35, ink)
        return
    for y in chance.choice(((0,), (-0.16, 0.16))):
        _write(
            sprite,
            chance.choice(_OTHER_WORDS),
            y,
            0.9 * np.ptp(outline[:, 0]),
            chance.uniform(0.15, 0.28),
            ink,
        )


def _red_thing(sprite: Sprite, red: Colour, white: Colour) -> None:
    """A cone, a lamp close up, a striped barrier, or a shapeless red thing."""
    chance, kind = sprite.chance, sprite.chance.random()
    if kind < 0.2:
        cone = np.array([(-0.06, -0.5), (0.06, -0.5), (0.3, 0.45), (-0.3, 0.45)])
        orange = chance.hsv((5, 30), (0.8, 1), (0.8, 1))
        sprite.fill(cone, orange)
        sprite.fill(rectangle(0, 0.47, 0.8, 0.07), orange)
        if chance.happens(0.6):
            sprite.fill(np.array([(-0.16, -0.1), (0.16, -0.1), (0.21, 0.1), (-0.21, 0.1)]), white)
    elif kind < 0.5:
        sprite.fill(disc(0, 0, 0.5), red)
        if chance.happens(0.7):
            power = chance.log_uniform(0.3, 6)
            glow = power * np.array([chance.log_uniform(0.01, 0.3), chance.log_uniform(0.01, 0.4), 1])
            sprite.shine(disc(0, 0, chance.uniform(0.2, 0.5)), glow)
    elif kind < 0.7:
        width, height = chance.uniform(0.5, 1.5), chance.uniform(0.4, 1.1)
        sprite.fill(rectangle(0, 0, width, height, chance.choice((0, 0.1))), red)
        for y in chance.choice(((0,), (-0.25, 0.25))):
            sprite.fill(rectangle(0, y * height, chance.uniform(0.8, 1) * width, 0.2 * height), white)
    else:
        outline = regular(chance.choice((5, 6, 11))) / 2
        sprite.fill(outline * chance.arrays.uniform(0.5, 1.25, (len(outline), 1)), red)
        for _ in range(chance.randint(0, 5)):
            line = chance.arrays.normal(0, 0.22, (2, 2))
            sprite.stroke(line, chance.uniform(0.02, 0.15), white if chance.happens(0.6) else chance.colour())
