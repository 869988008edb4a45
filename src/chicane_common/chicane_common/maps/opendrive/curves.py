"""A road's reference line, and the cubics that give offsets, widths and heights along it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from chicane_common.files.xmlfile import Element
from chicane_common.geometry import Array

INTEGRATION_STEP = 0.05  # m, along spirals and polynomials
MAX_ROAD_LENGTH = 100_000.0  # m
_SHAPES = ("line", "arc", "spiral", "poly3", "paramPoly3")


class Cubics:
    """Records of a + b·ds + c·ds² + d·ds³, each valid from its own start to the next. With none, zero."""

    def __init__(self, records: Sequence[Element], start_name: str = "s", origin: float = 0.0) -> None:
        rows = [
            (origin + each.number(start_name), each.number("a"), *(each.number(n, 0.0) for n in "bcd"))
            for each in records
        ]
        self._rows = np.array(sorted(rows, key=lambda row: row[0]) or [(0.0,) * 5])

    def __call__(self, s: Array) -> Array:
        start, a, b, c, d = self._rows[record_at(self._rows[:, 0], s)].T
        ds = s - start
        return np.asarray(a + ds * (b + ds * (c + ds * d)))


def record_at(starts: Array | Sequence[float], s: Array) -> Array:
    """The index of the last record that starts at or before each `s`."""
    return np.asarray(np.maximum(np.searchsorted(starts, s, side="right") - 1, 0))


class ReferenceLine:
    def __init__(self, road: Element) -> None:
        self._pieces = sorted(road.all("planView", "geometry"), key=lambda piece: piece.number("s"))
        if not self._pieces:
            raise road.error(f"{road.text('id')} has no <planView> with a <geometry>")
        self._starts = [piece.number("s") for piece in self._pieces]
        self.length = road.number("length")
        for element in (road, *self._pieces):
            if not 0 <= element.number("length") <= MAX_ROAD_LENGTH:
                raise element.error(f"length must be from 0 to {MAX_ROAD_LENGTH:g} m")
        if self.length > self._starts[-1] + self._pieces[-1].number("length") + 1.0:
            raise road.error(f"{road.text('id')} is {self.length:g} m long, but its geometry ends sooner")

    def __call__(self, s: Array) -> Array:
        """Rows of (x, y, heading)."""
        poses, which = np.empty((len(s), 3)), record_at(self._starts, s)
        for index in np.unique(which).tolist():
            piece, rows = self._pieces[index], which == index
            place, turn = _local(piece, s[rows] - self._starts[index])
            heading = piece.number("hdg")
            place = place * np.exp(1j * heading) + complex(piece.number("x"), piece.number("y"))
            poses[rows, 0], poses[rows, 1], poses[rows, 2] = place.real, place.imag, heading + turn
        return poses


def _local(piece: Element, ds: Array) -> tuple[Array, Array]:
    """Places, as u + iv, and headings in the frame of the piece's start."""
    shape = next((child for child in piece.children if child.tag in _SHAPES), None)
    if shape is None:
        raise piece.error(f"must hold one of {', '.join(_SHAPES)}")
    if shape.tag in ("line", "arc"):
        turn = ds * (shape.number("curvature") if shape.tag == "arc" else 0.0)
        return ds * np.sinc(turn / math.tau) * np.exp(0.5j * turn), turn
    length = max(piece.number("length"), 1e-9)
    grid = np.linspace(0.0, length, math.ceil(length / INTEGRATION_STEP) + 2)
    if shape.tag == "spiral":
        start = shape.number("curvStart")
        turns = np.array([0.0, start, (shape.number("curvEnd") - start) / length / 2])
        steps = np.diff(grid) * np.exp(1j * polyval((grid[1:] + grid[:-1]) / 2, turns))
        return np.interp(ds, grid, np.r_[0.0, np.cumsum(steps)]), polyval(ds, turns)
    if shape.tag == "poly3":
        curve = np.array([0, 1, 0, 0]) + 1j * np.array([shape.number(name) for name in "abcd"])
    else:
        curve = np.array([complex(shape.number(f"{name}U"), shape.number(f"{name}V")) for name in "abcd"])
        if shape.text("pRange", "normalized") != "arcLength":
            grid /= length
    # The parameter of a polynomial is not its arc length.
    along = np.r_[0.0, np.cumsum(np.abs(np.diff(polyval(grid, curve))))]
    if shape.tag == "paramPoly3":
        along *= length / max(along[-1], 1e-9)
    parameter = np.interp(ds, along, grid)
    return polyval(parameter, curve), np.angle(polyval(parameter, polyder(curve)))
