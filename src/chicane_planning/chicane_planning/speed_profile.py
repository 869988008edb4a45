"""The fastest speeds along a line, by a forward and a backward pass (Subosits and Gerdes, 2015)."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.jit import kernel
from chicane_common.vehicle import Vehicle

STEER_RATE_SHARE = 0.7  # of the steering rate that a plan may use; the rest is the controller's
_FADE = 1.0  # wheelbases, at least, over which acceleration fades from its limit to zero
_STEPS = np.linspace(0.0, 1.0, 65)


class Envelope(NamedTuple):
    """The forward and braking effort that the tyres may give, in m/s², as evenly spaced tables."""

    #: Against sqrt(1 - lateral / lateral_limit), in which an ellipse has no infinite slope.
    drive_in_turn: Array
    brake_in_turn: Array
    #: Against speed / max_speed.
    drive_at_speed: Array
    brake_at_speed: Array


def envelope(vehicle: Vehicle, past_critical: float = 1.0) -> Envelope:
    """What `speed_profile` holds a car to."""
    return _envelope(tuple(vars(vehicle).items()), past_critical)


@lru_cache(maxsize=16)
def _envelope(fields: tuple[tuple[str, Any], ...], past_critical: float) -> Envelope:
    car = Vehicle(**dict(fields))
    drive, brake = min(car.accel_limit, car.max_accel), min(car.brake_limit, car.max_brake)
    speeds = np.maximum(_STEPS * car.max_speed, 1e-6)
    power = np.minimum(drive, car.max_accel * car.power_speed / speeds)
    # Braking moves load forward until the car oversteers, and it is then unstable above a critical speed.
    efforts = _STEPS * brake
    front, rear = np.array([car.axle_grip(-effort) for effort in efforts]).T
    if car.tyres == "pacejka":  # a higher peak is no stiffer
        front, rear = front / car.grip_front, rear / car.grip_rear
    oversteer = 1 / (rear * car.stiffness_rear) - 1 / (front * car.stiffness_front)
    stable = np.interp(
        car.wheelbase * (past_critical / speeds) ** 2, np.maximum.accumulate(oversteer), efforts
    )
    # A car that oversteers even when coasting must still be able to slow down.
    return Envelope(_in_turn(car, drive), _in_turn(car, -brake), power, np.maximum(stable, 0.1 * brake))


def _in_turn(car: Vehicle, peak: float) -> Array:
    wanted = car.lateral_limit * (1 - _STEPS**2)
    if car.tyres == "linear":
        grip = max(car.grip, 1.02 * car.lateral_limit)
        return np.asarray(np.minimum(abs(peak), np.sqrt(grip**2 - wanted**2)))
    shares = np.sin(_STEPS * math.pi / 2)
    weaker_axle = [car.lateral_limit_at(share * peak) for share in shares]
    lateral = np.minimum(weaker_axle, car.lateral_limit * np.sqrt(1 - shares**2))
    return np.asarray(np.interp(_STEPS, np.sqrt(np.abs(1 - lateral / car.lateral_limit)), shares * abs(peak)))


def speed_profile(
    line: Polyline,
    vehicle: Vehicle,
    *,
    caps: Array | float | None = None,
    start_speed: float | None = None,
    end_speed: float | None = None,
    past_critical: float = 1.0,
) -> Array:
    """The fastest speed at each point of `line`, which should be smooth.

    `caps`, `start_speed` and `end_speed` are upper bounds: a start too fast for what follows is lowered.
    `past_critical` is how many times the critical speed of the braking car the plan may reach.
    """
    top = np.full(len(line), float(vehicle.max_speed))
    if caps is not None:
        top = np.clip(caps, 0.0, top)
    for index, speed in ((0, start_speed), (-1, end_speed)):
        if speed is not None:
            top[index] = min(top[index], max(speed, 0.0))
    kappa, along = line.curvatures, line.along
    _cap_by_turning(
        top, kappa, along, vehicle.lateral_limit, vehicle.wheelbase, STEER_RATE_SHARE * vehicle.steer_rate
    )
    tables = envelope(vehicle, past_critical)
    car = np.array(
        [vehicle.lateral_limit, vehicle.max_speed, vehicle.drag, vehicle.rolling_resistance], float
    )
    squares, spans = top * top, np.diff(along)
    _sweep(squares, kappa, spans, tables.drive_in_turn, tables.drive_at_speed, car, 1)
    _sweep(squares, kappa, spans, tables.brake_in_turn, tables.brake_at_speed, car, -1)
    _round_peaks(squares, spans, vehicle.accel_limit / (_FADE * vehicle.wheelbase))
    return np.sqrt(squares)


def travel_time(line: Polyline, speeds: Array) -> float:
    """Seconds from end to end, or for one flying lap."""
    ends = np.append(speeds, speeds[0]) if line.closed else speeds
    return float(np.sum(2 * np.diff(line.along) / np.maximum(ends[1:] + ends[:-1], 1e-6)))


@kernel
def _cap_by_turning(
    top: Array, kappa: Array, along: Array, lateral: float, wheelbase: float, steer_rate: float
) -> None:
    count, closed = len(top), len(along) > len(top)
    spacing = along[-1] / (len(along) - 1)
    # The change of wheel angle is taken over about a wheelbase, as a finer ripple does not steer the car.
    reach = min(max(int(0.5 * wheelbase / spacing + 0.5), 1), max((count - 1) // 2, 1))
    for i in range(count):
        before = (i - reach) % count if closed else max(i - reach, 0)
        after = (i + reach) % count if closed else min(i + reach, count - 1)
        span = along[after] - along[before] + (along[-1] if after <= before else 0.0)
        turn = abs(math.atan(wheelbase * kappa[after]) - math.atan(wheelbase * kappa[before]))
        top[i] = min(top[i], math.sqrt(lateral / (abs(kappa[i]) + 1e-12)), steer_rate * span / (turn + 1e-12))


@kernel
def _look_up(table: Array, share: float) -> float:
    place = min(share, 1.0) * (len(table) - 1)
    low = min(int(place), len(table) - 2)
    return float(table[low] + (place - low) * (table[low + 1] - table[low]))


@kernel
def _sweep(
    squares: Array, kappa: Array, spans: Array, in_turn: Array, at_speed: Array, car: Array, way: int
) -> None:
    """Lower squared speeds to what can be reached, forward (1) by driving or backward (-1) by braking.

    Each step is limited by the grip left at its faster end. Using the slower end would chatter in a bend.
    """
    count = len(squares)
    closed = len(spans) == count
    here = 0 if way > 0 else count - 1
    for step in range(4 * count if closed else count - 1):
        there = (here + way) % count
        span = spans[here if way > 0 else there]
        low, high, trial = 0.0, squares[there], squares[there]
        for attempt in range(20):
            spare = math.sqrt(max(1 - trial * abs(kappa[there]) / car[0], 0.0))
            effort = min(_look_up(in_turn, spare), _look_up(at_speed, math.sqrt(trial) / car[1]))
            reached = max(squares[here] + 2 * span * (effort - way * (car[2] * trial + car[3])), 0.0)
            # `reached` falls as `trial` rises, so the answer lies between the two.
            low, high = max(low, min(trial, reached)), min(high, max(trial, reached))
            if high - low < 1e-4 * span:
                break
            trial = low if attempt == 0 else (low + high) / 2
        if step >= count and low >= squares[there] - 1e-3 * span:
            break
        squares[there] = min(low, squares[there])
        here = there


@kernel
def _round_peaks(squares: Array, spans: Array, fade: float) -> None:
    """Let acceleration fall by at most `fade` a metre, so it has no spikes: a convex hull less a parabola."""
    count, total = len(squares), len(spans) + 1
    first = 0
    if total > count:
        for i in range(count):
            first = i if squares[i] < squares[first] else first
    at, lifted, hull = np.zeros(total), np.zeros(total), np.zeros(total, np.int64)
    size = 0
    for i in range(total):
        at[i] = at[i - 1] + spans[(first + i - 1) % count] if i else 0.0
        lifted[i] = squares[(first + i) % count] + fade * at[i] ** 2
        while size > 1:
            a, b = hull[size - 2], hull[size - 1]
            if (lifted[b] - lifted[a]) * (at[i] - at[a]) < (lifted[i] - lifted[a]) * (at[b] - at[a]):
                break
            size -= 1
        hull[size] = i
        size += 1
    for k in range(size - 1):
        a, b = hull[k], hull[k + 1]
        for i in range(a + 1, b):
            chord = lifted[a] + (lifted[b] - lifted[a]) * (at[i] - at[a]) / (at[b] - at[a])
            squares[(first + i) % count] = max(chord - fade * at[i] ** 2, 0.0)
