"""The platforms f1tenth, mit and gym, over real DDS against their stand-ins."""

import json
import signal
import subprocess
from dataclasses import replace

import pytest
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from chicane_bringup.graph import Graph
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.runtime import topics
from chicane_common.sensing.mount import LIDAR_MOUNT
from tests.standins.small_cars import Gym, f1tenth_car, mit_car
from tests.support import CLI, Probe


def reactive(platform, *assignments):
    profile = resolve(RunOptions("reactive", platform, assignments=list(assignments)))
    del profile.nodes["reporter"]
    return profile


def set_odometry_sign(probe, sign):
    request = SetParameters.Request(parameters=[Parameter("odometry_sign", value=sign).to_parameter_msg()])
    assert probe.call(SetParameters, "/small_car/set_parameters", request).results[0].successful


def test_a_stock_f1tenth_car_is_held_while_its_odometry_is_set_wrong_and_then_laps_under_the_cap(caplog):
    car = f1tenth_car()
    # On the car's own node: a second one, spinning in this process, would make its world run slow.
    safety, imu = car.probe.collect(topics.SAFETY), car.probe.collect(replace(topics.IMU, name="chicane/imu"))
    with Graph(reactive("f1tenth", "small_car.odometry_sign=normal")), car:
        assert "capped at 2 m/s" in caplog.text and "safety_gate.speed_cap" in caplog.text
        car.until(lambda: safety and safety[-1].reason == "hold" and car.world.truth.speed < 0.01)
        assert "small_car.odometry_sign=flipped" in safety[-1].detail
        with Probe() as probe:
            set_odometry_sign(probe, "auto")
        car.until(lambda: car.score.laps_s)
    assert 0.5 < max(abs(sample.yaw_rate) for sample in imu) < 4
    assert imu[-1].accel_z == pytest.approx(9.81, abs=0.01)
    # The gate divides the cap by the learned speed gain, where that is over 1.
    assert car.score.contacts == 0 and 1.9 < max(command.speed for command in car.commands) <= 2.0
    assert all(-0.2631 < command.steering_angle < 0.3131 for command in car.commands)


def test_an_mit_car_laps_with_a_turned_lidar_that_only_tf_tells_of():
    with Graph(reactive("mit", "safety_gate.speed_cap=3")), mit_car() as car:
        car.joystick = 0.0, 0.0
        with Probe() as probe:
            mounts = probe.collect(LIDAR_MOUNT)
            probe.until(lambda: mounts and sum(command.speed > 0 for command in car.commands) > 40)
        assert mounts[0][0].pose == pytest.approx((0.275, 0.0, 1.0472), abs=1e-4)
        assert car.top_speed == 0
        car.joystick = None
        car.until(lambda: car.score.laps_s)
    assert car.score.contacts == 0


def test_gym_is_raced_on_its_own_map_and_left_at_rest(tmp_path):
    arguments = ["race", "--platform=gym", "--set=vehicle.max_speed=3.5", f"--output={tmp_path}", "--json"]
    with subprocess.Popen([*CLI, *arguments], stdout=subprocess.PIPE, text=True) as run, Gym() as gym:
        try:
            gym.until(lambda: gym.score.laps_s or run.poll() is not None)
        finally:
            run.send_signal(signal.SIGINT)
        result = json.loads(run.communicate()[0])
        assert gym.score.laps_s and (run.returncode, result["outcome"]) == (0, "interrupted")
        gym.until(lambda: gym.commands[-1].speed == 0)
