"""What the adapters add to TF, and how they carry a driver's covariances."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from chicane_common.geometry import Pose
from chicane_common.messages import Odometry
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import TF_STATIC
from chicane_common.sensing.camera import Camera, project
from chicane_common.vehicle import Vehicle
from chicane_platforms.carla.car import EgoCar, Wheel
from chicane_platforms.dataspeed.stage import DataspeedSettings, DataspeedStage
from chicane_platforms.small_car.odometry import OdometryCorrector
from chicane_platforms.small_car.settings import SmallCarSettings
from chicane_ros.conversions import to_message

COVARIANCE = (1.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 4.0)
RAW = Odometry(1.0, Pose(), -1.0, 0.1, covariance=COVARIANCE, twist_covariance=COVARIANCE)


def test_a_point_through_dataspeeds_tf_lands_on_the_cameras_pixel():
    camera = Camera(x=2.0, y=0.1, z=1.4, pitch=0.1, yaw=0.2)
    host = Lockstep({"dataspeed": DataspeedStage(DataspeedSettings(), Setup(camera=camera))})
    (link,) = to_message(TF_STATIC, host.newest(TF_STATIC)).transforms
    assert (link.header.frame_id, link.child_frame_id) == ("base_link", "camera")
    t, q, point = link.transform.translation, link.transform.rotation, np.array([20.0, 3.0, 4.0])
    x, y, z = Rotation.from_quat([q.x, q.y, q.z, q.w]).inv().apply(point - (t.x, t.y, t.z))
    pixel = camera.focal_length * np.array([x, y]) / z + (camera.width / 2, camera.height / 2)
    assert pixel == pytest.approx(project(camera.projection(), point))


def test_carlas_covariances_move_to_the_rear_axle():
    car = EgoCar(1, 2000.0, (Wheel(1.0, 0.4, 1.2, 1600.0), Wheel(-2.0, 0.4, 0.0, 1600.0)))
    state = car.at_rear_axle(RAW, Vehicle())
    assert state.covariance == state.twist_covariance == (1, 0, 0, 0, 18, -8, 0, -8, 4)


def test_corrected_odometry_scales_the_drivers_covariances():
    corrector = OdometryCorrector(SmallCarSettings(odometry_sign="flipped", odometry_wheelbase=0.25), 0.5)
    state = corrector.correct(RAW)
    assert state.covariance == state.twist_covariance == (1, 0, 0, 0, 2, 0, 0, 0, 1)
    state = corrector.correct(Odometry(1.02, Pose(), -1.0, 0.1, twist_covariance=(math.inf,) * 9))
    assert state.covariance == state.twist_covariance == ()
