"""Fills flat faces in perspective, shading each pixel by the exact area that is covered.

OpenCV's anti-aliased polygons come out a pixel too fat, which would make a far line several times too wide.
A pixel is a uint32 of blue, green and red from the lowest byte up. "Nearness" is 1 / depth.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_common.jit import kernel

_NEAREST = 1e-3
_WHOLE = 1 << 18
_DEPTH_SLACK = 1.0005  # a face drawn on another, in the same plane, must not lose to it by rounding


class Face(NamedTuple):
    """Polygons of (x, y, z) rows in one plane, seen only from the side of `normal`. Colour may exceed 255."""

    polygons: Sequence[Array]
    normal: Sequence[float]
    colour: Sequence[float]
    opacity: float = 1.0


class Mesh:
    """Faces packed for drawing. `colours` and `opacities`, one for each face, may be changed."""

    def __init__(self, faces: Sequence[Face]) -> None:
        polygons = [polygon for face in faces for polygon in face.polygons]
        self.vertices = np.concatenate([np.zeros((0, 3)), *polygons])
        self.first_vertex = np.cumsum([0, *map(len, polygons)])
        self.first_polygon = np.cumsum([0, *(len(face.polygons) for face in faces)])
        self.colours = np.array([face.colour for face in faces], float).reshape(-1, 3)
        self.opacities = np.array([face.opacity for face in faces], float)
        normals = np.array([face.normal for face in faces], float).reshape(-1, 3)
        corners = self.vertices[self.first_vertex[self.first_polygon[:-1]]]
        self.planes = np.column_stack([normals, (normals * corners).sum(axis=1)])
        self.most_corners = max(map(len, polygons), default=0)


class Canvas:
    def __init__(self, width: int, height: int) -> None:
        self.pixels = np.zeros((height, width), np.uint32)
        #: That of the solid faces drawn so far, and 0 where there is none.
        self.nearness = np.zeros((height, width), np.float32)
        self._cover = np.zeros((height, width + 2), np.int32)
        self._spans = np.tile(np.array([width + 2, 0]), (height, 1))

    def fill(self, rows: slice, colour: Sequence[float], gain: float) -> None:
        self.pixels[rows] = _pack(float(colour[0]), float(colour[1]), float(colour[2]), float(gain))

    def draw(self, mesh: Mesh, order: Array, projection: Array, gain: float, solid: bool) -> None:
        """Draw the faces listed in `order`. Only `solid` ones hide, and are hidden, by depth."""
        matrix = projection.copy()
        matrix[:2] += 0.5 * matrix[2]  # here a pixel spans 0 to 1, rather than lying round 0
        rays = cv2.invert(matrix[:, :3])[1]
        _draw(
            (mesh.vertices, mesh.first_vertex, mesh.first_polygon),
            (mesh.planes, mesh.colours, mesh.opacities),
            order,
            (matrix, rays, -rays @ matrix[:, 3]),
            float(gain),
            solid,
            np.empty((2, 8 * mesh.most_corners + 8, 3)),
            (self.pixels, self.nearness, self._cover, self._spans),
        )


@kernel
def _pack(blue: float, green: float, red: float, gain: float) -> int:
    return int(min(blue * gain, 255)) | int(min(green * gain, 255)) << 8 | int(min(red * gain, 255)) << 16


@kernel
def _draw(
    mesh: tuple[Array, Array, Array],
    faces: tuple[Array, Array, Array],
    order: Array,
    view: tuple[Array, Array, Array],
    gain: float,
    solid: bool,
    scratch: Array,
    canvas: tuple[Array, Array, Array, Array],
) -> None:
    vertices, first_vertex, first_polygon = mesh
    planes, colours, opacities = faces
    matrix, rays, eye = view
    pixels, nearness, cover, spans = canvas
    height, width = pixels.shape
    points = scratch[0]
    for face in order:
        nx, ny, nz, opacity = planes[face, 0], planes[face, 1], planes[face, 2], int(opacities[face] * 256)
        in_front = nx * eye[0] + ny * eye[1] + nz * eye[2] - planes[face, 3]
        if in_front < 1e-9 or opacity == 0:
            continue
        top, bottom, farthest, nearest = height, 0, math.inf, 0.0
        for polygon in range(first_polygon[face], first_polygon[face + 1]):
            first = first_vertex[polygon]
            count, all_beyond, any_beyond = first_vertex[polygon + 1] - first, 31, 0
            for i in range(count):
                x, y, z = vertices[first + i, 0], vertices[first + i, 1], vertices[first + i, 2]
                for k in range(3):
                    points[i, k] = matrix[k, 0] * x + matrix[k, 1] * y + matrix[k, 2] * z + matrix[k, 3]
                u, v, w = points[i, 0], points[i, 1], points[i, 2]
                beyond = (w < _NEAREST) + 2 * (u < 0) + 4 * (u > width * w) + 8 * (v < 0)
                beyond += 16 * (v > height * w)
                all_beyond, any_beyond = all_beyond & beyond, any_beyond | beyond
            if all_beyond:
                continue
            if any_beyond:
                count = _clip(scratch, count, width, height)
            for i in range(count):
                near = 1 / points[i, 2]
                points[i, 0] = min(max(points[i, 0] * near, 0.0), width)
                points[i, 1] = min(max(points[i, 1] * near, 0.0), height)
                top, bottom = min(top, int(points[i, 1])), max(bottom, math.ceil(points[i, 1]))
                farthest, nearest = min(farthest, near), max(nearest, near)
            _add_outline(points, count, cover, spans)
        colour = _pack(colours[face, 0], colours[face, 1], colours[face, 2], gain)
        # On a plane, nearness is linear in the column and the row.
        slope = -(nx * rays[0, 0] + ny * rays[1, 0] + nz * rays[2, 0]) / in_front
        per_row = -(nx * rays[0, 1] + ny * rays[1, 1] + nz * rays[2, 1]) / in_front
        corner = -(nx * rays[0, 2] + ny * rays[1, 2] + nz * rays[2, 2]) / in_front
        for row in range(top, bottom):
            start, end, total = spans[row, 0], spans[row, 1], 0
            base = corner + per_row * (row + 0.5) + slope / 2
            changes, line, depths = cover[row], pixels[row], nearness[row]
            column = start
            while column < min(end, width):
                total += changes[np.uint64(column)]
                stop = column + 1
                while stop < min(end, width) and changes[np.uint64(stop)] == 0:
                    stop += 1
                alpha = (min(total + (_WHOLE >> 9), _WHOLE) * opacity) >> 18
                if alpha == 256 and not solid:
                    for at in range(np.uint64(column), np.uint64(stop)):
                        line[at] = colour
                elif alpha > 0:
                    for at in range(np.uint64(column), np.uint64(stop)):
                        if solid:
                            near = min(max(base + slope * at, farthest), nearest)
                            if near * _DEPTH_SLACK < depths[at]:
                                continue
                            if alpha >= 128 and opacity == 256:
                                depths[at] = near
                        line[at] = colour if alpha == 256 else _blend(line[at], colour, alpha)
                column = stop
            for column in range(start, end):
                changes[np.uint64(column)] = 0
            spans[row, 0], spans[row, 1] = width + 2, 0


@kernel
def _blend(under: int, over: int, alpha: int) -> int:
    blue_red = (under & 0xFF00FF) * (256 - alpha) + (over & 0xFF00FF) * alpha
    green = (under & 0xFF00) * (256 - alpha) + (over & 0xFF00) * alpha
    return (blue_red >> 8 & 0xFF00FF) | (green >> 8 & 0xFF00)


@kernel
def _clip(scratch: Array, count: int, width: int, height: int) -> int:
    """Cut the polygon in `scratch[0]` to the view, one side at a time, and return its new count."""
    points, kept = scratch[0], scratch[1]
    for per_u, per_v, per_w, least in (
        (0.0, 0.0, 1.0, _NEAREST),
        (1.0, 0.0, 0.0, 0.0),
        (-1.0, 0.0, float(width), 0.0),
        (0.0, 1.0, 0.0, 0.0),
        (0.0, -1.0, float(height), 0.0),
    ):
        found = 0
        for i in range(count):
            j = (i + 1) % count
            here = per_u * points[i, 0] + per_v * points[i, 1] + per_w * points[i, 2] - least
            there = per_u * points[j, 0] + per_v * points[j, 1] + per_w * points[j, 2] - least
            if here >= 0:
                for k in range(3):
                    kept[found, k] = points[i, k]
                found += 1
            if (here >= 0) != (there >= 0):
                for k in range(3):
                    kept[found, k] = points[i, k] + (points[j, k] - points[i, k]) * here / (here - there)
                found += 1
        count = found
        for i in range(count):
            for k in range(3):
                points[i, k] = kept[i, k]
    return count


@kernel
def _add_outline(points: Array, count: int, cover: Array, spans: Array) -> None:
    """Add to `cover` so that its running sum along a row is the share of each pixel inside the polygon."""
    area = 0.0
    for i in range(count):
        j = (i + 1) % count
        area += points[i, 0] * points[j, 1] - points[j, 0] * points[i, 1]
    for i in range(count):
        j = (i + 1) % count
        x0, y0, x1, y1 = points[i, 0], points[i, 1], points[j, 0], points[j, 1]
        weight = _WHOLE if (y1 < y0) == (area > 0) else -_WHOLE
        if y1 < y0:
            x0, y0, x1, y1 = x1, y1, x0, y0
        if y1 - y0 < 1e-9:
            continue
        slope = (x1 - x0) / (y1 - y0)
        for row in range(int(y0), math.ceil(y1)):
            upper, lower = max(y0, row), min(y1, row + 1)
            a, b = x0 + slope * (upper - y0), x0 + slope * (lower - y0)
            left = max(min(a, b), 0.0)
            right = max(a, b, left + 1e-6)
            rise, done = weight * (lower - upper), 0
            first, last = int(left), min(int(right) + 2, cover.shape[1])
            for column in range(first, last):
                # The mean, along the edge, of the share of this pixel that lies to the right of it.
                low, high = min(max(column, left), right), min(max(column + 1, left), right)
                share = (low - left + (high - low) * (column + 1 - (low + high) / 2)) / (right - left)
                now = int(rise * share)
                cover[row, column] += now - done
                done = now
            spans[row, 0], spans[row, 1] = min(spans[row, 0], first), max(spans[row, 1], last)
