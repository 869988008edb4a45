"""A town as the camera sees it: paint, lights that run their cycles, and signs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.lane_graph import LEFT, NONE, RIGHT, LaneGraph
from chicane_common.maps.town import Town, TownLight
from chicane_common.maps.town_places import lane_width
from chicane_common.vehicle import Vehicle
from chicane_sim.rendering.paint import stripe
from chicane_sim.rendering.scene import WHITE, YELLOW, Paint, Scene, StopSign, TrafficLight

_HOUSING_SIZE = 0.37  # wheelbases: 1.06 m at full size
_SIGN_SIZE = 0.75 / 2.87  # wheelbases: 0.75 m at full size
_EDGE_ERROR = 0.015  # lane widths
_LINE_WIDTH = 0.13  # car widths, for a centre line; a stop line is twice that


def town_paint(town: Town, vehicle: Vehicle) -> tuple[Paint, ...]:
    width, half = _LINE_WIDTH * vehicle.width, lane_width(town, vehicle) / 2
    bar = np.array([(0.0, -half), (2 * width, -half), (2 * width, half), (0.0, half)])
    centre_lines, lane_lines = _lane_edges(town.lanes) if town.lanes else (town.lines, [])
    stop_lines = [light.stop_line for light in town.lights] + [s.stop_line for s in town.signs if s.stop_line]
    white = [polygon for line in lane_lines for polygon in stripe(line, width / 2)]
    return (
        Paint(YELLOW, [polygon for line in centre_lines for polygon in stripe(line, width)]),
        Paint(WHITE, white + [line.to_parent(bar) for line in stop_lines]),
    )


def _lane_edges(graph: LaneGraph) -> tuple[Sequence[Polyline], Sequence[Polyline]]:
    """Outside junctions: the edges toward the road's middle that oncoming traffic borders, and all others."""
    inner = LEFT if graph.keep == "right" else RIGHT
    centre_lines: list[Polyline] = []
    lane_lines: list[Polyline] = []
    for index, lane in enumerate(graph.lanes):
        if lane.junction or len(middle := Polyline(lane.points, False)) != len(lane.points):
            continue
        for side, sign in ((LEFT, 1), (RIGHT, -1)):
            node = graph.first[index]
            other = graph.beside[side, node]
            oncoming = other != NONE and math.cos(graph.yaw[other] - graph.yaw[node]) < 0
            if other == NONE or (other > node if oncoming else side == inner):
                edge = middle.points + sign * np.pad(lane.widths, 1, "edge")[:, None] / 2 * middle.normals
                # Few corners keep a large town's report small.
                corners = cv2.approxPolyDP(
                    (edge - edge[0]).astype(np.float32), _EDGE_ERROR * graph.lane_width, False
                )
                if len(corners) > 1:
                    (centre_lines if oncoming else lane_lines).append(
                        Polyline(corners[:, 0] + edge[0], False)
                    )
    return centre_lines, lane_lines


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
