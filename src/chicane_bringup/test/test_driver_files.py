"""A camera_info calibration and a vesc.yaml, in place of files of our own."""

import pytest

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.sensing.camera import project

CALIBRATION = """image_width: 640
image_height: 480
camera_name: front
camera_matrix: {rows: 3, cols: 3, data: [500., 0, 330, 0, 510., 250, 0, 0, 1]}
distortion_coefficients: {rows: 1, cols: 5, data: [-0.2, 0.1, 0, 0, 0]}
projection_matrix: {rows: 3, cols: 4, data: [440, 0, 335, 0, 0, 480, 255, 0, 0, 0, 1, 0]}
"""
ECHOED = "height: 480\nwidth: 640\nd: []\nk: [440, 0, 335, 0, 480, 255, 0, 0, 1]\n---\n"
VESC = """/**:
  ros__parameters:
    speed_to_erpm_gain: 4000.0
    speed_to_erpm_offset: 0.0
    steering_angle_to_servo_gain: -1.25
    steering_angle_to_servo_offset: 0.55
    speed_min: -2000.0
    speed_max: 14000.0
    servo_min: 0.1
    servo_max: 0.9
vesc_to_odom_node:
  ros__parameters: {wheelbase: .32, speed_to_erpm_gain: -3000.0}
"""
VESC_ROS1 = """speed_to_erpm_gain: -4000
steering_angle_to_servo_gain: 1.25
steering_angle_to_servo_offset: 0.45
vesc_driver: {speed_min: -14000, speed_max: 2000, servo_min: 0.1, servo_max: 0.9}
vesc_to_odom: {wheelbase: 0.32}
"""


@pytest.fixture
def resolved(tmp_path):
    def resolved(option, text):
        (tmp_path / "file").write_text(text)
        value = [str(tmp_path / "file")] if option == "settings_files" else str(tmp_path / "file")
        return resolve(RunOptions(mode="reactive", platform="f1tenth", **{option: value}))

    return resolved


@pytest.mark.parametrize("text", [CALIBRATION, ECHOED])
def test_a_calibration_gives_the_rectified_lens(resolved, caplog, text):
    camera = resolved("camera", text).setup.camera
    pixel = project(camera.projection(), [camera.x + 2, camera.y - 1, camera.z - 0.5])
    assert (camera.width, camera.height) == (640, 480) and pixel == pytest.approx([335 + 220, 255 + 120])
    assert ("rectified" in caplog.text) == (text == CALIBRATION)


@pytest.mark.parametrize("option", ["vehicle", "settings_files"])
@pytest.mark.parametrize("text", [VESC, VESC_ROS1])
def test_vesc_limits_replace_the_platforms_stock_ones(resolved, option, text):
    profile = resolved(option, text)
    car = profile.setup.vehicle
    assert (car.max_speed, car.max_reverse_speed) == (3.5, 0.5)
    assert (car.max_steer_left, car.max_steer_right) == (0.36, 0.28)
    assert profile.nodes["small_car"].odometry_wheelbase == 0.32 != car.wheelbase and car.ramp_stops


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (VESC.replace("4000.0\n", "0\n", 1), r":3: .*speed_to_erpm_gain: must not be zero"),
        (VESC.replace("14000.0", "fast"), r":8: .*expected a number"),
        (VESC.replace("0.55", "0.95"), r":10: .*max_steer_right"),
        (VESC.replace("servo_max: 0.9", "servo_max:"), ":9: .*needs all of servo_min, servo_max"),
        ("speed_to_erpm_gain: 4000\n", "needs speed_min and speed_max"),
        (CALIBRATION.replace("440, 0, ", ""), ":6: projection_matrix: expected 12 numbers, not 10"),
        (ECHOED.replace("440", "0"), ":4: .*not calibrated"),
        (CALIBRATION.replace("image_width", "wide"), "needs image_width"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(resolved, text, cause):
    with pytest.raises(InputError, match=cause):
        resolved("settings_files", text)
