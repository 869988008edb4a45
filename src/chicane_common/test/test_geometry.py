import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chicane_common.geometry import Pose, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.geometry.sweep import arc_path, free_distance
from chicane_common.vehicle import Vehicle

quick = settings(derandomize=True, max_examples=60, deadline=None)
poses = st.builds(Pose, st.floats(-99, 99), st.floats(-99, 99), st.floats(-9, 9))
CIRCLE = Polyline(
    5 * np.column_stack([f(np.linspace(0, math.tau, 400)) for f in (np.cos, np.sin)]), closed=True
)


@quick
@given(poses, poses)
def test_relative_to_undoes_compose(frame, local):
    back = frame.compose(local).relative_to(frame)
    assert (back.x, back.y, wrap(back.yaw - local.yaw)) == pytest.approx((local.x, local.y, 0), abs=1e-9)


@quick
@given(st.floats(0, 31), st.floats(-2, 2))
def test_projection_recovers_distance_and_offset(along, offset):
    x, y, _ = CIRCLE.pose_at(along).compose(Pose(0, offset))
    for near in (None, along + 1):
        found, side = CIRCLE.project(x, y, near)
        assert (CIRCLE.gap(along, found), side) == pytest.approx((0, offset), abs=0.02)


def test_curvature_is_signed():
    assert CIRCLE.curvatures == pytest.approx(0.2, abs=1e-3)
    assert CIRCLE.reversed().curvatures == pytest.approx(-0.2, abs=1e-3)


@quick
@given(st.floats(-1.2, 1.2), st.sampled_from([-3.0, 3.0]), st.integers(0, 999))
def test_the_sweep_agrees_with_brute_force(curvature, distance, seed):
    back, front, half = box = Vehicle().box
    points = np.random.default_rng(seed).uniform(-3, 3, (25, 2))
    points = points[np.hypot(*points.T) > 0.6]

    def first_touch(grow):
        for i, row in enumerate(arc_path(curvature, 0.0, 0.0, distance, 600)):
            x, y = Pose(*row[:3]).to_local(points).T
            if ((x > back - grow) & (x < front + grow) & (abs(y) < half + grow)).any():
                return i * 0.005
        return math.inf

    free = free_distance(arc_path(curvature, 0.0, 0.0, distance, 60), points, box, 0.0, 3.0)
    assert first_touch(0.005) - 0.06 <= free <= first_touch(-0.015)
