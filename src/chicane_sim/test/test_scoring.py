import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OCCUPIED, OccupancyMap
from chicane_sim.race.course import Course
from chicane_sim.race.scoring import Rules, Scorer

START, SPEED, STEP = (5, 3), 2.0, 0.07
LAP = [(19, 3), (19, 6.6), (1, 6.6), (1, 3), START]
LAP_TIME = (36 + 7.2) / SPEED


@pytest.fixture(scope="module")
def course():
    """A wide lane and a narrow one with a thin wall between, and a spur that runs back beside the narrow."""
    cells = np.zeros((90, 200), np.int8)
    cells[60, 20:180] = OCCUPIED
    cells[72, :140] = cells[72, 150:] = OCCUPIED
    return Course(OccupancyMap(cells, 0.1), Polyline(np.array([START, *LAP]), True))


def follow(course, points, wait=0.0, **rules):
    scorer, line = Scorer(Rules(**rules), course, Pose(*START)), Polyline(np.array([START, *points]), False)
    for time in np.arange(STEP, wait + line.length / SPEED + STEP, STEP):
        scorer.update(time, Pose(*line.point_at((time - wait) * SPEED)))
    return scorer.score


def test_laps_are_timed_from_the_first_move_between_steps_and_then_frozen(course):
    score = follow(course, LAP * 3, wait=200 * STEP, laps=2)
    assert score.outcome == "finished"
    assert score.laps_s == pytest.approx([LAP_TIME] * 2, abs=1e-6)
    assert score.stamp == pytest.approx(200 * STEP + 2 * LAP_TIME, abs=STEP)


def test_hugging_a_thin_wall_is_not_taken_for_the_other_lane(course):
    assert follow(course, [(6, 5.8), (12, 5.8)]).progress == pytest.approx(7, abs=0.1)


def test_a_spur_earns_nothing_and_costs_nothing(course):
    spur = [*LAP[:2], (14.5, 6.6), (14.5, 8), (6, 8)]
    assert follow(course, spur).progress == pytest.approx(14 + 3.6 + 4.5, abs=1.6)  # the mouth is 1 m wide
    score = follow(course, [*spur, (14.5, 8), (14.5, 6.6), *LAP[2:], (6, 3)], patience=20.0)
    assert (score.outcome, len(score.laps_s)) == ("", 1)


def test_weaving_where_the_nearest_point_jumps_is_not_the_wrong_way(course):
    score = follow(course, [(16.5, 3), (17.2, 5.5), (17.0, 4.5), (19, 5), *LAP[1:], (6, 3)])
    assert (score.outcome, len(score.laps_s)) == ("", 1)


def test_short_reversing_is_allowed_and_long_is_the_wrong_way(course):
    assert follow(course, [(10, 3), (7, 3), (14, 3), (11, 3), (15, 3)]).outcome == ""
    assert follow(course, [(12, 3), (6, 3)]).outcome == "wrong_way"


def test_shuffling_over_the_line_counts_one_lap(course):
    assert len(follow(course, [*LAP, (6, 3), (4, 3), (6, 3), (4, 3), (7, 3)]).laps_s) == 1


def test_no_new_progress_is_stuck_with_more_patience_at_the_start(course):
    assert follow(course, [(7, 3), START] * 8).outcome == "stuck"
    assert follow(course, [(7, 3)], wait=50).outcome == ""
    assert follow(course, [(7, 3)], wait=70).outcome == "stuck"


def test_a_duration_finishes_a_run_unless_the_car_never_moved(course):
    score = follow(course, LAP * 5, laps=0, duration=100.0)
    assert (score.outcome, len(score.laps_s)) == ("finished", 4)
    assert follow(course, LAP, wait=20, duration=10.0).outcome == "stuck"
