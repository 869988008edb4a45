import math

import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.maps import OCCUPIED, OccupancyMap
from chicane_common.vehicle import Vehicle
from chicane_sim.car.contact import Walls
from chicane_sim.simulator import Simulator, WorldSettings

ORIGIN = Pose(5, -3, 2.0)
START = Pose(2, 3, 0)


def room():
    """20 by 10 m, rotated, with a wall one cell thick at x = 15."""
    cells = np.zeros((200, 400), np.int8)
    cells[:, 300] = OCCUPIED
    return OccupancyMap(cells, 0.05, ORIGIN)


def simulator(values=None, start=START, **vehicle):
    return Simulator(
        WorldSettings.from_values(values or {}), Vehicle(**vehicle), room(), ORIGIN.compose(start)
    )


@pytest.mark.parametrize(
    ("mount", "expected"),
    [
        ({}, [3, 12.73, 7]),
        ({"lidar_y": 0.1, "lidar_upside_down": True}, [6.9, 12.73, 3.1]),
        ({"lidar_yaw": math.pi}, [7, 2.27, 3]),
    ],
)
def test_the_lidar_sees_from_its_mount(mount, expected):
    lidar = {"beams": 3, "field_of_view": math.pi, "noise": 0, "dropout": 0}
    assert simulator({"lidar": lidar}, **mount).scan().ranges == pytest.approx(expected)


def test_noise_and_drop_outs_are_as_set():
    world = simulator({"lidar": {"noise": 0.03, "dropout": 0.1, "no_return": "nan"}})
    ranges = np.array([world.scan().ranges for _ in range(100)])
    assert np.isnan(ranges).mean() == pytest.approx(0.1, rel=0.05)
    assert np.nanstd(ranges, axis=0).mean() == pytest.approx(0.03, rel=0.05)


@pytest.mark.parametrize(
    ("name", "reading"),
    [("inf", math.inf), ("nan", math.nan), ("zero", 0), ("error_code", 65.533), ("max", 1)],
)
def test_no_return_conventions(name, reading):
    ranges = simulator({"lidar": {"range": 1.0, "no_return": name}}).scan().ranges
    assert ranges == pytest.approx(np.full(1080, reading), abs=0.06, nan_ok=True)
    assert (len(set(map(str, ranges))) > 1) == (name == "max")


def test_odometry_is_zero_at_rest_then_drifts_a_little():
    world = simulator()
    world.step()
    assert (world.odometer.reading.speed, world.odometer.reading.pose) == (0, Pose())
    world.command(0.05, 2.0)
    for _ in range(240):
        world.step()
    travelled = world.truth.pose.relative_to(ORIGIN.compose(START))
    assert 0.001 < world.odometer.reading.pose.distance_to(travelled) < 0.4


def test_a_fast_car_stops_at_a_thin_wall():
    world = simulator()
    world.command(0.0, 8.0)
    for _ in range(400):
        world.step()
    assert (world.scorer.outcome, world.scorer.score.contacts, world.truth.speed) == ("contact", 1, 0)
    assert world.truth.pose.relative_to(ORIGIN).x + Vehicle().nose == pytest.approx(15.01, abs=0.011)


def test_every_part_of_the_outline_makes_contact():
    cells = np.zeros((60, 60), np.int8)
    cells[30, 30] = OCCUPIED
    grid, vehicle = OccupancyMap(cells, 0.05, ORIGIN), Vehicle()
    walls, (back, front, half) = Walls(grid, vehicle), vehicle.box
    post = grid.to_world(30 + np.mgrid[0:1:26j, 0:1:26j].reshape(2, -1).T)
    verdicts = []
    for local in np.random.default_rng(0).uniform([1, 1, -3.2], [2, 2, 3.2], (1000, 3)):
        pose = ORIGIN.compose(Pose(*local))
        x, y = pose.to_local(post).T
        gap = np.max([back - x, x - front, abs(y) - half], axis=0).min()
        if not 0 <= gap < 0.002:
            verdicts.append(walls.first_contact(np.array([pose])) is not None)
            assert verdicts[-1] == (gap < 0)
    assert 100 < sum(verdicts) < 900


@pytest.mark.parametrize("start", [Pose(14.6, 3, 0), Pose(0.1, 3, 0), Pose(-50, 3, 0)])
def test_a_start_that_touches_a_wall_is_refused(start):
    with pytest.raises(InputError, match="touches a wall"):
        simulator(start=start)
