import math

import numpy as np
import pytest

from chicane_common.geometry.polyline import Polyline
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline.track_record import STEP_UP, TrackRecord

ANGLES = np.linspace(0, math.tau, 200, endpoint=False)
RING = Polyline(8 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]), closed=True)
TROUBLE, ELSEWHERE = 50, 150


@pytest.fixture
def record():
    """After a lap that ran wide in one place."""
    record = TrackRecord(RING, Vehicle())
    for index, point in enumerate(RING.points):
        record.on_error(point, 0.15 if index == TROUBLE else 0.0, 3.0)
    return record


def test_only_the_corner_that_went_wrong_is_slowed_and_given_room(record):
    shares, gaps = record.grip_shares(RING.points), record.margins(0.1)(RING.points)
    assert shares[TROUBLE - 3] < 0.95 and shares[ELSEWHERE] == pytest.approx(1.0)
    assert gaps[TROUBLE] > gaps[ELSEWHERE] + 0.05


def test_a_new_line_may_be_a_step_faster_except_where_there_was_trouble(record):
    assert np.isinf(record.allowed_paces(RING.points)).all()
    record.hold_pace(RING.points, np.full(len(RING.points), 2.0))
    assert record.allowed_paces(RING.points)[[TROUBLE - 3, ELSEWHERE]] == pytest.approx([2.0, 2.0 * STEP_UP])
