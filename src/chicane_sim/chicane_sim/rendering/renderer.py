"""A perfect picture of the world from the car's camera."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter

from chicane_common.geometry import Array, Pose
from chicane_common.jit import kernel
from chicane_common.maps import OccupancyMap
from chicane_common.sensing.camera import Camera
from chicane_sim.actors import Actor
from chicane_sim.rendering.props import actor_faces, light_faces, sign_faces, wall_faces
from chicane_sim.rendering.raster import Canvas, Face, Mesh
from chicane_sim.rendering.scene import Scene

_TEXELS = 256  # along a side of the tile
_TEXTURE_LEVELS = 7
_TEXTURE_MEAN = 0.91  # the texture's mean gain, for which paint is drawn brighter first
_TEXELS_PER_CAMERA_HEIGHT = 50


class Renderer:
    """Only the lights' states may change in `scene` afterwards. Without `grid` there are no walls."""

    def __init__(self, camera: Camera, scene: Scene, grid: OccupancyMap | None = None) -> None:
        self._camera, self._scene = camera, scene
        self._canvas = Canvas(camera.width, camera.height)
        self._texture = _ground_texture()
        self._ground_rows = np.zeros(camera.height)
        layers = (([np.pad(p, ((0, 0), (0, 1))) for p in each.polygons], each.colour) for each in scene.paint)
        self._paint = Mesh([Face(polygons, (0, 0, 1), colour) for polygons, colour in layers if polygons])
        faces = wall_faces(grid, scene.wall, scene.wall_height or 1.5 * camera.z) if grid else []
        places = [face.polygons[0][:2, :2].mean(axis=0).tolist() for face in faces]
        #: For each light: its faces, the state in which each shows, and their opacity then.
        self._lamps: list[tuple[slice, Array, Array]] = []
        self._shown = [""] * len(scene.lights)
        for light in scene.lights:
            parts, states = light_faces(light)
            opacities = np.array([part.opacity for part in parts])
            self._lamps.append((slice(len(faces), len(faces) + len(parts)), np.array(states), opacities))
            faces += parts
            places += [light.pose[:2]] * len(parts)
        for sign in scene.signs:
            parts = sign_faces(sign)
            faces += parts
            places += [sign.pose[:2]] * len(parts)
        self._uprights, self._places = Mesh(faces), np.array(places, float).reshape(-1, 2)

    def colour(self, pose: Pose, actors: Iterable[Actor] = (), gain: float = 1.0, nod: float = 0.0) -> Array:
        """The BGR picture with the car at `pose`, `gain` times as bright and tilted down by `nod` more."""
        camera, canvas, (x, y, yaw) = self._camera, self._canvas, pose.inverse()
        cos, sin = math.cos(yaw), math.sin(yaw)
        to_car = np.array([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, 0], [0, 0, 0, 1]])
        projection = dataclasses.replace(camera, pitch=camera.pitch + nod).projection() @ to_car
        self._draw_ground(projection, gain)
        canvas.nearness.fill(0)
        self._switch_lamps()
        # From far to near, so that soft edges blend with what is behind them.
        order = np.argsort(-np.hypot(*(self._places - pose[:2]).T), kind="stable")
        canvas.draw(self._uprights, order, projection, gain, solid=True)
        ahead = (actor for actor in actors if _is_in_front(projection[2], actor))
        by_distance = sorted(ahead, key=lambda actor: -actor.pose.distance_to(pose))
        if faces := [face for actor in by_distance for face in actor_faces(actor)]:
            canvas.draw(Mesh(faces), np.arange(len(faces)), projection, gain, solid=True)
        return cv2.cvtColor(canvas.pixels.view(np.uint8).reshape(camera.height, -1, 4), cv2.COLOR_BGRA2BGR)

    def depth(self) -> Array:
        """Metres along the axis for the last picture, as float32; NaN in the sky."""
        nearness = np.maximum(self._canvas.nearness, self._ground_rows.astype(np.float32)[:, None])
        nearness[nearness <= 0] = np.nan
        return np.asarray(np.reciprocal(nearness, out=nearness))

    def _draw_ground(self, projection: Array, gain: float) -> None:
        canvas, scene = self._canvas, self._scene
        to_ground = cv2.invert(projection[:, [0, 1, 3]])[1]
        # The camera never rolls, so all the ground in one row is at one depth.
        self._ground_rows = to_ground[2, 1] * np.arange(self._camera.height) + to_ground[2, 2]
        horizon, paint_gain = int((self._ground_rows <= 1e-9).sum()), gain / _TEXTURE_MEAN
        canvas.fill(slice(horizon), scene.sky, gain)
        canvas.fill(slice(horizon, None), scene.ground, paint_gain)
        canvas.draw(self._paint, np.arange(len(self._paint.colours)), projection, paint_gain, solid=False)
        to_ground[:2] *= _TEXELS_PER_CAMERA_HEIGHT / self._camera.z
        _apply_texture(canvas.pixels, horizon, to_ground, float(self._camera.z), self._texture)

    def _switch_lamps(self) -> None:
        for index, light in enumerate(self._scene.lights):
            if light.state != self._shown[index]:
                faces, states, opacities = self._lamps[index]
                self._uprights.opacities[faces] = opacities * ((states == "") | (states == light.state))
                self._shown[index] = light.state


def _is_in_front(plane: Array, actor: Actor) -> bool:
    reach = math.hypot(actor.length / 2, actor.width / 2, actor.height)
    return bool(plane @ (actor.pose.x, actor.pose.y, 0.0, 1.0) > -reach)


def _ground_texture() -> Array:
    """A tile of grain and blotches as brightness out of 256, blurred twice as much at each level."""
    random = np.random.default_rng(0)
    layers = [gaussian_filter(random.normal(size=(_TEXELS,) * 2), s, mode="wrap") for s in (0.6, 3.0, 16.0)]
    tile = sum(share * layer / layer.std() for share, layer in zip((7, 3, 4), layers, strict=True))
    levels = [gaussian_filter(tile, 2**level / 3, mode="wrap") for level in range(_TEXTURE_LEVELS)]
    return (256 * _TEXTURE_MEAN + np.array(levels)).clip(0, 255).astype(np.uint8).reshape(_TEXTURE_LEVELS, -1)


@kernel
def _apply_texture(
    pixels: Array, horizon: int, to_texels: Array, camera_height: float, texture: Array
) -> None:
    """Darken the ground by a texture that is fixed to the world."""
    height, width = pixels.shape
    for row in range(horizon, height):
        depth = 1 / (to_texels[2, 1] * row + to_texels[2, 2])
        across = math.hypot(to_texels[0, 0], to_texels[1, 0]) * depth
        footprint = across * max(depth / camera_height, 1.0)  # a far pixel is much longer than it is wide
        tile = texture[min(int(np.log2(min(max(footprint, 1.0), 1e6))), len(texture) - 1)]
        # Fixed point, with 16 bits for the fraction.
        x = int((to_texels[0, 1] * row + to_texels[0, 2]) * depth % _TEXELS * 65536)
        y = int((to_texels[1, 1] * row + to_texels[1, 2]) * depth % _TEXELS * 65536)
        step_x = int(to_texels[0, 0] * depth % _TEXELS * 65536)
        step_y = int(to_texels[1, 0] * depth % _TEXELS * 65536)
        line = pixels[row]
        for column in range(width):
            shade, pixel = tile[np.uint64((y >> 8 & 0xFF00) | (x >> 16 & 0xFF))], line[column]
            line[column] = ((pixel & 0xFF00FF) * shade >> 8 & 0xFF00FF) | (
                (pixel & 0xFF00) * shade >> 8 & 0xFF00
            )
            x, y = x + step_x, y + step_y
