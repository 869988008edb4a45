import math

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.messages import Odometry
from chicane_common.sensing.camera import Camera, project
from chicane_sim.actors import Actor
from chicane_sim.rendering.paint import stripe
from chicane_sim.rendering.renderer import Renderer
from chicane_sim.rendering.scene import WHITE, Paint, Scene, StopSign, TrafficLight
from chicane_sim.sensors.camera import CameraSettings, SimulatedCamera

CAMERA, BLACK = Camera(), (0, 0, 0)


def pixel(point, camera=CAMERA):
    return tuple(np.rint(project(camera.projection(), np.array(point))).astype(int)[::-1])


@pytest.mark.parametrize("car", [Pose(), Pose(5000.0, -3000.0, 2.0)])
def test_a_line_has_the_place_and_width_that_the_camera_model_gives(car):
    camera = Camera(pitch=0.1, yaw=0.05, y=0.03)
    line = Polyline(car.to_parent(np.column_stack([np.arange(-3000, 4000, 0.7), np.zeros(10000)])), False)
    scene = Scene((Paint((200, 200, 200), stripe(line, 0.05, 0.3)),), ground=BLACK)
    picture = Renderer(camera, scene).colour(car)[..., 0] / 200
    to_ground = np.linalg.inv(camera.ground_to_image())
    for row in (158, 170, 200, 260):  # the first is 16 m away, where the line is a pixel wide
        sideways = project(to_ground, np.column_stack([np.arange(672), np.full(672, row)]))[:, 1]
        per_pixel = sideways[0] - sideways[1]
        assert picture[row].sum() * per_pixel == pytest.approx(0.05, rel=0.12)
        assert np.average(sideways, weights=picture[row]) == pytest.approx(0.3, abs=0.3 * per_pixel)


def test_dashes_cover_their_share_and_a_corner_keeps_the_width():
    square = Polyline(np.array([(0, 0), (30, 0), (30, 30), (0, 30)]), True)

    def area(polygons):
        return sum(np.linalg.det([p[2] - p[0], p[3] - p[1]]) / 2 for p in polygons)

    assert area(stripe(square, 1.0)) == pytest.approx(31**2 - 29**2)
    assert area(stripe(square, 1.0, dash=3, gap=9)) == pytest.approx(30)


def test_depth_is_along_the_axis_to_the_ground_walls_and_the_nearest_actor():
    cells = np.pad(np.zeros((60, 60), np.int8), 2, constant_values=100)
    cells[40:50, 40:50] = 100  # an island, whose near face is at x = 4
    renderer = Renderer(CAMERA, Scene(wall_height=0.5), OccupancyMap(cells, 0.1, Pose(0, -3.2)))
    car = Pose(1.0, 0.0)
    renderer.colour(car, [Actor(Pose(3, -0.5), 0.4, 0.4, 0.3), Actor(Pose(4, -0.8), 0.4, 1.0, 0.3)])
    depth = renderer.depth()
    assert depth.dtype == np.float32
    for point in [(5.2, 0, 0.3), (1.8, -0.5, 0.1), (2.8, -1.2, 0.1), (0.8, 0.1, 0)]:
        assert depth[pixel(point)] == pytest.approx(point[0] - CAMERA.x, rel=0.01), point
    assert depth[pixel((3, 1.2, 0.3))] == pytest.approx(3 - CAMERA.x, abs=0.05)  # its corners are cut
    assert np.isnan(depth[pixel((5.2, 0, 0.6))])


def test_a_wall_hides_a_sign_and_a_sign_hides_a_car():
    sign = StopSign(Pose(3, 0, math.pi), 0.2, 0.3)
    red = pixel((3, 0, 0.3))

    def reddish(grid=None, actors=(), car=(0, 0, 0)):
        blue, _, redness = Renderer(CAMERA, Scene(signs=(sign,), wall_height=1.0), grid).colour(
            Pose(*car), actors
        )[red]
        return redness > 3.0 * blue

    assert reddish(actors=[Actor(Pose(4, 0), 1, 1)])
    assert not reddish(actors=[Actor(Pose(2, 0), 0.2, 1)])
    assert not reddish(OccupancyMap(np.zeros((20, 30), np.int8), 0.1, Pose(-1, -1)))
    assert not reddish(car=Pose(6, 0, math.pi))


@pytest.mark.parametrize("pixels_tall", [7, 60])
def test_a_light_shows_its_state_at_the_right_lamp_and_only_from_the_front(pixels_tall):
    distance = CAMERA.x + 0.2 * CAMERA.focal_length / pixels_tall
    light = TrafficLight(Pose(distance, 0, math.pi), 0.4, 0.2)
    renderer = Renderer(CAMERA, Scene(lights=(light,)))
    lamps = [pixel((distance, 0, 0.4 + 0.062 * up)) for up in (1, 0, -1)]
    for index, (state, lit) in enumerate({"red": [2], "yellow": [1, 2], "green": [1]}.items()):
        light.state = state
        picture = renderer.colour(Pose()).astype(int)
        assert np.argmax([picture[lamp].max() for lamp in lamps]) == index
        assert [c for c in (1, 2) if picture[lamps[index]][c] > 0.7 * picture[lamps[index]].max()] == lit
        behind = renderer.colour(Pose(2 * distance, 0, math.pi))
        assert max(behind[lamp].max() for lamp in lamps) < 70
    light.state = "off"
    assert max(renderer.colour(Pose())[lamp].max() for lamp in lamps) < 70


def film(seed=0, speed=1.0, **values):
    scene = Scene((Paint(WHITE, [np.array([(1.0, -1), (1.2, -1), (1.2, 1), (1, 1)])]),), sky=(120, 120, 120))
    settings = CameraSettings.from_values({"noise": 0, "blur": 0, "exposure": 0, "shake": 0, **values})
    camera = SimulatedCamera(settings, Camera(160, 90, 80.0), scene, None, np.random.default_rng(seed))
    return np.array([camera.image(Odometry(t, Pose(), speed, 0.0)).pixels for t in np.arange(60) / 3], float)


def test_each_fault_has_its_stated_size_and_follows_the_seed():
    perfect = film()
    assert np.ptp(perfect, axis=0).max() == 0
    noise = film(noise=5) - perfect
    assert (noise.mean(), noise.std()) == pytest.approx((0, 5), abs=0.1)
    assert np.diff(noise, axis=0).std() == pytest.approx(5 * math.sqrt(2), rel=0.05)
    stops = np.log2(film(exposure=0.5)[:, 0, 0, 0] / 120)
    assert 0.3 < np.abs(stops).max() < 0.52
    assert np.abs(np.diff(stops)).max() < 0.17
    assert np.abs(np.diff(film(blur=2), axis=1)).max() < np.abs(np.diff(perfect, axis=1)).max() / 2
    assert not np.array_equal(film(shake=0.01), perfect)
    assert np.array_equal(film(shake=0.01, speed=0.0), perfect)
    assert np.array_equal(film(3, noise=5, exposure=1), film(3, noise=5, exposure=1))
    assert not np.array_equal(film(3, noise=5), film(4, noise=5))
