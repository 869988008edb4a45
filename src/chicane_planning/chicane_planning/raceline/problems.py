"""Minimum curvature and minimum time, as sideways offsets from the nodes of a closed line."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array
from chicane_common.geometry.polyline import Polyline
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline.settings import RacelineSettings
from chicane_planning.raceline.solver import RingProblem
from chicane_planning.speed_profile import STEER_RATE_SHARE, envelope

_OFFSETS = ((-1, 0), (0, 0), (1, 0), (2, 0))
#: The entries of the envelope's tables that are the corners of its polygon.
_CORNERS = np.array([0, 7, 14, 22, 31, 41, 52, 64])


def curvature_limit(vehicle: Vehicle, settings: RacelineSettings) -> float:
    """The curvature that a line may have."""
    lock = min(vehicle.wheel_limits) * (1 - settings.steering_reserve)
    understeer = min(max(vehicle.understeer * vehicle.lateral_limit, 0.0), lock / 4)
    return math.tan(lock - understeer) / vehicle.wheelbase


class _Shape:
    """The geometry of each segment of a shifted line."""

    def __init__(self, nodes: Polyline) -> None:
        self.spacing = nodes.length / len(nodes)
        self._bases = [(np.roll(nodes.points, -ahead, 0) - nodes.points).T.copy() for ahead, _ in _OFFSETS]
        self._normals = [np.roll(nodes.normals, -ahead, 0).T.copy() for ahead, _ in _OFFSETS]

    def __call__(self, offsets: Array) -> tuple[Array, Array, Array]:
        """Its length, and the curvature at its start and at its end."""
        x, y = (
            np.diff([self._bases[k][axis] + offsets[k] * self._normals[k][axis] for k in range(4)], axis=0)
            for axis in (0, 1)
        )
        spans = np.sqrt(x * x + y * y)
        turns = np.arctan2(x[:-1] * y[1:] - y[:-1] * x[1:], x[:-1] * x[1:] + y[:-1] * y[1:])
        bends = 2 * turns / (spans[:-1] + spans[1:])
        return spans[1], bends[0], bends[1]


def _table(names: list[str], entries: list[dict[str, float]]) -> Array:
    return np.array([[entry.get(name, 0.0) for name in names] for entry in entries])


def _limits(left: Array, right: Array, unit: float, others: list[float]) -> Array:
    return np.column_stack([left / unit, right / unit, np.tile(others, (len(left), 1))])


def min_curvature(
    nodes: Polyline, left: Array, right: Array, vehicle: Vehicle, settings: RacelineSettings
) -> RingProblem:
    """The integral of curvature squared. Nodes may move by `left` and `right`."""
    shape, kappa_max = _Shape(nodes), curvature_limit(vehicle, settings)
    names = ["offset", "bend", "bending", "twist", "slope"]

    def features(inputs: Array) -> list[Array]:
        span, bend, next_bend = shape(inputs)
        bending = bend / kappa_max * np.sqrt(span / shape.spacing)
        slope = (inputs[2] - inputs[1]) / shape.spacing
        return [inputs[1] / vehicle.width, bend / kappa_max, bending, (next_bend - bend) / kappa_max, slope]

    rows = _table(names, [{name: sign} for name in ("offset", "bend") for sign in (1, -1)])
    linear, quadratic, damping = _table(
        names, [{}, {"bending": 30.0, "twist": 30.0}, {"offset": 1e-4, "slope": 0.3}]
    )
    limits = _limits(left, right, vehicle.width, [1.0, 1.0])
    return RingProblem(
        _OFFSETS, features, linear, quadratic, damping, rows, limits, lambda at: np.array([vehicle.width])
    )


def min_time(
    nodes: Polyline, left: Array, right: Array, speeds: Array, vehicle: Vehicle, settings: RacelineSettings
) -> RingProblem:
    """The lap time under the limits of `speed_profile`. A node's second variable is (speed / max_speed)²."""
    shape, kappa_max = _Shape(nodes), curvature_limit(vehicle, settings)
    tables = envelope(vehicle, settings.past_critical)
    steps = np.linspace(0.0, 1.0, len(tables.drive_at_speed))
    top, grip = vehicle.max_speed, vehicle.lateral_limit
    mean_time = float(np.mean(shape.spacing / speeds))
    # Response time scales with sqrt(wheelbase).
    smoothing = settings.smoothing * math.sqrt(vehicle.wheelbase / Vehicle.wheelbase)
    names = ["offset", "bend", "square", "time", "effort", "entry", "exit", "power", "stability"]
    names += ["steering", "jerk", "surge", "slope"]

    def features(inputs: Array) -> list[Array]:
        span, bend, next_bend = shape(inputs)
        square, next_square, last_square = inputs[4:] * top**2
        share, next_share = np.sqrt(inputs[4:6])
        time = 2 * span / (top * (share + next_share))
        effort = (next_square - square) / (2 * span) + vehicle.drag * square + vehicle.rolling_resistance
        accel_change = (last_square - 2 * next_square + square) / (2 * shape.spacing)
        entry, leaving = square * bend / grip, next_square * next_bend / grip
        return [
            inputs[1] / vehicle.width,
            bend / kappa_max,
            inputs[4],
            time / mean_time,
            effort / grip,
            entry,
            leaving,
            (effort - np.interp(next_share, steps, tables.drive_at_speed)) / grip,
            (-effort - np.interp(share, steps, tables.brake_at_speed)) / grip,
            vehicle.wheelbase * (next_bend - bend) / time / (STEER_RATE_SHARE * vehicle.steer_rate),
            smoothing * (leaving - entry) / np.sqrt(time * mean_time),
            smoothing * accel_change / grip / np.sqrt(time * mean_time),
            (inputs[2] - inputs[1]) / shape.spacing,
        ]

    rows: list[tuple[dict[str, float], float]] = [
        *(({name: sign}, 1.0) for name in ("bend", "steering", "entry") for sign in (1.0, -1.0)),
        ({"square": 1}, 1.0),
        ({"power": 1}, 0.0),
        ({"stability": 1}, 0.0),
    ]
    for table, way, end in ((tables.drive_in_turn, 1, "exit"), (tables.brake_in_turn, -1, "entry")):
        for along, across, limit in _facets(table[_CORNERS] / grip, 1 - steps[_CORNERS] ** 2):
            rows += [({"effort": way * along, end: sign * across}, limit) for sign in (1, -1)]
    costs = [{"time": 1.0}, {"jerk": 2.0, "surge": 1.0, "steering": 0.02}]
    linear, quadratic, damping = _table(names, [*costs, {"offset": 1e-4, "slope": 1.0, "bend": 0.1}])
    damping = np.tile(damping, (len(nodes), 1))
    damping[:, names.index("square")] = 0.75 * (top / speeds) ** 4 * shape.spacing / speeds / mean_time
    return RingProblem(
        (*_OFFSETS, (0, 1), (1, 1), (2, 1)),
        features,
        linear,
        quadratic,
        damping,
        _table(names, [{"offset": 1}, {"offset": -1}, *(row for row, _ in rows)]),
        _limits(left, right, vehicle.width, [limit for _, limit in rows]),
        lambda at: np.column_stack([np.full(len(at), vehicle.width), 0.5 * at[:, 1]]),
    )


def _facets(efforts: Array, laterals: Array) -> list[tuple[float, float, float]]:
    """(a, b, c) of each side `a * effort + b * lateral <= c`, but for those that are only a cap on effort."""
    sides = []
    for k in range(len(efforts) - 1):
        along, across = laterals[k] - laterals[k + 1], efforts[k + 1] - efforts[k]
        size = math.hypot(along, across)
        if across > 1e-6:
            sides.append((along / size, across / size, (along * efforts[k] + across * laterals[k]) / size))
    return sides
