"""The stop-sign detector on the simulator's pictures."""

import math

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.messages import Odometry
from chicane_common.sensing.camera import Camera
from chicane_common.vehicle import Vehicle
from chicane_perception.signs.detector import SignDetector
from chicane_perception.signs.settings import SignSettings
from chicane_sim.rendering.scene import Scene, StopSign
from chicane_sim.sensors.camera import CameraSettings, SimulatedCamera


@pytest.mark.parametrize(
    ("camera", "size", "reach"),
    [(Camera(pitch=0.13), 0.086, 4.0), (Camera(focal_length=480, x=2, z=1.4), 0.75, 30.0)],
)
def test_a_sign_is_placed_all_the_way_in(camera, size, reach):
    scene = Scene(signs=(StopSign(Pose(0, -3 * size, math.pi), 2.8 * size, size),))
    eye = SimulatedCamera(CameraSettings(), camera, scene, None, np.random.default_rng(0))
    detector = SignDetector(SignSettings(size=size), camera, Vehicle())
    for stamp, ahead in enumerate(np.linspace(reach, reach / 4, 12)):
        pixels = eye.image(Odometry(stamp, Pose(-ahead, 0, 0), 1.0, 0.0)).pixels
        (by_size,) = detector.detect(pixels)
        (by_depth,) = detector.place(pixels, [by_size], eye.depth().pixels, eye.info(stamp))
        assert by_size.position == pytest.approx((ahead, -3 * size), abs=0.05 * ahead)
        assert by_depth.position == pytest.approx((ahead, -3 * size), abs=0.01 * ahead)
