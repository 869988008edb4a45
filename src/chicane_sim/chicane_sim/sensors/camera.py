"""The simulated colour and depth camera: a rendered picture with a real camera's faults."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.maps import OccupancyMap
from chicane_common.messages import Odometry
from chicane_common.messages.sensors import CameraInfo, Image
from chicane_common.runtime.params import Settings, param
from chicane_common.sensing.camera import Camera
from chicane_sim.actors import Actor
from chicane_sim.rendering.renderer import Renderer
from chicane_sim.rendering.scene import Scene

_EXPOSURE_PERIODS = ((11.0, 4.0), (19.0, 7.0))  # s: the lower, then the upper bounds for two sines
_SHAKE_PERIODS = ((0.5, 0.17), (0.9, 0.3))  # s, likewise
_FULL_SHAKE_SPEED = 1.0  # m/s


@dataclass
class CameraSettings(Settings):
    enabled: bool = param(False, "Render the camera's pictures", live=False)
    rate: float = param(15.0, "Pictures a second", "Hz", (1.0, 80.0))
    depth: bool = param(False, "Send a depth picture with each colour one")
    noise: float = param(3.0, "Standard deviation of a pixel's noise, out of 255", "", (0.0, 30.0))
    blur: float = param(0.6, "Standard deviation of the lens's blur", "px", (0.0, 10.0))
    exposure: float = param(0.4, "The most that the exposure drifts either way", "stops", (0.0, 3.0))
    shake: float = param(0.003, "The most that the camera nods while the car moves", "rad", (0.0, 0.1))
    depth_noise: float = param(0.005, "Standard deviation of a depth, as a share of it", "", (0.0, 0.1))


class SimulatedCamera:
    def __init__(
        self,
        settings: CameraSettings,
        camera: Camera,
        scene: Scene,
        grid: OccupancyMap | None,
        random: np.random.Generator,
    ) -> None:
        self._settings, self._camera = settings, camera
        self._renderer = Renderer(camera, scene, grid)
        self._exposure, self._shake = _Drift(_EXPOSURE_PERIODS, random), _Drift(_SHAKE_PERIODS, random)
        # Depth has its own stream, so that switching it on leaves the colour pictures as they were.
        self._random, self._depth_random = map(np.random.default_rng, random.integers(2**31, size=2))
        self._pool = random.standard_normal(4 * camera.width * camera.height, np.float32)
        self._noise_level, self._brighter, self._darker = 0.0, np.zeros(0), np.zeros(0)
        self._stamp = 0.0
        self._renderer.colour(Pose())  # compiles the kernels

    def info(self, stamp: float) -> CameraInfo:
        (fx, _, cx), (_, fy, cy), _ = self._camera.lens.tolist()
        return CameraInfo(stamp, self._camera.width, self._camera.height, fx, fy, cx, cy)

    def image(self, car: Odometry, actors: Iterable[Actor] = ()) -> Image:
        settings, self._stamp = self._settings, car.stamp
        gain = 2 ** (settings.exposure * self._exposure.at(car.stamp))
        pitch_error = (
            settings.shake * min(abs(car.speed) / _FULL_SHAKE_SPEED, 1.0) * self._shake.at(car.stamp)
        )
        pixels = self._renderer.colour(car.pose, actors, gain, pitch_error)
        if settings.blur:
            size = 2 * math.ceil(1.6 * settings.blur) + 1
            pixels = cv2.GaussianBlur(pixels, (size, size), settings.blur)
        if settings.noise:
            self._add_noise(pixels)
        return Image(car.stamp, pixels)

    def depth(self) -> Image:
        """The depth image for the last `image`."""
        metres = self._renderer.depth()
        start = self._depth_random.integers(len(self._pool) - metres.size)
        errors = self._pool[start : start + metres.size].reshape(metres.shape)
        metres *= 1 + np.float32(self._settings.depth_noise) * errors
        return Image(self._stamp, metres)

    def _add_noise(self, pixels: Array) -> None:
        """A random window of the pool, in two unsigned halves, which OpenCV adds fastest."""
        if self._noise_level != self._settings.noise:
            self._noise_level = self._settings.noise
            levels = np.rint(self._pool * self._noise_level)
            self._brighter, self._darker = ((s * levels).clip(0, 255).astype(np.uint8) for s in (1, -1))
        start = self._random.integers(len(self._pool) - pixels.size)
        window = slice(start, start + pixels.size)
        cv2.add(pixels, self._brighter[window].reshape(pixels.shape), pixels)
        cv2.subtract(pixels, self._darker[window].reshape(pixels.shape), pixels)


class _Drift:
    """A smooth, seeded function of time, between -1 and 1."""

    def __init__(self, periods: tuple[tuple[float, float], ...], random: np.random.Generator) -> None:
        self._rates = math.tau / random.uniform(periods[0], periods[1])
        self._phases = random.uniform(0, math.tau, 2)

    def at(self, time: float) -> float:
        return float(np.sin(self._rates * time + self._phases) @ (0.7, 0.3))
