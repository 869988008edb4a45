"""The light detector on the simulator's pictures, at the ranges that town driving needs."""

import math

import cv2
import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.messages import Odometry
from chicane_common.messages.detections import MappedLight
from chicane_common.messages.sensors import Image
from chicane_common.sensing.camera import Camera
from chicane_common.vehicle import Vehicle
from chicane_perception.lights.recognizer import LightRecognizer
from chicane_perception.lights.settings import LightSettings
from chicane_sim.rendering.renderer import Renderer
from chicane_sim.rendering.scene import LIGHT_STATES, Scene, TrafficLight


@pytest.mark.parametrize("state", LIGHT_STATES)
@pytest.mark.parametrize(
    ("camera", "size", "height", "start"),
    [(Camera(pitch=0.11), 0.12, 0.3, 5.5), (Camera(focal_length=480.0, x=2.0, z=1.4), 1.0, 4.5, 75.0)],
    ids=["tenth", "full"],
)
def test_a_mapped_light_is_read_all_through_an_approach(camera, size, height, start, state):
    random = np.random.default_rng(1)
    light = TrafficLight(Pose(0.0, -3 * size, math.pi), height, size, state)
    renderer = Renderer(camera, Scene(lights=(light,)))
    recognizer = LightRecognizer(LightSettings(housing_height=size), camera, Vehicle())
    recognizer.set_map([MappedLight(4, light.pose, height)])
    noise = random.normal(0, 3, (camera.height, camera.width, 3)).astype(np.int16)
    read = []
    for i, distance in enumerate(np.linspace(start, start / 5, 30)):
        pose = Pose(-distance, 0.0, random.normal(0, 0.02))
        sharp = renderer.colour(pose, gain=random.uniform(0.75, 1.3), nod=random.normal(0, 0.005))
        picture = cv2.add(cv2.GaussianBlur(sharp, (0, 0), 0.6), np.roll(noise, 7 * i, 0), dtype=cv2.CV_8U)
        error = Pose(*random.normal(0, (0.3 * size, 0.3 * size, 0.01)))
        recognizer.add_pose(Odometry(i / 10, pose.compose(error), 0.0, 0.0))
        read += [(seen.light_id, seen.state) for seen in recognizer.on_image(Image(i / 10, picture))]
    assert read[3:] == [(4, state.replace("off", "unknown"))] * 27
