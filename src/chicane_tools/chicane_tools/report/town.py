"""A town on the report's map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from chicane_common.geometry import Array
from chicane_common.maps.town import Town
from chicane_common.maps.town_places import lane_width
from chicane_common.vehicle import Vehicle
from chicane_sim.town.scene import cycle_shift, light_state
from chicane_tools.report.page import Line
from chicane_tools.report.scene import ReplayLayer

_LIGHT_COLOURS = {"red": "#ef4444", "yellow": "#facc15", "green": "#22c55e"}
_STEP = 0.1  # s
_MAX_STEPS = 20000


def goal_rings(goals: Sequence[tuple[float, float]], vehicle: Vehicle) -> list[Line]:
    return [
        Line(f"goal {number}", _ring(vehicle.length / 2, 24) + goal, "#38bdf8")
        for number, goal in enumerate(goals, 1)
    ]


def sign_layer(town: Town, vehicle: Vehicle, duration: float) -> list[dict[str, Any]]:
    octagon = _ring(vehicle.width / 2, 8)
    edges = [np.hstack([octagon[:-1], octagon[1:]]) + 2 * sign.pose[:2] for sign in town.signs]
    layer = ReplayLayer("stop signs", "segments", "#f87171", hold=duration + 1)
    layer.add(0.0, np.array(edges).reshape(-1, 4))
    return [layer.data(0.0)] if edges else []


def light_layers(town: Town, vehicle: Vehicle, seed: int, duration: float) -> list[dict[str, Any]]:
    """Each stop line in the colour that the simulator gave its light."""
    step, shift = max(_STEP, duration / _MAX_STEPS), cycle_shift(seed)
    size = vehicle.width / 4, lane_width(town, vehicle)
    bars = np.array([(*each.stop_line, *size, each.light.id) for each in town.lights])
    layers = {
        state: ReplayLayer(f"{state} lights", "solid", colour, hold=2 * step)
        for state, colour in _LIGHT_COLOURS.items()
    }
    for time in np.arange(0.0, duration + step, step).tolist() if town.lights else ():
        states = np.array([light_state(light, time + shift) for light in town.lights])
        for state, layer in layers.items():
            layer.add(time, bars[states == state])
    return [data for layer in layers.values() if (data := layer.data(0.0))["frames"]]


def _ring(radius: float, corners: int) -> Array:
    angles = (np.arange(corners + 1) + 0.5) * 2 * np.pi / corners
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])
