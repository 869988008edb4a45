"""The nearer a person is to our way, the slower we pass: they may step out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle
from chicane_planning.rules.sweep import Sweep
from chicane_planning.traffic.prediction import is_person, speed_of

PASSING_SPEED = 0.5  # car lengths/s, with no room to spare
PASSING_GAIN = 3.8  # 1/s: more speed for the room that there is
WALKING_ALONG_ROOM = 2.5  # times the room, for a person who walks along the road or away from it
LEAD_TIME = 2.0  # s before we draw level, by which we have slowed
MAX_ROOM = 1.0  # car lengths; with more, a person does not slow us


def passing_limits(
    sweep: Sweep, items: Sequence[Obstacle], vehicle: Vehicle
) -> Iterator[tuple[float, float, float]]:
    """For each person by our way: the distances between which a speed holds, and that speed."""
    for item in (item for item in items if is_person(item, vehicle)):
        offsets = sweep.points - item.pose[:2]
        station = int(np.argmin(np.hypot(*offsets.T)))
        apart = math.hypot(*offsets[station])
        room, speed = max(apart - (vehicle.width + item.width) / 2, 0.0), speed_of(item, vehicle)
        if speed and np.dot(offsets[station], item.velocity) < apart * speed / 2:
            room *= WALKING_ALONG_ROOM
        if station and room < MAX_ROOM * vehicle.length:
            limit, level = PASSING_SPEED * vehicle.length + PASSING_GAIN * room, sweep.distances[station]
            yield level - vehicle.length - LEAD_TIME * limit, level - vehicle.length / 2, limit
