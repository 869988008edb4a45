"""A town as the camera sees it: paint, lights that run their cycles, and signs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chicane_common.maps.town import Town, TownLight
from chicane_common.maps.town_places import lane_width
from chicane_common.vehicle import Vehicle
from chicane_sim.rendering.paint import stripe
from chicane_sim.rendering.scene import WHITE, YELLOW, Paint, Scene, StopSign, TrafficLight

_HOUSING_SIZE = 0.37  # wheelbases: 1.06 m at full size
_SIGN_SIZE = 0.75 / 2.87  # wheelbases: 0.75 m at full size
_LINE_WIDTH = 0.13  # car widths, for a centre line; a stop line is twice that


def town_paint(town: Town, vehicle: Vehicle) -> tuple[Paint, ...]:
    width, half = _LINE_WIDTH * vehicle.width, lane_width(town, vehicle) / 2
    bar = np.array([(0.0, -half), (2 * width, -half), (2 * width, half), (0.0, half)])
    return (
        Paint(YELLOW, [polygon for line in town.lines for polygon in stripe(line, width)]),
        Paint(WHITE, [light.stop_line.to_parent(bar) for light in town.lights]),
    )


def town_scene(town: Town, vehicle: Vehicle, base: Scene) -> Scene:
    """`base` with the town added. The town's lights come first, in their order."""
    housing, sign_size = _HOUSING_SIZE * vehicle.wheelbase, _SIGN_SIZE * vehicle.wheelbase
    lights = (TrafficLight(each.light.pose, each.light.height, housing) for each in town.lights)
    signs = (StopSign(sign.pose, sign.height, sign_size) for sign in town.signs)
    return replace(
        base,
        paint=(*base.paint, *town_paint(town, vehicle)),
        lights=(*lights, *base.lights),
        signs=(*signs, *base.signs),
        lane=None,
    )


def cycle_shift(seed: int) -> float:
    """One shift for all the lights, so that those of a junction stay in step."""
    return float(np.random.default_rng([seed, 1]).uniform(0.0, 1000.0))


def light_state(light: TownLight, time: float) -> str:
    green, yellow, red = light.cycle
    into = (time + light.phase) % (green + yellow + red)
    return "green" if into < green else "yellow" if into < green + yellow else "red"
