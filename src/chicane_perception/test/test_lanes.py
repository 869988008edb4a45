from dataclasses import replace

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.messages.sensors import CameraInfo, Image
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup
from chicane_common.sensing.camera import Camera, project
from chicane_perception.lanes.depth import ground_plane
from chicane_perception.lanes.detector import LaneDetector
from chicane_perception.lanes.settings import LaneSettings
from chicane_perception.lanes.stage import LaneStage
from chicane_perception.lanes.view import camera_position

CAMERA = Camera()
WHITE, YELLOW, GREY = (235, 235, 235), (40, 210, 230), (120, 110, 105)
BOTH = {0.5: WHITE, -0.5: WHITE}
BLANK = np.full((376, 672, 3), 70, np.uint8)


def ground_points(camera):
    pixels = np.dstack(np.meshgrid(np.arange(camera.width), np.arange(camera.height)))
    return project(np.linalg.inv(camera.ground_to_image()), pixels)


def across(points, pose, radius):
    """How far left of a centre line that leaves the origin along x and bends left."""
    x, y = np.moveaxis(pose.to_parent(points), -1, 0)
    return radius - np.sign(radius) * np.hypot(x, y - radius)


def picture(lines=BOTH, pose=Pose(), radius=1e5, camera=CAMERA, dashed=False):  # noqa: B008
    ground = ground_points(camera)
    offset = across(ground, pose, radius)
    painted = pose.to_parent(ground)[..., 0] % 3 < 1 if dashed else True
    image = np.full((camera.height, camera.width, 3), (60, 50, 110), np.uint8)
    for at, colour in lines.items():
        image[(abs(offset - at) < 0.025) & painted] = colour
    return image + np.random.default_rng(0).integers(0, 8, image.shape, np.uint8)


def error(points, pose=Pose(), radius=1e5, at=0.0):  # noqa: B008
    return abs(across(points[points[:, 0] < 3], pose, radius) - at).max()


def detector(**values):
    return LaneDetector(LaneSettings.from_values(values), CAMERA)


class Recorder(dict):
    def publish(self, topic, value):
        self[topic] = value

    def has_readers(self, topic):
        return True


@pytest.mark.parametrize("radius", [1e5, 17.0, -12.0])
@pytest.mark.parametrize(
    "pose, pitch", [(Pose(), 0.05), (Pose(0, 0.35, -0.3), 0.0), (Pose(0, -0.2, 0.2), -0.05)]
)
def test_own_lane_is_found_among_others_whatever_the_pitch(radius, pose, pitch):
    lines = {1.5: WHITE, 0.5: YELLOW, 0.3: GREY, -0.5: WHITE, -1.5: WHITE}
    lane = detector().detect(picture(lines, pose, radius, replace(CAMERA, pitch=pitch)), 0.0)
    for points, at in (lane.left, 0.5), (lane.centre, 0.0), (lane.right, -0.5):
        assert error(points, pose, radius, at) < 0.06
    assert lane.width == pytest.approx(1.0, abs=0.05)


def test_faint_paint_is_found_in_an_under_exposed_image():
    lane = detector(min_contrast=30.0).detect(picture() // 8, 0.0)
    assert error(lane.left, at=0.5) < 0.06 and error(lane.right, at=-0.5) < 0.06


@pytest.mark.parametrize("threshold", ["hsl", "grey"])
def test_classic_takes_the_innermost_pair(threshold):
    image = picture({1.1: WHITE, 0.5: YELLOW, -0.5: WHITE, -1.1: WHITE})
    lane = detector(method="classic", classic={"threshold": threshold}).detect(image, 0.0)
    assert error(lane.left, at=0.5) < 0.06 and error(lane.right, at=-0.5) < 0.06


@pytest.mark.parametrize("method", ["curves", "classic"])
def test_one_line_gives_the_centre_by_the_width(method):
    lane = detector(method=method).detect(picture({-0.5: WHITE}), 0.0)
    assert lane.left is None and error(lane.centre) < 0.08
    assert lane.confidence == pytest.approx(0.5)


@pytest.mark.parametrize("method", ["curves", "classic"])
def test_a_lost_lane_is_held_with_odometry_while_confidence_decays(method):
    lanes, pose = detector(method=method), Pose(0.4, 0.1, 0.05)
    lanes.detect(picture(), 0.0, Pose())
    held = [lanes.detect(BLANK, time, pose) for time in (0.2, 0.4, 0.7)]
    assert held[0].left is None and held[0].right is None and error(held[0].centre, pose) < 0.04
    assert 1 > held[0].confidence > held[1].confidence > held[2].confidence == 0
    assert held[2].centre is None


def test_dashes_are_bridged_in_a_bend():
    lanes = detector()
    for step in range(16):
        turn = 0.2 * step / 17
        pose = Pose(17 * np.sin(turn), 17 * (1 - np.cos(turn)), turn)
        lane = lanes.detect(picture(pose=pose, radius=17.0, dashed=True), step / 20, pose)
        assert error(lane.centre, pose, 17.0) < 0.06


def test_the_lane_is_kept_on_the_line_and_changed_beyond_it():
    lanes, centres = detector(), {}
    for step in range(17):
        pose = Pose(0.2 * step, 0.05 * step, 0.0)
        centres[step] = (
            lanes.detect(picture(BOTH | {1.5: WHITE}, pose), step / 20, pose).centre[0, 1] + pose.y
        )
    assert centres[11] == pytest.approx(0, abs=0.05) and centres[16] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("method", ["curves", "classic"])
@pytest.mark.parametrize("shape", [(1, 1), (20, 3), (376, 672)])
def test_an_empty_image_of_any_size_has_no_lane(method, shape):
    assert detector(method=method).detect(np.zeros((*shape, 3), np.uint8), 0.0).centre is None


@pytest.mark.parametrize("spread", [5, 20, 60])
def test_noise_is_no_lane(spread):
    noise = np.random.default_rng(1).normal(110, spread, (376, 672, 1)).clip(0, 255).astype(np.uint8)
    assert detector().detect(noise.repeat(3, axis=2), 0.0).centre is None


def test_a_homography_serves_as_the_mount_does():
    true = replace(CAMERA, z=0.3, pitch=0.2, x=0.1)
    camera = Camera(homography=",".join(map(str, true.ground_to_image().flat)))
    assert camera_position(camera) == pytest.approx([0.1, 0, 0.3])
    assert error(LaneDetector(LaneSettings(), camera).detect(picture(camera=true), 0.0).left, at=0.5) < 0.03


def test_the_stage_takes_the_ground_from_a_smaller_depth_image():
    true = replace(CAMERA, z=0.35, pitch=0.25)
    small = replace(true, width=168, height=94, focal_length=85.0)
    depth = ground_points(small) @ small.ground_to_image()[2, :2] + small.ground_to_image()[2, 2]
    depth[:70, :50] = 0.5
    stage = LaneStage(LaneSettings(ground="depth"), Setup())
    stage.host = sent = Recorder()
    stage.inputs[topics.CAMERA_INFO](CameraInfo(1.0, 672, 376, 340, 340, 336, 188), 1.0)
    stage.inputs[topics.DEPTH_INFO](CameraInfo(1.0, 168, 94, 85, 85, 84, 47), 1.0)
    stage.inputs[topics.DEPTH](Image(1.0, depth.astype(np.float32)), 1.0)
    stage.inputs[topics.COMPRESSED_IMAGE](Image(1.0, image := picture(camera=true)), 1.0)
    assert error(sent[topics.LANE].left, at=0.5) < 0.03 and error(sent[topics.LANE].right, at=-0.5) < 0.03
    assert (sent[topics.LANE_OVERLAY].pixels[100:] != image[100:]).any() and len(
        sent[topics.MARKERS][0].points
    )


@pytest.mark.parametrize("metres", [2.0, np.nan])
def test_a_wall_or_unknown_depth_is_no_ground(metres):
    info = CameraInfo(0.0, 168, 94, 85, 85, 84, 47)
    assert ground_plane(np.full((94, 168), metres, np.float32), info, CAMERA) is None
