"""The lane graph of any town: an OpenDRIVE map's own, or one laid beside a town file's centre lines."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.lane_graph import Lane, LaneGraph
from chicane_common.maps.town import Town
from chicane_common.maps.town_places import lane_width
from chicane_common.vehicle import Vehicle

_NODE_SPACING = 0.25  # car lengths
_MAX_JUNCTION_GAP = 5  # lane widths
_MIN_TURN_COSINE = -0.5  # a sharper turn is a U-turn
_SAME_WAY_COSINE = 0.7  # between a lane and the light or sign that rules it
_PULL = 0.4  # share of the gap, from each end of a turn to its Bézier control point


def lanes_of(town: Town, vehicle: Vehicle, keep: str = "right") -> LaneGraph | None:
    """None for a town with no roads."""
    if town.lanes or not town.lines:
        return town.lanes
    length, offset = vehicle.length, lane_width(town, vehicle) / 2 * (1 if keep == "left" else -1)
    ways = (way for line in town.lines for way in (line, line.reversed()))
    smooth = (way.resampled(_NODE_SPACING * length).smoothed(length / 2) for way in ways)
    middles = [Polyline(way.points + offset * way.normals, way.closed) for way in smooth]
    return joined_lanes(middles, town, vehicle, keep)


def joined_lanes(middles: Sequence[Polyline], town: Town, vehicle: Vehicle, keep: str = "right") -> LaneGraph:
    """A lane along each line, and a curve across each gap from the end of one to the start of another."""
    width = lane_width(town, vehicle)

    def lane(name: str, line: Polyline, junction: str = "") -> Lane:
        count = math.ceil(line.length / (_NODE_SPACING * vehicle.length))
        points = line.point_at(line.length * np.r_[0.0, (np.arange(count) + 0.5) / count, 1 - 1e-9])
        flat = np.column_stack([points, np.zeros(count + 2)])
        return Lane(name, flat, np.full(count, width), np.full(count, town.speed_limit), junction)

    lanes = [lane(f"lane {index}", line) for index, line in enumerate(middles)]
    gaps = np.array([[_gap(line, after, width) for after in middles] for line in middles])
    for index, row in enumerate(gaps):
        near, end = np.flatnonzero(np.isfinite(row)), lanes[index].end
        # A lane that is nearer to the end of another choice lies beyond a short street.
        for after in (int(j) for j in near if gaps[near, j].min() >= row[j] or j == index):
            if row[after] < vehicle.length / 100:
                lanes[index].successors.append(after)
                continue
            turn = lane(
                f"turn {index} to {after}", Polyline(_curve(end, lanes[after].start), False), "junction"
            )
            turn.successors, turn.control = [after], _control(town, end, width)
            lanes[index].successors.append(len(lanes))
            lanes.append(turn)
    return LaneGraph(lanes, keep)


def _gap(line: Polyline, after: Polyline, width: float) -> float:
    """From the end of one to the start of the other; infinite where it does not follow."""
    if line.closed or after.closed:
        return 0.0 if line is after else math.inf
    end, start = line.pose_at(line.length), after.pose_at(0.0)
    x, y, yaw = start.relative_to(end)
    in_turn = x > -1e-6 and end.relative_to(start).x < 1e-6
    follows = in_turn and math.hypot(x, y) < _MAX_JUNCTION_GAP * width and math.cos(yaw) > _MIN_TURN_COSINE
    return math.hypot(x, y) if follows else math.inf


def _curve(end: Pose, start: Pose) -> Array:
    pull, t = _PULL * end.distance_to(start), np.linspace(0.0, 1.0, 32)[:, None]
    a, b, c, d = (np.array(pose[:2]) for pose in (end, end.ahead(pull), start.ahead(-pull), start))
    return np.asarray((1 - t) ** 3 * a + 3 * t * (1 - t) * ((1 - t) * b + t * c) + t**3 * d)


def _control(town: Town, entry: Pose, width: float) -> str:
    places = [("light", light.stop_line) for light in town.lights] + [("stop", s.line) for s in town.signs]
    for control, place in places:
        if entry.distance_to(place) < 2 * width and math.cos(entry.yaw - place.yaw) > _SAME_WAY_COSINE:
            return control
    return ""
