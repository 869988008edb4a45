"""The faces of upright things: walls, boxes, traffic lights and stop signs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import cv2
import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.maps import OccupancyMap
from chicane_sim.actors import Actor
from chicane_sim.rendering.paint import lettering
from chicane_sim.rendering.raster import Face
from chicane_sim.rendering.scene import Colour, StopSign, TrafficLight

_SUN_AZIMUTH = 0.9  # rad
_HOUSING, _METAL, _SIGN_RED, _SIGN_WHITE = (30, 32, 30), (125, 125, 122), (38, 30, 185), (235, 235, 235)
#: From the top down: each lamp's colour, and that of its brighter middle.
_LAMPS = {
    "red": ((40, 35, 290), (95, 105, 400)),
    "yellow": ((25, 205, 290), (120, 245, 400)),
    "green": ((150, 270, 35), (205, 400, 120)),
}
_CAR_COLOURS = ((150, 85, 40), (215, 215, 215), (45, 40, 160), (60, 60, 62), (70, 120, 60))
_BOX_COLOUR = (85, 130, 175)
_SQUARE = np.array([(1.0, -1.0), (1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0)])


def wall_faces(grid: OccupancyMap, colour: Colour, height: float) -> list[Face]:
    """Upright panels along the edge of the free space, to within about a cell."""
    free = np.pad(grid.free.astype(np.uint8), 1)
    faces = []
    for contour in cv2.findContours(free, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
        corners = cv2.approxPolyDP(contour, 0.9, True)[:, 0].astype(float)
        if len(corners) < 3:
            corners = contour[:, 0].astype(float)
        if len(corners) < 3:
            continue
        # The contour joins the middles of the last free cells, with the wall on its left.
        steps = np.roll(corners, -1, axis=0) - corners
        left = steps[:, ::-1] * (-1, 1) / np.hypot(*steps.T)[:, None]
        before = np.roll(left, 1, axis=0)
        corners += 0.5 * (left + before) / np.maximum(1 + (left * before).sum(axis=1), 0.5)[:, None]
        faces += _sides(grid.to_world(corners - 0.5), 0.0, height, colour)
    return faces


def actor_faces(actor: Actor) -> list[Face]:
    colour = _CAR_COLOURS[(actor.id - 1) % len(_CAR_COLOURS)] if actor.kind == "car" else _BOX_COLOUR
    return _box(actor.pose, actor.length, actor.width, 0.0, actor.height, colour)


def light_faces(light: TrafficLight) -> tuple[list[Face], list[str]]:
    """The faces, and for each the state in which alone it shows, or "" for always."""
    pose, size, bottom = light.pose, light.size, light.height - light.size / 2
    middle = pose.ahead(-0.125 * size)
    faces = _box(middle, 0.1 * size, 0.1 * size, 0.0, bottom, _METAL)
    faces += _box(middle, 0.25 * size, 0.38 * size, bottom, bottom + size, _HOUSING)
    heights = light.height + size * np.array([0.31, 0.0, -0.31])
    for height, (colour, _) in zip(heights, _LAMPS.values(), strict=True):
        faces.append(_plate(pose, height, [_disc(0.125 * size)], [24 + 0.07 * part for part in colour]))
    states = [""] * len(faces)
    for height, (state, (colour, core)) in zip(heights, _LAMPS.items(), strict=True):
        for radius, shade, opacity in (
            (0.24, colour, 0.08),
            (0.17, colour, 0.2),
            (0.125, colour, 1),
            (0.06, core, 1),
        ):
            faces.append(_plate(pose, height, [_disc(radius * size)], shade)._replace(opacity=opacity))
            states.append(state)
    return faces, states


def sign_faces(sign: StopSign) -> list[Face]:
    pose, height, size = sign.pose, sign.height, sign.size
    octagon = _disc(size / 2 / math.cos(math.pi / 8), 8)
    return [
        *_box(pose.ahead(-0.05 * size), 0.07 * size, 0.07 * size, 0.0, height, _METAL),
        _plate(pose.compose(Pose(yaw=math.pi)), height, [octagon], _METAL),
        _plate(pose, height, [octagon], _SIGN_WHITE),
        _plate(pose, height, [0.94 * octagon], _SIGN_RED),
        _plate(pose, height, lettering("STOP", Pose(yaw=math.pi / 2), 0.32 * size), _SIGN_WHITE),
    ]


def _disc(radius: float, corners: int = 12) -> Array:
    angles = (np.arange(corners) + 0.5) * math.tau / corners
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def _plate(pose: Pose, height: float, shapes: list[Array], colour: Sequence[float]) -> Face:
    """Shapes of (right, up) points, as seen by someone whom `pose` faces."""
    cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)
    axes = np.array([(-sin, cos, 0.0), (0.0, 0.0, 1.0)])
    return Face([shape @ axes + (pose.x, pose.y, height) for shape in shapes], (cos, sin, 0.0), colour)


def _box(pose: Pose, length: float, width: float, bottom: float, top: float, colour: Colour) -> list[Face]:
    corners = pose.to_parent(_SQUARE * (length / 2, width / 2))
    floor, lid = (np.column_stack([corners, np.full(4, z)]) for z in (bottom, top))
    underside = Face([floor], (0.0, 0.0, -1.0), [0.4 * part for part in colour])
    return [*_sides(corners, bottom, top, colour), underside, Face([lid], (0.0, 0.0, 1.0), colour)]


def _sides(corners: Array, bottom: float, top: float, colour: Colour) -> list[Face]:
    """Panels round a ring of corners, facing to its right and shaded by their angle to the sun."""
    faces, ring = [], corners.tolist()
    for (x0, y0), (x1, y1) in zip(ring, ring[1:] + ring[:1], strict=True):
        facing = math.atan2(x0 - x1, y1 - y0)
        shade = 0.75 + 0.2 * math.cos(facing - _SUN_AZIMUTH)
        panel = np.array([(x0, y0, bottom), (x1, y1, bottom), (x1, y1, top), (x0, y0, top)])
        faces.append(Face([panel], (math.cos(facing), math.sin(facing), 0.0), [shade * c for c in colour]))
    return faces
