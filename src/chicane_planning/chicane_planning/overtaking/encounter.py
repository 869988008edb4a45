"""Roll one of our paths forward against a rival's prediction."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.jit import kernel
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.lead_car import BASELINE, lead_car_braking, sure_speed
from chicane_planning.avoidance.frenet import FrenetFrame
from chicane_planning.overtaking.prediction import BEHIND, Rival

REACTION_TIME = 0.09  # s; a little more than the safety gate's, so that it need not step in
TOP_SPEED_SLIP = 0.01  # share of the top speed
END_MARGIN = 0.2  # car lengths between nose and tail, within which two cars count as level
STANDOFF = 0.8  # car lengths behind a car that crawls
AHEAD = 0.4  # car lengths by which we lead when falling back is no longer the way out
DROPPING_PACE = 0.6  # share of its speed; falling back from beside it need not be to a halt
IN_PATH = 0.2  # car widths beside our outline, within which the gate may count it as in our path


class Encounter(NamedTuple):
    #: Our speeds, lowered where we must keep our distance.
    speeds: Array
    #: Seconds lost by that.
    delay: float
    #: The station of its tail when we first come nearer than we could follow it; and ours, once we are past.
    meets: int
    passed: int
    #: How much too fast we are for the gap while it is in our path, in m/s.
    overspeed: float
    #: The least gap between the two sides while we are level, less the prediction's scatter.
    clearance: float


def encounter(
    frenet: FrenetFrame,
    offsets: Array,
    speeds: Array,
    rival: Rival,
    follow_until: int,
    pass_lead: float,
    gives_way: bool = False,
) -> Encounter:
    """We follow while its tail is short of the station `follow_until`, and whenever it is in our path.

    A car that `gives_way` brakes to get behind it, even from ahead.
    """
    vehicle, path = frenet.vehicle, Polyline(frenet.points_at(offsets), closed=False)
    apart = offsets - rival.offsets
    sideways = np.abs(apart) - rival.touching
    # At an angle to each other, a corner of one car reaches further across.
    angled = vehicle.length / 2 * np.sin(np.arctan(np.abs(np.gradient(apart, frenet.spacing))))
    ours = np.array([np.append(np.diff(path.along), 0.0), np.abs(path.curvatures), speeds])
    along = frenet.line.along
    measured = np.interp(along - rival.speeds * BASELINE, along, rival.speeds)  # the gate's figure lags
    credits = sure_speed(np.minimum(rival.speeds, measured), vehicle) ** 2 / (2 * lead_car_braking(vehicle))
    theirs = np.array(
        [rival.rates, credits, sideways - IN_PATH * vehicle.width, sideways - angled - rival.scatter]
    )
    start = float(frenet.speed), rival.along - (frenet.along - frenet.station * frenet.spacing)
    sizes = frenet.spacing, (vehicle.length + rival.obstacle.length) / 2, STANDOFF * vehicle.length, pass_lead
    falling_back = (pass_lead, 0.0) if gives_way else (AHEAD, DROPPING_PACE)
    return Encounter(
        *_roll(ours, theirs, frenet.station, follow_until, start, sizes, falling_back, _limits(vehicle))
    )


def _limits(vehicle: Vehicle) -> tuple[float, ...]:
    power = vehicle.max_accel * vehicle.power_speed
    limits = vehicle.accel_limit, power, vehicle.brake_limit, vehicle.lateral_limit, vehicle.emergency_brake
    # The speed loop eases off toward the highest command, and settles a little short of it.
    top = vehicle.max_speed * min(vehicle.speed_gain, 1.0)
    top -= vehicle.resistance(top) / vehicle.throttle_gain + TOP_SPEED_SLIP * top
    return tuple(map(float, (*limits, top, vehicle.throttle_gain)))


@kernel
def _next_speed(
    speed: float, wanted: float, step: float, curvature: float, limits: tuple[float, ...]
) -> float:
    accel, power, brake, lateral, _, top, loop_gain = limits
    spare = math.sqrt(max(1 - (speed * speed * curvature / lateral) ** 2, 0.1))
    gain = 2 * step * min(accel * spare, power / max(speed, 0.1), max(loop_gain * (top - speed), 0.0))
    slowest = max(speed * speed - 2 * step * brake * spare, 0.0)
    return math.sqrt(min(max(wanted * wanted, slowest), speed * speed + gain))


@kernel
def _roll(
    ours: Array,
    theirs: Array,
    station: int,
    follow_until: int,
    start: tuple[float, float],
    sizes: tuple[float, float, float, float],
    falling_back: tuple[float, float],
    limits: tuple[float, ...],
) -> tuple[Array, float, int, int, float, float]:
    steps, curvatures, speeds = ours[0], ours[1], ours[2].copy()
    rates, credits, beside_path, clearances = theirs[0], theirs[1], theirs[2], theirs[3]
    (speed, along), (spacing, length, standoff, pass_lead), count = start, sizes, len(speeds)
    braking, alone, (most_lead, least_pace) = limits[4], speed, falling_back
    delay, overspeed, clearance, meets, passed = 0.0, 0.0, math.inf, count, count
    for i in range(station, count - 1):
        lead, at = along - i * spacing, min(max(int(along / spacing), 0), count - 1)
        tail, nose = max(int((along - length) / spacing), i), min(int((along + length) / spacing), count - 1)
        planned = speeds[i]
        if lead < -pass_lead * length:
            passed = min(passed, i)
            # Once we are in its path, it is for the rival to keep clear. From the next lane it may come back.
            if pass_lead < 1 or beside_path[i] < 0 or lead < -BEHIND * length:
                break
        elif lead < (1 + END_MARGIN) * length:
            passed, clearance = count, min(clearance, clearances[i], clearances[at])
        if lead > -most_lead * length:
            gap = max(lead - length, 0.0)
            # Its own stopping distance counts only once there is a gap to measure it over.
            room = math.sqrt(max(gap * gap - standoff * standoff, 0.0)) + credits[at] * min(
                gap / standoff, 1.0
            )
            lag = braking * REACTION_TIME
            limit = math.sqrt(lag * lag + 2 * braking * room) - lag
            in_path = tail <= nose and beside_path[tail : nose + 1].min() < 0
            if in_path and lead > length:
                overspeed = max(overspeed, speed - limit)
            if in_path or tail < follow_until:
                speeds[i] = min(planned, max(limit, 0.0 if in_path else least_pace * rates[at]))
            elif limit < planned:
                meets = min(meets, tail)
        before, speed = speed, _next_speed(speed, speeds[i], steps[i], curvatures[i], limits)
        if speeds[i] < planned:
            speeds[i] = min(planned, max(speeds[i], speed))
        free_before, alone = alone, _next_speed(alone, planned, steps[i], curvatures[i], limits)
        time = 2 * steps[i] / max(before + speed, 0.2)
        delay += time - 2 * steps[i] / max(free_before + alone, 0.2)
        along += rates[at] * time
    speeds[:station], speeds[-1] = speeds[station], min(speeds[-1], speeds[-2])
    return speeds, delay, meets, passed, overspeed, clearance
