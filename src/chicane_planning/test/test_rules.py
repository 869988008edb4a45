import math

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.town import Town, TownLight
from chicane_common.messages import Trajectory
from chicane_common.messages.detections import Detection, Detections, MappedLight
from chicane_common.vehicle import Vehicle
from chicane_planning.rules.braking import halting
from chicane_planning.rules.machine import State, TrafficRules
from chicane_planning.rules.settings import RulesSettings
from chicane_planning.rules.stops import Stop, StopFinder

ROAD = Polyline(np.column_stack([np.arange(200) * 0.1, np.zeros(200)]), closed=False)


def light(colour, to_line):
    return [Stop("light 1", "light", colour, to_line - 0.15, to_line)]


def sign(distance, key="sign 0"):
    return Stop(key, "sign", "", distance, distance + 0.75)


@pytest.fixture
def rules():
    return TrafficRules(RulesSettings(), Vehicle())


@pytest.mark.parametrize(
    ("readings", "stops"),
    [
        ([("red", 3)], True),
        ([("unknown", 3)], True),
        ([("green", 3), ("unknown", 2)], False),
        ([("red", 3), ("unknown", 2)], True),
        ([("green", 3), ("yellow", 2)], True),
        ([("green", 3), ("yellow", 0.5)], False),
        ([("green", 3), ("yellow", 2), ("yellow", 0.5)], True),
        ([("green", 3), ("red", 0.5)], True),
        ([("green", 3), ("red", 0.1)], False),
        ([("red", 3), ("green", 2)], False),
    ],
)
def test_lights_at_one_and_a_half_metres_a_second(rules, readings, stops):
    decisions = [rules.update(light(*reading), 1.5, False, time) for time, reading in enumerate(readings)]
    assert (decisions[-1] is not None) == stops


def test_a_sign_stops_us_once_for_its_full_time_and_the_next_one_again(rules):
    both = [sign(0.05), sign(4.0, "sign 1")]
    assert rules.update(both, 0.3, False, 0.0).key == "sign 0" and rules.state is State.BRAKING_FOR_SIGN
    assert rules.update(both, 0.0, False, 1.0).key == "sign 0" and rules.state is State.WAITING_AT_SIGN
    assert rules.update(both, 0.0, False, 2.9).key == "sign 0"
    assert [rules.update(both, 0.0, False, time).key for time in (3.0, 3.1, 9.0)] == ["sign 1"] * 3
    rules.update([], 1.0, False, 20.0)
    assert rules.update([sign(2.0)], 1.0, False, 60.0).key == "sign 0"


def test_waiting_in_a_queue_is_not_the_stop_at_the_sign(rules):
    assert all(rules.update([sign(1.5)], 0.0, True, time) for time in range(10))
    assert rules.state is State.YIELDING


def test_the_halt_follows_the_square_root():
    halted = halting(Trajectory(0.0, ROAD.points, np.full(200, 9.0)), ROAD, 5.03, 1.5)
    assert halted.speeds == pytest.approx(np.sqrt(3 * np.maximum(5.03 - halted.points[:, 0], 0)), abs=1e-6)
    assert 5.03 in halted.points[:, 0].round(6)


def test_only_the_light_of_our_own_lane_counts():
    lines = [Pose(5, 0, 0), Pose(6, 0.6, math.pi), Pose(7, 0, math.pi / 2), Pose(8, 3, 0)]
    town = Town(lights=tuple(TownLight(MappedLight(n, Pose(), 0.3), line) for n, line in enumerate(lines)))
    finder = StopFinder(RulesSettings(), Vehicle(), town)
    finder.on_lights(
        Detections(0, (Detection("traffic_light", (0, 0, 1, 1), 1, "green", light_id=2),)), Pose(), 0
    )
    [stop] = finder.ahead(ROAD, 0.71, Pose(), 0.0)
    assert (stop.key, stop.colour, stop.to_line) == ("light 0", "unknown", pytest.approx(4.0))


def test_a_sign_needs_several_sightings_and_must_stand_by_our_road():
    finder = StopFinder(RulesSettings(), Vehicle(), Town())
    found = []
    for step, error in enumerate((0.3, -0.2, 0.1, 0.0)):
        car = Pose(0.5 * step)
        seen = tuple(
            Detection("stop_sign", (0, 0, 1, 1), position=(4 - car.x + error, y)) for y in (-0.5, -3.0)
        )
        finder.on_signs(Detections(step / 10, seen), car, step / 10)
        found.append(finder.ahead(ROAD, 0.0, car, step / 10))
    assert [len(stops) for stops in found] == [0, 0, 1, 1]
    assert found[-1][0].to_line == pytest.approx(4.0 - 0.29, abs=0.06)
