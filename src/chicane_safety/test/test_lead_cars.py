"""The gate allows for a car's own stopping distance, and only where the scans prove that it moves."""

import numpy as np
import pytest

from chicane_common.geometry import Pose
from chicane_common.messages import Command, Odometry
from chicane_common.vehicle import Vehicle
from chicane_safety.gate import SafetyGate
from chicane_safety.settings import GateSettings
from tests.support import corridor, scan_of

CAR, PERIOD, SPEED = Vehicle(), 0.025, 5.0


def tail(gap, y=0.0, half=0.15):
    return (CAR.nose + gap, y - half, CAR.nose + gap, y + half)


def allowed(things):
    """The speed that the gate allows, at 5 m/s, after the scans of `things`."""
    gate, random = SafetyGate(GateSettings(), CAR), np.random.default_rng(0)
    for tick, each in enumerate([[]] * 20 + things):
        now = tick * PERIOD
        scan = scan_of(corridor() + each, now)
        scan.ranges[:] += random.normal(0, 0.01, len(scan.ranges))
        gate.on_odometry(Odometry(now, Pose(SPEED * now), SPEED, 0.0), now)
        gate.on_scan(scan, now)
        if tick < 20 + len(things) - 1:
            gate.motion.on_command(Command(now, 0.0, SPEED), now)
    gate.request(Command(now, 0.0, 8.0), now)
    return gate.decide(now)[1].speed_limit


def driving(speed, gap=2.0, **shape):
    return [[tail(gap + (SPEED - speed) * PERIOD * ticks, **shape)] for ticks in range(8, -1, -1)]


@pytest.mark.parametrize("speed", [3.0, 5.0, 7.0])
def test_it_follows_closer_but_can_still_stop_behind_a_car_that_brakes_at_full_grip(speed):
    limit = allowed(driving(speed))
    ours = 0.08 * limit + limit**2 / (2 * CAR.emergency_brake)
    assert limit > allowed(driving(0.0)) + 0.15
    assert ours < 2.0 + speed**2 / (2 * CAR.grip) - 0.1


@pytest.mark.parametrize(
    "things",
    [
        driving(-3.0),
        driving(5.0)[-2:],
        driving(5.0, half=0.99),
        [*driving(0.0, gap=1.6)[:-2], *driving(0.0)[-2:]],
        [
            [*each, tail(2.0 + SPEED * PERIOD * (8 - i), y=-0.1, half=0.05)]
            for i, each in enumerate(driving(5, 3.5))
        ],
    ],
    ids=["oncoming", "just seen", "a wall", "one box behind another", "a box before the car"],
)
def test_anything_else_stands_still(things):
    assert allowed(things) == pytest.approx(allowed(driving(0.0)), abs=0.06)
