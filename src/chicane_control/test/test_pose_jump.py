import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.messages import Odometry, Trajectory
from chicane_common.vehicle import Vehicle
from chicane_control.follower import Follower
from chicane_control.settings import ControlSettings


def answers(speeds, sidestep):
    """Whether each pose gets a command, on a straight where the pose moves over after 20 of them."""
    follower, x, answered = Follower(ControlSettings(), Vehicle()), 0.0, []
    for step, speed in enumerate(speeds):
        now, x = 1 + 0.025 * step, x + 0.025 * speed
        line = np.column_stack([x + np.arange(60.0) / 4, np.zeros(60)])
        follower.on_trajectory(Trajectory(now, line, np.full(60, speed)), now)
        pose = Odometry(now, Pose(x, sidestep * (step >= 20)), speed, 0.0)
        if command := follower.command(pose, now):
            follower.motion.on_command(command, now)
        answered.append(command is not None)
    return answered


def test_a_pose_that_jumps_at_speed_is_followed_only_once_the_car_is_slow():
    answered = answers([6.0] * 25 + [1.0] * 5, 0.5)
    assert all(answered[:20]) and not any(answered[20:25]) and answered[-1]


@pytest.mark.parametrize(("speed", "sidestep"), [(6.0, 0.1), (2.0, 0.5)])
def test_a_small_correction_or_a_slow_car_is_no_alarm(speed, sidestep):
    assert all(answers([speed] * 30, sidestep))
