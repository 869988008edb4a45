"""Where others may go: cars along each way that their lane offers, and all else straight on."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array, wrap
from chicane_common.maps.lane_graph import NONE, LaneGraph
from chicane_common.messages import Obstacle
from chicane_common.vehicle import Vehicle

PERSON_SIZE = 0.7  # car widths, at most
STANDING_SPEED = 0.04  # car lengths/s
LANE_HORIZON = 7.0  # s, for a car in a lane
MIN_REACH = 5.0  # car lengths, for the same
PERSON_HORIZON = 4.0  # s
STRAY_HORIZON = 2.0  # s, for a car in no lane
MAX_ROWS = 40  # of a straight prediction
HARD_ACCEL = 4.5  # m/s², the most that others brake or corner at
SETTLING = 3.0  # car lengths over which a car comes back to its lane's middle
DRIFT_ANGLE = 0.1  # rad to its lane, from which a car is taken to be leaving it
DRIFT_TIME = 1.0  # s for which it keeps doing so
WAITING_REACH = 2.0  # car lengths from a stop sign's line, for a car whose turn may come


class Prediction(NamedTuple):
    item: Obstacle
    #: 0 if it stands.
    speed: float
    #: Rows of (x, y, yaw) from where it is now, and the distance to each.
    poses: Array
    along: Array
    #: The lane graph's node for each row, or None if it is in no lane.
    nodes: Array | None = None
    #: Whether it can be in no other lane than this way's first.
    is_certain: bool = True


def is_person(item: Obstacle, vehicle: Vehicle) -> bool:
    """By its size, which is all that a lidar tells."""
    return max(item.length, item.width) < PERSON_SIZE * vehicle.width


def speed_of(item: Obstacle, vehicle: Vehicle) -> float:
    speed = math.hypot(*item.velocity)
    return speed if speed > STANDING_SPEED * vehicle.length else 0.0


def heading_of(item: Obstacle, vehicle: Vehicle) -> float:
    """A box from a lidar has no front, so the velocity tells where there is one."""
    return math.atan2(item.velocity[1], item.velocity[0]) if speed_of(item, vehicle) else item.pose.yaw


def reach_of(item: Obstacle, vehicle: Vehicle) -> float:
    """How far it is predicted to go, at most."""
    speed = speed_of(item, vehicle)
    if is_person(item, vehicle):
        return speed * PERSON_HORIZON
    return max(speed * LANE_HORIZON, MIN_REACH * vehicle.length)


def predict(items: Sequence[Obstacle], graph: LaneGraph | None, vehicle: Vehicle) -> Iterator[Prediction]:
    poses = np.array([(*item.pose[:2], heading_of(item, vehicle)) for item in items]).reshape(-1, 3)
    matches = graph.matches(poses) if graph and items else [[]] * len(items)
    for item, pose, nodes in zip(items, poses, matches, strict=True):
        speed = speed_of(item, vehicle)
        if graph is None or not nodes or is_person(item, vehicle):
            yield _straight_on(item, pose[2], speed, vehicle)
        elif speed or _waits_at_sign(graph, nodes[0], vehicle):
            ways = [way for node in nodes for way in graph.branches(node, reach_of(item, vehicle))]
            likely = [way for way in ways if _can_turn(graph, way, speed)]
            if not likely:  # too fast for any of them
                yield _straight_on(item, pose[2], speed, vehicle)
            for way in likely or ways:
                rows = _along_lane(item, pose, speed, way, graph, vehicle)
                along = np.zeros(len(rows))
                np.cumsum(np.hypot(*(rows[1:, :2] - rows[:-1, :2]).T), out=along[1:])
                yield Prediction(item, speed, rows, along, way, len(nodes) == 1)
        else:
            yield Prediction(item, 0.0, np.array([item.pose], float), np.zeros(1), np.array(nodes[:1]))


def _straight_on(item: Obstacle, heading: float, speed: float, vehicle: Vehicle) -> Prediction:
    reach = speed * (PERSON_HORIZON if is_person(item, vehicle) else STRAY_HORIZON)
    along = np.linspace(0.0, reach, min(math.ceil(4 * reach / vehicle.width), MAX_ROWS) + 1)
    rows = np.array(item.pose) + along[:, None] * (math.cos(heading), math.sin(heading), 0.0)
    return Prediction(item, speed, rows, along)


def _can_turn(graph: LaneGraph, way: Array, speed: float) -> bool:
    """Whether it could slow down enough for the bend that this way has in its first junction."""
    entry = way[np.argmax(graph.junction[way] != NONE)]
    lane = graph.lanes[graph.lane_of[entry]]
    radius = lane.length / max(abs(wrap(lane.end.yaw - lane.start.yaw)), 1e-6)
    run = math.dist(graph.xy[way[0]], graph.xy[entry])
    return not lane.junction or speed * speed < HARD_ACCEL * (radius + 2 * run)


def _waits_at_sign(graph: LaneGraph, node: int, vehicle: Vehicle) -> bool:
    ahead = graph.branches(node, WAITING_REACH * vehicle.length)[0]
    return graph.junction[node] == NONE and graph.lanes[graph.lane_of[ahead[-1]]].control == "stop"


def _along_lane(
    item: Obstacle, pose: Array, speed: float, way: Array, graph: LaneGraph, vehicle: Vehicle
) -> Array:
    rows = np.empty((len(way), 3))
    rows[:, :2], rows[:, 2] = graph.xy[way], graph.yaw[way]
    x, y, yaw = rows[0]
    offset = (pose[1] - y) * math.cos(yaw) - (pose[0] - x) * math.sin(yaw)
    distances, drift = np.hypot(rows[:, 0] - x, rows[:, 1] - y), math.sin(pose[2] - yaw)
    if abs(drift) > DRIFT_ANGLE and drift * offset > 0 and graph.junction[way[0]] == NONE:
        offsets = offset + drift * np.minimum(distances, speed * DRIFT_TIME)
    else:
        offsets = offset * np.exp(-distances / (SETTLING * vehicle.length))
    rows[:, 0] -= offsets * np.sin(rows[:, 2])
    rows[:, 1] += offsets * np.cos(rows[:, 2])
    rows[0] = item.pose
    return rows
