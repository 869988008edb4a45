import numpy as np
import pytest

from chicane_common.messages import Scan
from chicane_common.sensing.deskew import deskewed
from chicane_common.vehicle import Vehicle

ANGLES = np.linspace(-1.0, 1.0, 501)
BEAM_TIME, WALL = 5e-5, 4.0


def wall_ahead(speed, yaw_rate):
    """As a lidar on the rear axle sees it while it moves."""
    times = BEAM_TIME * np.arange(len(ANGLES))
    ranges = (WALL - speed * times) / np.cos(ANGLES + yaw_rate * times)
    return Scan(1.0, ranges.astype(np.float32), -1.0, 0.004, time_increment=BEAM_TIME)


@pytest.mark.parametrize(("speed", "yaw_rate"), [(8.0, 0.0), (0.0, 3.0), (6.0, -2.0)])
def test_a_wall_that_the_sweep_bent_is_straight_again(speed, yaw_rate):
    scan = wall_ahead(speed, yaw_rate)
    straight = deskewed(scan, Vehicle(lidar_x=0.0), speed, 0.0, yaw_rate)
    assert np.abs(scan.ranges * np.cos(ANGLES) - WALL).max() > 0.15
    assert np.nanmax(np.abs(straight.ranges * np.cos(ANGLES) - WALL)) < 0.025
    assert np.isnan(straight.ranges).mean() < 0.05


def test_a_scan_at_rest_is_left_alone():
    scan = wall_ahead(0.0, 0.0)
    assert deskewed(scan, Vehicle(), 0.0, 0.0, 0.0) is scan
