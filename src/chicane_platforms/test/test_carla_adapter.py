"""The CARLA adapter's conversions, stop lines, goals and ticks."""

import math

import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.messages import Command, Odometry, Scan
from chicane_common.messages.pedals import Pedals
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.vehicle import Vehicle
from chicane_platforms.carla import bridge
from chicane_platforms.carla.car import EgoCar, Wheel
from chicane_platforms.carla.lights import TriggerBox, stop_lines
from chicane_platforms.carla.stage import CarlaSettings, CarlaStage
from chicane_platforms.pedal_car import require_messages

VEHICLE = Vehicle(wheelbase=2.9, length=4.7, mass=1000.0, wheel_radius=0.3, steering_ratio=15.0)
EGO = EgoCar(7, 2000.0, (Wheel(1.6, 0.4, 1.2, 1600.0), Wheel(-1.3, 0.4, 0.0, 1600.0)) * 2)


def adapter(goals=""):
    host = Lockstep({"carla": CarlaStage(CarlaSettings(), Setup(vehicle=VEHICLE, goals=goals))})
    host.send(bridge.VEHICLE_INFO, EGO)
    return host


def test_left_is_negative_and_the_brake_gives_the_deceleration_asked_for():
    control = EGO.control(Pedals(0.0, 0.0, 4.0 * 1000 * 0.3, 0.3 * 15, reverse=True), VEHICLE)
    assert (control.steer, control.brake, control.reverse) == (pytest.approx(-0.25), pytest.approx(0.5), True)


def test_odometry_is_the_rear_axles_and_keeps_its_sign():
    host = adapter()
    host.send(bridge.ODOMETRY, Odometry(1.0, Pose(5.0, 5.0, math.pi / 2), -2.0, 0.0))
    odometry = host.newest(topics.ODOM)
    assert (*odometry.pose[:2], odometry.speed) == pytest.approx((5.0, 3.7, -2.0))


def test_a_tick_is_answered_once_and_only_when_the_stack_has_dealt_with_it():
    host, sent = adapter(), []
    host.listen(bridge.CONTROL, lambda control, _: sent.append(control))
    host.send(bridge.ODOMETRY, Odometry(9.0, Pose(), 0.0, 0.0))
    host.send(topics.PEDALS, Pedals(9.0, 0.5, 0.0, 0.0))
    host.send(topics.SCAN, Scan(9.0, np.ones(3), 0.0, 0.1))
    assert not sent
    for _ in range(2):
        host.send(topics.DRIVE, Command(9.0, 0.0, 1.0))
    assert [control.throttle for control in sent] == [0.5]


def test_goals_go_to_the_waypoint_publisher_in_turn():
    host, goals = adapter("50,0;90,9"), []
    host.listen(bridge.GOAL, lambda pose, _: goals.append(pose[:2]))
    for x, speed, count in ((0.0, 0.0, 1), (48.0, 2.0, 1), (50.0, 0.0, 2)):
        for _ in range(2):
            host.send(bridge.ODOMETRY, Odometry(1.0, Pose(x, 0.0, 0.0), speed, 0.0))
        assert goals == [(50.0, 0.0), (90.0, 9.0)][:count]


def test_only_boxes_that_the_route_enters_toward_their_light_are_stop_lines():
    route = Polyline(np.array([[0.0, 0.0], [100.0, 0.0]]), False)
    boxes = [
        TriggerBox(1, Pose(60, -4, 0), Pose(41, 0, math.pi / 2), 7.0, 2.0),
        TriggerBox(2, Pose(40, 8, 0), Pose(60, 3.5, math.pi / 2), 3.5, 2.0),
        TriggerBox(3, Pose(40, 8, 0), Pose(60, 1.5, math.pi / 2), 7.0, 2.0),
    ]
    [(box, line)] = stop_lines(boxes, route)
    assert (box.light_id, *line) == pytest.approx((1, 40.0, 0.0, 0.0), abs=0.21)


def test_a_missing_message_package_says_how_to_get_it():
    with pytest.raises(InputError, match="no_such_msgs: install it"):
        require_messages("no_such_msgs", "install it")
