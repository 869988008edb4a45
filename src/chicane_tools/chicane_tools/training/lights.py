"""Draws traffic lights, and other lamps that could be taken for them."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_perception.boxes import Box
from chicane_perception.lights.settings import COLOURS
from chicane_tools.training.chance import Chance, Colour, shaded
from chicane_tools.training.shapes import ARROW, FONTS, disc, rectangle, regular, turned, word
from chicane_tools.training.sprite import Sprite

_LENS_HUES = ((-12, 14), (24, 50), (120, 185))  # degrees, from the top lens down
_LIT_OVER_UNLIT = 3.5  # least ratio of a lit lens's radiance to an unlit one's


def traffic_light(sprite: Sprite, state: str | None) -> Box:
    """A housing of three lenses. With no `state` it is dark, or has green where red belongs."""
    chance = sprite.chance
    sideways = sprite.size > 12 and chance.happens(0.1)
    roll = chance.gauss(0, 0.13 if chance.happens(0.35) else 0.03)
    sprite.turn(roll + sideways * chance.choice((-1, 1)) * math.pi / 2, chance.triangular(0.6, 1.2, 1), 0.06)
    pitch = chance.triangular(0.24, 0.34, 0.32)
    radius = pitch * chance.uniform(0.32, 0.48)
    width = 2 * radius + chance.triangular(0.02, 0.28, 0.1)
    outline = rectangle(0, 0, width, 1, chance.choice((0, 0.03, 0.06, width / 2.2)))
    body = _housing(sprite, outline, width, pitch, radius)
    unlit = _lenses(sprite, body, pitch, radius) + sprite.veil / 2
    if state:
        slot = COLOURS.index(state)
        least = max(0.13, 4 / sprite.size, _LIT_OVER_UNLIT * unlit)
        _lamp(sprite, (slot - 1) * pitch, radius, radiance(chance, state, least))
        if state == "red" and chance.happens(0.03):
            _lamp(sprite, 0, radius, radiance(chance, "yellow", least))
    elif not sideways and sprite.size > 16 and chance.happens(0.25):
        _lamp(sprite, -pitch, radius, radiance(chance, "green", 0.4, 1.5))
    return sprite.box(outline)


def radiance(chance: Chance, state: str, least: float, most: float = 16.0) -> Array:
    """Linear BGR. Each channel leaks into the others, so a strong red lamp turns yellow, pink or white."""
    power = chance.log_uniform(least, max(most if chance.happens(0.65) else 1.5, 1.5 * least))
    leak = chance.log_uniform(0.006, 0.2)
    if state == "red":
        warm = chance.uniform(0.1, 0.3) if power > 2 and chance.happens(0.45) else leak
        return power * np.array([leak * chance.log_uniform(0.4, 1.7), warm, 1.0])
    if state == "yellow":
        return power * np.array([leak, chance.uniform(0.22 if power > 1.5 else 0.33, 0.9), 1.0])
    blue = chance.uniform(0.3, 1.0) if chance.happens(0.7) else leak
    return power * np.array([blue, 1.0, leak * chance.uniform(0.5, 1.6)])


def _housing(sprite: Sprite, outline: Array, width: float, pitch: float, radius: float) -> Colour:
    chance, kind = sprite.chance, sprite.chance.random()
    if kind < 0.6:
        body = chance.hsv((0, 360), (0, 0.35), (0.02, 0.25))
    elif kind < 0.87:
        body = chance.hsv((22, 55), (0.35, 0.95), (0.45, 1))
    else:
        body = chance.hsv((0, 360), (0, 0.4), (0.2, 0.7))
    if chance.happens(0.25):  # The arm that holds it.
        arm = rectangle(
            chance.choice((-0.5, 0, 0.5)), chance.uniform(-0.4, 0.4), 2, chance.uniform(0.03, 0.12)
        )
        sprite.fill(arm, chance.grey(0.03, 0.6))
    if chance.happens(0.3):
        sprite.fill(rectangle(0, -0.5, chance.uniform(0.03, 0.14), 0.3), chance.grey(0.03, 0.9))
    if chance.happens(0.3):  # Its side.
        sprite.fill(
            outline + np.array([chance.uniform(-0.14, 0.14), 0]), shaded(body, chance.uniform(0.5, 1.5))
        )
    if chance.happens(0.1):  # A backplate with a bright border.
        sprite.fill(outline, chance.hsv((40, 60), (0, 0.9), (0.7, 1)))
        outline = outline * (1 - 0.06 / width, 0.94)
    sprite.fill(outline, body)
    if chance.happens(0.25):  # Hoods that stand out on one side.
        aside = chance.uniform(-1.3, 1.3) * radius
        for slot in (-1, 0, 1):
            sprite.fill(disc(aside, slot * pitch - 0.02, 1.05 * radius), shaded(body, 0.7))
    if chance.happens(0.3):
        for joint in (-pitch / 2, pitch / 2):
            sprite.fill(rectangle(0, joint, width, 0.012), shaded(body, chance.uniform(0.3, 2)))
    return body


def _lenses(sprite: Sprite, body: Colour, pitch: float, radius: float) -> float:
    """Draws all three unlit, and gives the greatest radiance of a coloured one."""
    chance = sprite.chance
    coloured, value = chance.happens(0.45), chance.uniform(0.12, 0.52)
    plain = chance.grey(0.03, 0.62 if max(body) > 110 else 0.36)
    hood = shaded(body, chance.uniform(0.2, 2.2)) if chance.happens(0.6) else None
    lift, glint, brightest = chance.uniform(0, 0.25) * radius, chance.happens(0.2), 0.3 * max(plain)
    for slot, hues in zip((-1, 0, 1), _LENS_HUES, strict=True):
        lens = chance.hsv(hues, (0.5, 1), (0.6 * value, 1.15 * value)) if coloured else plain
        brightest = max(brightest, max(lens) * (1 if coloured else 0.7))
        if hood:
            sprite.fill(disc(0, slot * pitch - lift, 1.14 * radius), hood)
        sprite.fill(disc(0, slot * pitch, radius), lens)
        if glint:
            spot = disc(chance.gauss(0, 0.3) * radius, slot * pitch - 0.3 * radius, 0.18 * radius)
            sprite.fill(spot, chance.grey(0.3, 0.9))
    return sprite.exposure * (brightest / 255) ** 2


def _lamp(sprite: Sprite, y: float, radius: float, light: Array) -> None:
    chance, outline, hidden = sprite.chance, disc(0, y, radius), None
    if sprite.size > 22 and chance.happens(0.12):
        outline = turned(ARROW, chance.choice((-1, 0, 1)) * math.pi / 2) * radius + (0, y)
    elif chance.happens(0.25):  # The hood hides its top or its side.
        hidden = disc(chance.gauss(0, 0.8) * radius, y - chance.uniform(1.5, 2.2) * radius, 1.3 * radius)
    sprite.shine(outline, light, hidden)
    if chance.happens(0.2):  # The bulb shows through the lens.
        bulb = disc(chance.gauss(0, 0.25) * radius, y + chance.gauss(0.1, 0.25) * radius, 0.4 * radius)
        sprite.shine(bulb, chance.log_uniform(1, 5) * (light + 0.1 * light.max()))


def other_lamp(sprite: Sprite) -> Box:
    """Tail lights, ceiling lamps, a lit notice, a reflection, or a coloured spot on a post."""
    chance, kind = sprite.chance, sprite.chance.random()
    sprite.turn(chance.gauss(0, 0.08), chance.uniform(0.7, 1.1), 0.05)
    light = radiance(chance, chance.choice(("red", *COLOURS)), 0.3)
    white = np.array([chance.uniform(0.5, 1.1), 1, chance.uniform(0.8, 1.2)]) * chance.log_uniform(0.8, 10)
    if kind < 0.2:
        _car(sprite)
    elif kind < 0.38:  # A row of ceiling lamps, perhaps with an exit sign among them.
        width, lean, exit_sign = chance.uniform(0.15, 0.5), chance.gauss(0, 0.2), chance.randint(-2, 3)
        for row in (-1, 0, 1):
            y, height = row * chance.uniform(0.25, 0.45), chance.uniform(0.08, 0.24)
            shape = rectangle(
                lean * y, y, width * chance.uniform(0.7, 1.2), height, 0.04 * (row != exit_sign)
            )
            sprite.shine(shape, radiance(chance, "red", 0.4) if row == exit_sign else white)
    elif kind < 0.45:
        sprite.fill(rectangle(0, 0, 1, 0.5), chance.colour())
        text = word(chance.choice(("EXIT", "OPEN", "BAR", "24")), chance.choice(FONTS))
        sprite.shine([letter * (0.85, 0.35) for letter in text], light)
    elif kind < 0.62:
        _lamp_close_up(sprite, light)
    elif kind < 0.68:
        sprite.fill(
            disc(0, chance.uniform(-0.3, 0.3), 0.15), chance.hsv(chance.choice(_LENS_HUES), (0.7, 1), (1, 1))
        )
    elif kind < 0.76:  # A sunlit leaf, or a gleam on the floor.
        gleam = (np.array(chance.hsv((25, 100), (0.15, 0.6), (0.3, 0.9))) / 255) ** 2
        for _ in range(chance.randint(2, 7)):
            sprite.shine(
                disc(chance.gauss(0, 0.08), chance.gauss(0, 0.08), chance.uniform(0.03, 0.1)), gleam / 2
            )
    elif kind < 0.88:  # A lamp with no housing, or its reflection.
        x, y = chance.choice(((0, -0.31), (0, 0), (0, 0.31)))
        blob = regular(chance.choice((4, 5, 24, 24))) * (
            chance.uniform(0.06, 0.25),
            chance.uniform(0.06, 0.2),
        )
        ragged = blob * chance.arrays.normal(1, chance.choice((0, 0.25)), (len(blob), 1))
        sprite.shine(ragged + np.array([x, y]), white if chance.happens(0.35) else light)
    else:  # A post or a panel that bears patches of paint, but no lenses.
        width = chance.log_uniform(0.06, 0.9)
        sprite.fill(rectangle(0, 0, width, chance.uniform(0.8, 1.7)), chance.colour())
        for _ in range(chance.randint(1, 3)):
            shape = regular(chance.choice((3, 4, 4, 4))) * (
                chance.uniform(0.05, 0.25),
                chance.uniform(0.04, 0.2),
            )
            paint = chance.hsv(chance.choice(_LENS_HUES), (0, 1), (0.5, 1))
            sprite.fill(shape + np.array([chance.gauss(0, 0.08), chance.uniform(-0.4, 0.4)]), paint)
    return sprite.box(rectangle(0, 0, 1, 1))


def _lamp_close_up(sprite: Sprite, light: Array) -> None:
    """One lamp of a housing that is too large for this place."""
    chance = sprite.chance
    body = chance.grey(0, 0.2) if chance.happens(0.7) else chance.colour()
    sprite.fill(rectangle(0, chance.uniform(-0.2, 0.2), chance.uniform(1.1, 1.7), 2), body)
    sprite.fill(disc(0, 0, 0.5), chance.grey(0, 0.3))
    sprite.shine(disc(0, 0, chance.uniform(0.35, 0.5)), light)


def _car(sprite: Sprite) -> None:
    chance = sprite.chance
    length, height = chance.uniform(0.9, 1.6), chance.uniform(0.3, 0.5)
    body = chance.hsv((-10, 10), (0.6, 1), (0.4, 0.9)) if chance.happens(0.3) else chance.colour()
    sprite.fill(rectangle(0, height / 2, 0.9 * length, 0.25), chance.grey(0.02, 0.15))
    sprite.fill(rectangle(0, -height / 1.5, 0.8 * length, height, 0.1), body)
    sprite.fill(rectangle(0, -height / 1.4, 0.68 * length, 0.55 * height, 0.04), chance.grey(0.05, 0.5))
    sprite.fill(rectangle(0, 0, length, height, 0.08), body)
    sprite.fill(rectangle(0, 0.05, 0.28 * length, 0.08), chance.grey(0.6, 1))
    light = radiance(chance, "red" if chance.happens(0.85) else "yellow", 0.15)
    size = chance.uniform(0.05, 0.14), chance.uniform(0.04, 0.1)
    shape = regular(chance.choice((4, 24))) * size
    for side in (-1, 1):
        sprite.shine(shape + np.array([side * (length / 2 - size[0] - 0.02), -0.05]), light)
