"""The files and the sensors of a car that the stack is not told about."""

import math

import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.maps import OccupancyMap
from chicane_common.messages import Command
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actor
from chicane_sim.car.car import TICK
from chicane_sim.car.sim_vehicle import SimVehicle, load_sim_vehicle
from chicane_sim.simulator import Simulator, WorldSettings
from chicane_sim.stage import SimulatorSettings, SimulatorStage

HALL = OccupancyMap(np.pad(np.zeros((198, 198), np.int8), 1, constant_values=100), 0.1)
EXACT = {"laps": 0, "lidar.noise": 0.0, "lidar.dropout": 0.0, "odometry.speed_noise": 0.0}


def in_the_hall(figures, vehicle=None):
    settings = WorldSettings.from_values(EXACT)
    return Simulator(settings, vehicle or Vehicle(), HALL, Pose(8.0, 6.0), sim_vehicle=figures)


def drive(world, steering, speed, seconds):
    world.command(steering, speed)
    states = []
    for _ in range(round(seconds / TICK)):
        world.step()
        states.append(world.truth)
    return states


def published(seed=0, **values):
    stage = SimulatorStage(SimulatorSettings(**values), Setup(map="oval", seed=seed))
    host, received = Lockstep({"simulator": stage}), []
    for topic in (topics.IMU, topics.ODOM, topics.SCAN):
        host.listen(topic, lambda value, now, topic=topic: received.append((topic.name, value, now)))
    host.send(topics.DRIVE, Command(0.0, 0.0, 1.0))
    host.advance_to(0.5)
    return received


@pytest.mark.parametrize("upside_down", [False, True])
def test_each_beam_leaves_from_where_the_car_then_was(upside_down):
    vehicle = Vehicle(lidar_y=0.05, lidar_yaw=0.3, lidar_upside_down=upside_down)
    world = in_the_hall(SimVehicle(scan_latency=0.023), vehicle)
    states = drive(world, 0.2, 3.0, 2.0)
    scan, beams = world.scan(), np.arange(1080)
    times = scan.stamp + scan.time_increment * beams
    assert (times[-1], times[-1] - times[0]) == pytest.approx((2.0 - 0.023, 0.025 * 4.7 / math.tau))
    poses = np.array([state.pose.compose(vehicle.lidar_pose) for state in states])
    x, y, yaw = (np.interp(times, [s.stamp for s in states], np.unwrap(each)) for each in poses.T)
    angles = yaw + (scan.angle_min + scan.angle_increment * beams) * (-1 if upside_down else 1)
    ends = np.array([x + scan.ranges * np.cos(angles), y + scan.ranges * np.sin(angles)])
    assert np.abs(ends - 10).max(axis=0) == pytest.approx(9.9, abs=0.002)


def test_a_moving_actor_is_seen_where_it_was():
    world = in_the_hall(SimVehicle(scan_latency=0.03))
    world.actors.add(Actor(Pose(12.0, 6.0), 1.0, 1.0, velocity=(5.0, 0.0)))
    scan = world.scan()
    age = world.time - (scan.stamp + 540 * scan.time_increment)
    assert scan.ranges[540] == pytest.approx(11.5 - 5.0 * age - 8.27, abs=1e-3) and scan.ranges[400] > 10


def test_odometry_reports_the_wheels_and_the_command_while_the_imu_feels_the_car():
    world = in_the_hall(SimVehicle(friction=0.3, speed_scale=0.95))
    assert drive(world, 0.0, 3.0, 0.4)[-1].speed < 0.5 * world.odometer.reading.speed
    truth, odometry = drive(world, 0.3, 3.0, 6.0)[-1], world.odometer.reading
    assert (odometry.speed, world.car.wheel_speed) == pytest.approx((3.0, 2.85), rel=0.01)
    assert odometry.yaw_rate == pytest.approx(odometry.speed * math.tan(0.3) / 0.3302)
    assert odometry.yaw_rate > 2 * truth.yaw_rate
    readings = np.array([(r.yaw_rate, *r.accel, r.accel_z) for r in map(world.imu.read, [truth] * 400)])
    errors = np.abs(readings.mean(axis=0) - (truth.yaw_rate, 0.0, truth.speed * truth.yaw_rate, 9.81))
    assert (errors < (0.02, 0.4, 0.4, 0.4)).all()
    assert readings.std(axis=0) == pytest.approx((0.02, 0.25, 0.25, 0.25), rel=0.15)


def test_the_imu_comes_just_before_each_odometry_and_only_with_such_a_car():
    received = published(sim_vehicle="carpet")
    assert [name for name, _, _ in received] == ["imu", "odom"] + ["imu", "odom", "scan"] * 19
    assert all(0 < value.stamp < now - 0.028 for name, value, now in received if name == "scan")
    for values in ({}, {"sim_vehicle": "carpet", "imu": False}):
        assert {name for name, _, _ in published(**values)} == {"odom", "scan"}


def test_the_seed_draws_the_car():
    first, again, other = (published(seed, sim_vehicle="random")[-2][1] for seed in (1, 1, 2))
    assert first == again != other and load_sim_vehicle("random", 1) != load_sim_vehicle("random", 2)


@pytest.mark.parametrize("figures", [None, SimVehicle()])
def test_what_the_stack_learns_does_not_change_the_car(figures):
    vehicle = Vehicle()
    untouched, world = in_the_hall(figures), in_the_hall(figures, vehicle)
    vehicle.update({"steer_gain": 0.5, "max_speed": 1.0, "cg_to_rear": 0.1, "max_steer_left": 0.1})
    assert drive(world, 0.2, 2.0, 1.0) == drive(untouched, 0.2, 2.0, 1.0)


def test_of_the_stacks_vehicle_only_the_sizes_count():
    told = Vehicle(friction=0.3, steer_gain=2.0, steer_delay=0.3, max_speed=0.5, yaw_inertia=1.0)
    first, second = (drive(in_the_hall(SimVehicle(), each), 0.2, 2.0, 1.0) for each in (told, Vehicle()))
    assert first == second


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("friction: 0.5", "needs version"),
        ("version: 2", ":1: chicane reads version 1"),
        ("version: 1\nfricton: 0.5", ":2: .*Did you mean 'friction'"),
        ("version: 1\nfriction: 5", ":2: friction: expected a number from 0.1 to 1.5"),
        ("version: 1\nfriction:", ":2: friction: needs a value"),
        ("version: 1\ndrive: front", ":2: drive: .*four_wheel"),
    ],
)
def test_a_faulty_file_is_told_with_its_line(tmp_path, text, cause):
    (tmp_path / "car.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_sim_vehicle(str(tmp_path / "car.yaml"))


def test_an_unknown_name_and_pedals_are_refused():
    with pytest.raises(InputError, match="Did you mean 'carpet'"):
        published(sim_vehicle="carpit")
    with pytest.raises(InputError, match="pedals"):
        published(sim_vehicle="carpet", pedals=True)
